"""Compute a vertex from its basis and check it against every row, in the regressors' own terms.

`moves[j]` is the change of coefficients that raises the fit of basis row j by one and leaves the
other basis rows alone.
"""

import numpy as np

from endotest.numerics._quantile_passes import EPSILON
from endotest.numerics._quantile_simplex import RATE_NOISE
from endotest.numerics.arrays import Floats, Integers
from endotest.numerics.jit import compiled

# However near to singular a basis is, it must not excuse a residual of any real size.
LARGEST_SHARE = 1e6


@compiled
def _halves(value: float) -> tuple[float, float]:
    """Split a number into two parts short enough that their products are exact."""
    spread = (2.0**27 + 1) * value
    high = spread - (spread - value)
    return high, value - high


@compiled
def _exact_residual(columns: Floats, outcome: Floats, coefficients: Floats, row: int) -> float:
    """Return one residual as if computed in twice the working precision."""
    total, lost = outcome[row], 0.0
    for j in range(coefficients.size):
        term = -columns[j, row] * coefficients[j]
        high, low = _halves(-columns[j, row])
        upper, lower = _halves(coefficients[j])
        lost += high * upper - term + high * lower + low * upper + low * lower
        updated = total + term
        taken = updated - total
        lost += (total - (updated - taken)) + (term - taken)
        total = updated
    return float(total + lost)


@compiled
def _magnitude(columns: Floats, outcome: Floats, coefficients: Floats, row: int) -> float:
    """Return the size of the terms in one residual, which sets its rounding error."""
    total = abs(outcome[row])
    for j in range(coefficients.size):
        total += abs(columns[j, row] * coefficients[j])
    return float(total)


@compiled
def interpolate(
    columns: Floats, outcome: Floats, basis: Integers, moves: Floats, coefficients: Floats
) -> bool:
    """Set `coefficients` to fit the basis rows; say whether each fits to its own rounding error."""
    k = basis.size
    gaps = np.empty(k)
    for c in range(k):
        coefficients[c] = 0.0
    for sweep in range(30):
        settled, noise = True, 0.0
        for j in range(k):
            gaps[j] = _exact_residual(columns, outcome, coefficients, basis[j])
            # Chasing the last bit of a huge row would keep disturbing the small ones.
            if sweep > 2 and (
                abs(gaps[j]) <= EPSILON * _magnitude(columns, outcome, coefficients, basis[j])
            ):
                gaps[j] = 0.0
            settled &= gaps[j] == 0
            for c in range(k):
                noise += RATE_NOISE * abs(gaps[j] * moves[j, c])
        if settled:
            return True
        for c in range(k):
            change = 0.0
            for j in range(k):
                change += gaps[j] * moves[j, c]
            updated = coefficients[c] + change
            # A true zero is only ever approached; if this one is not, the next sweep restores it.
            coefficients[c] = updated if abs(updated) > noise + 1e-4 * abs(change) else 0.0
    return False


@compiled
def certify(
    columns: Floats,
    outcome: Floats,
    weights: Floats,
    basis: Integers,
    moves: Floats,
    coefficients: Floats,
    sides: Floats,
    residuals: Floats,
) -> bool:
    """Zero the residuals of interpolated rows; say whether all others have the sign of `sides`.

    The descent found the basis optimal given those signs, so agreement proves the vertex optimal.
    A row is interpolated if rounding it and the basis rows could account for its residual.
    """
    k, n = columns.shape
    noise = (2 + k / 8) * EPSILON
    magnitudes, lengths = np.empty(k), np.zeros(k)
    screen = 0.0
    for j in range(k):
        residuals[basis[j]] = 0.0
        magnitudes[j] = _magnitude(columns, outcome, coefficients, basis[j])
        for c in range(k):
            lengths[j] += abs(moves[j, c])
        screen += noise * (3 * abs(coefficients[j]) + lengths[j] * magnitudes[j])

    for i in range(n):
        size = abs(residuals[i])
        if 0 < size <= screen:
            allowed = noise * _magnitude(columns, outcome, coefficients, i)
            for j in range(k):
                if size <= allowed:
                    break
                share = 0.0
                for c in range(k):
                    share += columns[c, i] * moves[j, c]
                if abs(share) > RATE_NOISE * lengths[j]:
                    allowed += noise * min(abs(share), LARGEST_SHARE) * magnitudes[j]
            if size <= allowed:
                residuals[i] = 0.0

    wrong = 0
    for i in range(n):
        agrees = ((residuals[i] > 0) & (sides[i] > 0)) | ((residuals[i] < 0) & (sides[i] < 0))
        wrong += not (agrees | (residuals[i] == 0) | (weights[i] == 0))
    return wrong == 0
