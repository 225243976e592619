"""How time and memory grow when a benchmark's size is multiplied by ten."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import endotest
from benchmarks import kim_muller, linear, solver
from benchmarks.timing import Row, figure, timed
from endotest.numerics.quantile import quantile_regression
from endotest.plugin import SimulatedData
from endotest_plugins.designs.cqiv import cqiv
from endotest_plugins.designs.kapetanios import kapetanios
from endotest_plugins.designs.linear_iv import linear_iv

Work = Callable[[], object]


def _solver(columns: int, n: int) -> Work:
    return partial(quantile_regression, *solver.problem(n, columns), 0.5)


def _test(spec: str, design: Callable[..., SimulatedData], n: int, **options: Any) -> Work:
    drawn = design(np.random.default_rng(1), n=n)
    given = {**drawn.parameters, **options}
    return partial(endotest.compare, spec, drawn.data, drawn.formula, rng=1, joint=False, **given)


def _absorbed(n: int) -> Work:
    data = linear_iv(np.random.default_rng(1), n=n, clusters=n // 10).data
    data["year"] = np.random.default_rng(2).integers(20, size=n)
    return partial(endotest.run, "wu-hausman", data, "y ~ x | cluster + year | d1 ~ z1 + z2")


def _study(**changes: object) -> Work:
    return partial(endotest.simulate, kim_muller.STUDY | changes, jobs=1)


_wild = partial(_test, "threshold-wild-bootstrap", kapetanios)
CASES: list[tuple[str, int, Callable[[int], Work]]] = [
    ("Quantile fit, 4 columns: rows", 200, partial(_solver, 4)),
    ("Quantile fit, 3 columns: rows", 1655, partial(_solver, 3)),
    ("Quantile fit, 20 columns: rows", 30_000, partial(_solver, 20)),
    ("Quantile fit, 5 columns: rows", 30_000, partial(_solver, 5)),
    ("Quantile fit, 5 columns: rows", 1_000_000, partial(_solver, 5)),
    (
        "Kim-Muller at 99 quantiles: rows",
        1655,
        partial(_test, "kim-muller", linear_iv, quantile=kim_muller.QUANTILES),
    ),
    ("Kim-Muller study: rows", 200, lambda n: _study(design={"use": "kim-muller", "n": n})),
    ("Kim-Muller study: replications", 1000, lambda count: _study(replications=count)),
    ("`cqiv-vs-tobit`: rows", 1655, partial(_test, "cqiv-vs-tobit", cqiv)),
    ("999 wild draws: rows", 1000, _wild),
    ("999 wild draws: rows", 10_000, _wild),
    ("Wild draws at 10,000 rows: draws", 999, lambda draws: _wild(10_000, draws=draws)),
    (
        "`hausman`: rows",
        1_000_000,
        lambda n: partial(endotest.run, "hausman", linear.frame(n), linear.MODEL),
    ),
    ("Two absorbed effects, 10 rows a group: rows", 100_000, _absorbed),
]


def measure() -> Iterator[Row]:
    for label, size, prepare in CASES:
        small, large = timed(prepare(size), 3), timed(prepare(10 * size), 3)
        yield {
            "Work: what grows": label,
            "To": f"{10 * size:,}",
            "ms": figure(1e3 * large.seconds),
            "Time factor": f"{large.seconds / small.seconds:.1f}",
            "MB": figure(large.peak_mb),
            "Memory factor": f"{large.peak_mb / small.peak_mb:.1f}",
        }
