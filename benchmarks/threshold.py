"""999 wild draws of the threshold test, against a NumPy loop that refits at 20 grid points."""

from collections.abc import Iterator

import numpy as np

import endotest
from benchmarks.timing import Row, beside, require_same, timed
from endotest.numerics.arrays import Floats
from endotest.numerics.resampling import multipliers, streams
from endotest_plugins.designs.kapetanios import kapetanios

ROWS, DRAWS, SEED, COVARIANCE_STREAM = 1000, 999, 1, 1


def _loop(y: Floats, z: Floats, x: Floats, q: Floats) -> float:
    def fit(regressors: Floats, outcome: Floats) -> Floats:
        return np.linalg.lstsq(regressors, outcome)[0]

    # The rows are fixed, so the loop is spared the first stages.
    designs = []
    for at in np.linspace(*np.quantile(q, [0.1, 0.9]), 20):
        regimes = np.column_stack((q <= at, q > at))
        regressors, instruments = z[:, None] * regimes, x[:, None] * regimes
        designs.append((regressors, instruments @ fit(instruments, regressors)))

    def estimates(outcome: Floats) -> tuple[Floats, Floats]:
        squares = [np.linalg.lstsq(predicted, outcome)[1][0] for _, predicted in designs]
        regressors, predicted = designs[int(np.argmin(squares))]
        ols = fit(regressors, outcome)
        return fit(predicted, outcome) - ols, regressors @ ols

    gap, fitted = estimates(y)
    ranks = y.argsort().argsort()
    gaps = [
        estimates(fitted + (y - fitted) * multipliers(rng, len(y), "rademacher")[ranks])[0]
        for rng in streams(SEED, COVARIANCE_STREAM, range(DRAWS))
    ]
    return float(gap @ np.linalg.solve(np.cov(gaps, rowvar=False), gap))


def measure() -> Iterator[Row]:
    drawn = kapetanios(np.random.default_rng(1), n=ROWS)

    def ours(grid: int | None) -> float:
        return endotest.run(
            "threshold-wild-bootstrap",
            drawn.data,
            drawn.formula,
            threshold="q",
            grid=grid,
            rng=SEED,
        ).statistic

    def theirs() -> float:
        return _loop(*(drawn.data[name] for name in ("y", "z", "x1", "q")))

    require_same("The loop", theirs(), ours(20))
    peer, work = ("NumPy loop, 20 points", timed(theirs)), "999 wild draws, n = 1,000"
    yield beside(f"{work}, 20 points", *peer, timed(lambda: ours(20)))
    yield beside(f"{work}, all 801 points", *peer, timed(lambda: ours(None)))
