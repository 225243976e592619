"""Time `cqiv-vs-tobit` on the alcohol Engel curve against the same steps in R.

Needs `Rscript` with quantreg and survival, and the Engel data in ../shared/data/engel95.csv. R is
given the rows of each of our bootstrap draws, so the two statistics must agree. Times are CPU
seconds on one thread; memory is as in solver.py.
"""

import os
import subprocess
import tempfile
import time
import tracemalloc
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import endotest
from endotest.core.options import Needs
from endotest.data.build import build_sample
from endotest.data.columns import open_source
from endotest.data.formula import parse_formula
from endotest.numerics.arrays import Integers
from endotest.numerics.resampling import streams
from endotest.plugin import Units

DATA = Path(__file__).parents[2] / "shared" / "data" / "engel95.csv"
MODEL = "alcohol ~ nkids + [logexp + I(logexp**2) ~ logwages]"
# At exactly 0.5 the dummy gives some draws several optima, and R picks another one than we do.
QUANTILE = 0.5003
DRAWS = 200
SEED = 1
COVARIANCE_STREAM = 1
REPEATS = 3
AGREEMENT = 1e-6


def _drawn_rows(data: pd.DataFrame) -> Integers:
    units = Units(build_sample(open_source(data), parse_formula(MODEL), Needs()))
    generators = streams(SEED, COVARIANCE_STREAM, range(DRAWS))
    return np.array([units.order[rng.integers(len(data), size=len(data))] for rng in generators])


def _in_r(data: pd.DataFrame) -> list[float]:
    one_thread = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    with tempfile.TemporaryDirectory() as folder:
        table, rows = Path(folder) / "data.csv", Path(folder) / "rows.bin"
        data.to_csv(table, index=False)
        (_drawn_rows(data) + 1).astype(np.int32).tofile(rows)
        arguments = Path(__file__).with_suffix(".R"), table, rows, REPEATS, QUANTILE
        printed = subprocess.check_output(
            ["Rscript", *map(str, arguments)], env=os.environ | one_thread, text=True
        )
    return [float(figure) for figure in printed.splitlines()[-1].split()]


def measure() -> list[dict[str, Any]]:
    """Time the whole test. Raises RuntimeError if the statistics differ."""
    data = pd.read_csv(DATA)[["alcohol", "nkids", "logexp", "logwages"]]

    def statistic() -> float:
        result = endotest.run(
            "cqiv-vs-tobit", data, MODEL, quantile=QUANTILE, draws=DRAWS, rng=SEED
        )
        return result.statistic

    def cpu() -> float:
        started = time.process_time()
        statistic()
        return time.process_time() - started

    ours = statistic()
    theirs, peer_seconds, peer_peak = _in_r(data)
    if not abs(theirs / ours - 1) <= AGREEMENT:
        raise RuntimeError(f"R reached the statistic {theirs!r}, and endotest {ours!r}.")
    with threadpool_limits(1):
        tracemalloc.start()
        statistic()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        seconds = median(cpu() for _ in range(REPEATS))
    return [
        {
            "work": f"cqiv-vs-tobit, {DRAWS} draws, Engel alcohol",
            "peer": "R glm, rq, survreg",
            "peer_seconds": peer_seconds,
            "seconds": seconds,
            "peak_mb": peak / 1e6,
            "peer_peak_mb": peer_peak,
        }
    ]


if __name__ == "__main__":
    print(pd.DataFrame(measure()).to_string(index=False))
