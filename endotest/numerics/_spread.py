"""The robust scale behind every bandwidth, in one compiled call and without a full sort."""

import numpy as np

from endotest.numerics.arrays import Floats
from endotest.numerics.jit import compiled, vectorised


@compiled
def _move_forward(values: Floats, start: int, stop: int, pivot: float, or_equal: bool) -> int:
    """Partition without a branch on the data, and return where the rest begins."""
    edge = start
    for position in range(start, stop):
        value = values[position]
        values[position] = values[edge]
        values[edge] = value
        edge += (value < pivot) | (or_equal & (value == pivot))
    return edge


@compiled
def _select(values: Floats, start: int, rank: int) -> float:
    """Put the value of this rank in its place, given that it lies at `start` or beyond."""
    stop, scramble = len(values), 1
    while True:
        scramble = (scramble * 48271) % 2147483647
        pivot = values[start + scramble % (stop - start)]
        edge = _move_forward(values, start, stop, pivot, False)
        if rank < edge:
            stop = edge
        elif edge > start:
            start = edge
        else:
            # The pivot is the least value left, so only passing its ties makes progress.
            start = max(_move_forward(values, start, stop, pivot, True), start + 1)
            if rank < start:
                return float(pivot)


@compiled
def _quantile(values: Floats, start: int, share: float) -> float:
    position = share * (len(values) - 1)
    below = int(position)
    low, high, part = _select(values, start, below), np.inf, position - below
    for later in range(below + 1, len(values)):
        high = min(high, values[later])
    return (1 - part) * low + part * high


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
    """See `density.spread`. There are two `values` or more, and they are reordered."""
    deviation, lower = _deviation(values), _quantile(values, 0, 0.25)
    middle = (_quantile(values, (len(values) - 1) // 4, 0.75) - lower) / 1.349
    return min(deviation, middle) if middle > 0 else deviation
