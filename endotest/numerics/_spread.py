"""The robust scale behind every bandwidth, in one compiled call and without a full sort."""

import numpy as np

from endotest.numerics._quantile_passes import weighted_select
from endotest.numerics.arrays import Floats
from endotest.numerics.jit import compiled, vectorised


@compiled
def _quantile(values: Floats, share: float) -> float:
    rows = len(values)
    below, part = divmod(share * (rows - 1), 1.0)
    low = weighted_select(values.copy(), np.ones(rows), rows, below + 0.5)[0]
    high, reached = np.inf, 0
    for position in range(rows):
        value = values[position]
        reached += value <= low
        high = min(high, value if value > low else np.inf)
    # Where `low` is tied, it is the next value in order too.
    return (1 - part) * low + part * (low if reached > below + 1 else high)


@vectorised
def _deviation(values: Floats) -> float:
    total = squares = 0.0
    for position in range(len(values)):
        total += values[position]
    mean = total / len(values)
    for position in range(len(values)):
        squares += (values[position] - mean) ** 2
    return float(np.sqrt(squares / (len(values) - 1)))


@compiled
def spread(values: Floats) -> float:
    """See `density.spread`. There are two `values` or more."""
    deviation = _deviation(values)
    middle = (_quantile(values, 0.75) - _quantile(values, 0.25)) / 1.349
    return min(deviation, middle) if middle > 0 else deviation
