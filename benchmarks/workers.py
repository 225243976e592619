"""Wall time of a long study on one process and on two, starting the workers included."""

import time
from collections.abc import Iterator

import endotest
from benchmarks.kim_muller import STUDY
from benchmarks.timing import Row

REPLICATIONS = 100_000


def measure() -> Iterator[Row]:
    endotest.simulate(STUDY, jobs=1)
    seconds, results = [], []
    for jobs in (1, 2):
        started = time.perf_counter()
        results.append(endotest.simulate(STUDY | {"replications": REPLICATIONS}, jobs=jobs).rows)
        seconds.append(time.perf_counter() - started)
    if results[0] != results[1]:
        raise AssertionError("One and two jobs gave different results.")
    yield {
        "Study": f"{REPLICATIONS:,} Kim-Muller replications",
        "One job, s": f"{seconds[0]:.1f}",
        "Two jobs, s": f"{seconds[1]:.1f}",
        "Speed-up": f"{seconds[0] / seconds[1]:.2f}",
    }
