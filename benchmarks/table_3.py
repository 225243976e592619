"""Kim and Muller's (2013) Table 3: the time of their test and of IVQR as regressors are added."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

import endotest
from benchmarks.timing import Row, figure, timed
from endotest_plugins.designs.linear_iv import linear_iv


def measure() -> Iterator[Row]:
    for spec, rows in product(("kim-muller", "chernozhukov-hansen"), (100, 300, 500)):
        row = {"Test": f"`{spec}`", "Rows": str(rows)}
        for count in range(1, 6):
            drawn = linear_iv(np.random.default_rng(1), n=rows, endogenous=count)
            work = partial(endotest.run, spec, drawn.data, drawn.formula)
            row[f"ms, G = {count}"] = figure(1e3 * timed(work).seconds)
        yield row
