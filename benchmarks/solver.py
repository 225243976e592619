"""Time one median regression against the fastest of R's quantreg and pyqreg2.

Needs `Rscript` with quantreg, and pyqreg2. Times are CPU seconds on one thread, for coefficients
only. Memory is what one fit allocates beyond its input, as seen by tracemalloc or R's collector;
neither sees a direct `malloc`, so a peer's figure is a lower bound.
"""

import os
import subprocess
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from endotest.numerics.arrays import Floats
from endotest.numerics.quantile import quantile_regression

SIZES = [(200, 4), (1655, 3), (30_000, 5), (30_000, 20), (1_000_000, 5)]
QUANTILE = 0.5
REPEATS = 5
BATCH_SECONDS = 0.05
# The time of Barrodale-Roberts grows about as the square of the rows.
MOST_CELLS_FOR_BR = 150_000
# Interior-point peers stop at a duality gap of about this size.
AGREEMENT = 1e-6


class Timing(NamedTuple):
    seconds: float
    peak_mb: float


def _data(n: int, k: int) -> tuple[Floats, Floats]:
    rng = np.random.default_rng([n, k])
    regressors = np.asfortranarray(np.column_stack([np.ones(n), rng.normal(size=(n, k - 1))]))
    errors = rng.standard_t(5, n) * (1 + 0.3 * np.abs(regressors[:, 1]))
    return regressors, regressors.sum(axis=1) + errors


def _require_agreement(peer: str, objective: float, ours: float) -> None:
    if not -1e-12 <= objective / ours - 1 <= AGREEMENT:
        raise RuntimeError(f"{peer} reached an objective of {objective!r}, and endotest {ours!r}.")


def _time(fit: Callable[[], object]) -> Timing:
    def cpu(calls: int) -> float:
        started = time.process_time()
        for _ in range(calls):
            fit()
        return time.process_time() - started

    tracemalloc.start()
    fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    calls = 1
    while cpu(calls) < BATCH_SECONDS:
        calls *= 2
    return Timing(median(cpu(calls) for _ in range(REPEATS)) / calls, peak / 1e6)


def _quantreg(regressors: Floats, outcome: Floats, objective: float) -> dict[str, Timing]:
    methods = ["br", "fn", "pfn"] if regressors.size <= MOST_CELLS_FOR_BR else ["fn", "pfn"]
    one_thread = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    script = Path(__file__).with_suffix(".R")
    timings = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.bin"
        np.vstack([outcome, regressors.T]).tofile(path)
        for method in methods:
            arguments = script, path, outcome.size, method, QUANTILE, REPEATS, BATCH_SECONDS
            printed = subprocess.check_output(
                ["Rscript", *map(str, arguments)], env=os.environ | one_thread, text=True
            )
            reached, seconds, peak = map(float, printed.splitlines()[-1].split())
            _require_agreement(f"quantreg {method}", reached, objective)
            timings[f"quantreg {method}"] = Timing(seconds, peak)
    return timings


def _pyqreg(regressors: Floats, outcome: Floats, objective: float) -> dict[str, Timing]:
    model = import_module("pyqreg").QuantReg
    rng = np.random.default_rng(1)
    fits: dict[str, Callable[[], Floats]] = {
        "pyqreg2 ipm": lambda: model(outcome, regressors).fit_ipm(QUANTILE),
        "pyqreg2 preproc-ipm": lambda: model(outcome, regressors).fit_preproc_ipm(QUANTILE, rng),
    }
    timings = {}
    # Entered after the import, so that the limit reaches the BLAS it loads.
    with threadpool_limits(1):
        for name, fit in fits.items():
            residuals = outcome - regressors @ fit()
            _require_agreement(name, float(residuals @ (QUANTILE - (residuals < 0))), objective)
            timings[name] = _time(fit)
    return timings


def _compare(n: int, k: int) -> dict[str, Any]:
    regressors, outcome = _data(n, k)
    objective = quantile_regression(regressors, outcome, QUANTILE).objective
    peers = _quantreg(regressors, outcome, objective) | _pyqreg(regressors, outcome, objective)
    ours = _time(lambda: quantile_regression(regressors, outcome, QUANTILE))
    fastest = min(peers, key=lambda name: peers[name].seconds)
    return {
        "work": f"Quantile regression, {n:,} x {k}",
        "peer": fastest,
        "peer_seconds": peers[fastest].seconds,
        "seconds": ours.seconds,
        "peak_mb": ours.peak_mb,
        "peer_peak_mb": peers[fastest].peak_mb,
    }


def measure() -> list[dict[str, Any]]:
    """Compare with the fastest peer at each size. Raises RuntimeError if objectives differ."""
    return [_compare(n, k) for n, k in SIZES]


def main() -> None:
    """Print the comparison as a table."""
    print(
        f"{'work':36}{'fastest peer':21}{'peer ms':>9}{'ms':>9}{'ratio':>7}{'peer MB':>9}{'MB':>8}"
    )
    for row in measure():
        print(
            f"{row['work']:36}{row['peer']:21}{1e3 * row['peer_seconds']:9.3f}"
            f"{1e3 * row['seconds']:9.3f}{row['peer_seconds'] / row['seconds']:7.1f}"
            f"{row['peer_peak_mb']:9.2f}{row['peak_mb']:8.2f}"
        )


if __name__ == "__main__":
    main()
