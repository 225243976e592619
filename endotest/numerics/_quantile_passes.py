"""Passes over the rows that every stage of the quantile solver shares.

A matrix called `columns` has shape (k, n), so that a pass reads memory in order.
"""

import numpy as np

from endotest.numerics.arrays import Floats
from endotest.numerics.jit import compiled, vectorised

EPSILON = 2.0**-52
BLOCK = 512


@vectorised
def dot(left: Floats, right: Floats) -> float:
    """Return the inner product of two vectors."""
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@compiled
def project(columns: Floats, values: Floats, out: Floats) -> None:
    """Set `out` (k,) to `columns @ values`, with a rounding error that does not grow with n."""
    k, n = columns.shape
    for j in range(k):
        total = lost = 0.0
        for first in range(0, n, BLOCK):
            term = dot(columns[j, first : first + BLOCK], values[first : first + BLOCK]) - lost
            updated = total + term
            lost = (updated - total) - term
            total = updated
        out[j] = total


@vectorised
def combine(columns: Floats, coefficients: Floats, out: Floats) -> None:
    """Set `out` (n,) to `coefficients @ columns`."""
    k, n = columns.shape
    for i in range(n):
        out[i] = 0.0
    for j in range(0, k - 1, 2):
        first, second = coefficients[j], coefficients[j + 1]
        for i in range(n):
            out[i] += first * columns[j, i] + second * columns[j + 1, i]
    if k % 2:
        last = coefficients[k - 1]
        for i in range(n):
            out[i] += last * columns[k - 1, i]


@vectorised
def check_loss(residuals: Floats, weights: Floats, quantile: float) -> float:
    """Return the weighted sum of check losses."""
    total = 0.0
    for i in range(residuals.size):
        total += weights[i] * residuals[i] * (quantile if residuals[i] > 0 else quantile - 1)
    return total


@compiled
def fill_scores(residuals: Floats, weights: Floats, quantile: float, out: Floats) -> None:
    """Set `out` to the weighted derivative of the check loss, taken as zero at the kink."""
    for i in range(residuals.size):
        above = quantile if residuals[i] > 0 else 0.0
        below = quantile - 1 if residuals[i] < 0 else 0.0
        out[i] = weights[i] * (above + below)


@vectorised
def weighted_select(keys: Floats, masses: Floats, count: int, target: float) -> tuple[float, float]:
    """Find the least of the first `count` keys at which the cumulative mass reaches `target`.

    Returns that key and what the smaller keys leave of `target`. The key is infinite if the
    whole mass falls short. Both arrays are overwritten.
    """
    while count > 0:
        # Line searches mostly stop early, so a low pivot discards the most.
        pivot = min(keys[count // 4], keys[count // 2], keys[3 * count // 4])
        below = equal = 0.0
        for i in range(count):
            below += masses[i] if keys[i] < pivot else 0.0
            equal += masses[i] if keys[i] == pivot else 0.0
        if below > 0 and below >= target:
            side = -1.0
        elif below + equal >= target:
            return pivot, target - below
        else:
            side = 1.0
            target -= below + equal
        # Storing first and counting after avoids a branch that cannot be predicted.
        kept = np.uint64(0)
        for i in range(count):
            key = keys[i]
            keys[kept] = key
            masses[kept] = masses[i]
            kept += np.uint64(side * key > side * pivot)
        if side < 0:
            # The same masses summed in another order must still reach the target.
            target = min(target, below * (1 - 1e-12))
        count = int(np.int64(kept))
    return np.inf, target


@compiled
def line_search(
    residuals: Floats, rates: Floats, weights: Floats, target: float, keys: Floats, masses: Floats
) -> tuple[float, float]:
    """Find the step t > 0 along `residuals - t * rates` by which the slope has risen by `target`.

    A row that changes sign raises the slope by its weight times its absolute rate, so the step
    is a weighted quantile. Returns as `weighted_select` does; `keys` and `masses` are scratch.
    """
    n = residuals.size
    for i in range(n):
        mass = weights[i] * abs(rates[i])
        keys[i] = residuals[i] / rates[i] if mass > 0 else 0.0
        masses[i] = mass
    kept = np.uint64(0)
    for i in range(n):
        key = keys[i]
        keys[kept] = key
        masses[kept] = masses[i]
        kept += np.uint64(key > 0)
    return weighted_select(keys, masses, int(np.int64(kept)), target)
