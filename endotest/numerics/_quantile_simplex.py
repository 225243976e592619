"""Vertex-to-vertex descent on a working set of rows, in whitened coordinates.

Slot j of the basis holds a row, or -1 until it is filled. `edges[j]` is the direction that raises
the fitted value of that row by one and leaves the other basis rows alone.

Only basis rows have a residual of exactly zero. Any other row that lands on zero is nudged to one
side by a negligible pseudo-random amount, so every step has a positive length and ties cannot
make the descent cycle. The caller checks the final sides against residuals computed afresh.
"""

import math

import numpy as np

from endotest.numerics._quantile_passes import EPSILON, combine, fill_scores, line_search, project
from endotest.numerics.arrays import Floats, Integers
from endotest.numerics.jit import compiled

OPTIMAL, UNBOUNDED, STALLED = range(3)

# Each of these is relative to the size of the terms that were summed to give the value tested.
SLOPE_NOISE = 16 * EPSILON
RATE_NOISE = 64 * EPSILON
TIE_NOISE = 64 * EPSILON

# The outcome is scaled to at most 1, so these are far below any real residual.
NUDGE = 1e-240
SMALLEST_NUDGE = 1e-280


@compiled
def scatter(seed: int) -> float:
    """Hash an integer to a number in [0.5, 1.5)."""
    state = np.uint64(seed + 1) * np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(31))) * np.uint64(0xD6E8FEB86659FD93)
    return float(0.5 + (state >> np.uint64(11)) * 2.0**-53)


@compiled
def nudge_zeros(residuals: Floats, quantile: float) -> None:
    """Move exact zeros off zero, sending a share `quantile` of them below it."""
    for i in range(residuals.size):
        if residuals[i] == 0:
            offset = scatter(-2 - i) - 0.5 - quantile
            residuals[i] = NUDGE * offset if offset != 0 else NUDGE


@compiled
def _solve_duals(
    rows: Floats, edges: Floats, gradient: Floats, duals: Floats, gaps: Floats
) -> float:
    """Solve `duals @ rows = gradient`; return the relative size of the one correction made.

    The correction removes the error that updating has left in `edges`.
    """
    k = len(rows)
    size = correction = 0.0
    for j in range(k):
        total = 0.0
        for c in range(k):
            total += edges[j, c] * gradient[c]
        duals[j] = total
        size += abs(total)
    for c in range(k):
        total = gradient[c]
        for j in range(k):
            total -= duals[j] * rows[j, c]
        gaps[c] = total
    for j in range(k):
        total = 0.0
        for c in range(k):
            total += edges[j, c] * gaps[c]
        duals[j] += total
        correction += abs(total)
    return correction / size if size > 0 else 0.0


@compiled
def _refine_edge(rows: Floats, edges: Floats, slot: int, gaps: Floats) -> None:
    """Remove the error that updating has left in one edge."""
    k = len(rows)
    for j in range(k):
        total = 1.0 if j == slot else 0.0
        for c in range(k):
            total -= rows[j, c] * edges[slot, c]
        gaps[j] = total
    for c in range(k):
        total = 0.0
        for j in range(k):
            total += gaps[j] * edges[j, c]
        edges[slot, c] += total


@compiled
def _unwhiten(factors: Floats, edges: Floats, slot: int, moves: Floats) -> tuple[float, float]:
    """Set `moves[slot]` to an edge in the regressors' own coordinates, and measure it.

    Returns the size of the terms behind a rate along the edge, at most and on average.
    """
    k = len(edges)
    length = most = mean = 0.0
    for j in range(k):
        total = squares = 0.0
        for c in range(j, k):
            total += factors[1, j, c] * edges[slot, c]
        for c in range(j + 1):
            squares += factors[0, c, j] ** 2
        moves[slot, j] = total
        length += abs(edges[slot, j])
        most += abs(total)
        mean += abs(total) * math.sqrt(squares)
    # The cap keeps nearly collinear columns from making a real slope pass for a tie.
    return length + most, length + min(mean, 1e5 * length)


@compiled
def _leading_sign(moves: Floats, slot: int) -> float:
    """Return the sign of the first coefficient that an edge really changes."""
    k = len(moves)
    length = 0.0
    for c in range(k):
        length += abs(moves[slot, c])
    for c in range(k):
        sensitivity = 0.0
        for j in range(k):
            sensitivity += abs(moves[j, c])
        if abs(moves[slot, c]) > RATE_NOISE * length * sensitivity:
            return math.copysign(1.0, moves[slot, c])
    return 0.0


@compiled
def _advance(
    residuals: Floats, rates: Floats, weights: Floats, step: float, rest: float, seed: int
) -> int:
    """Move the residuals by `step` and return the row that enters the basis, or -1.

    Of the rows that reach zero exactly at `step`, enough cross to raise the slope by `rest`.
    """
    entering = -1
    for i in range(residuals.size):
        old = residuals[i]
        new = old - step * rates[i]
        if abs(new) < TIE_NOISE * abs(old):
            key = old / rates[i]
            crosses = key < step
            if key == step and (rest > 0 or entering < 0):
                rest -= weights[i] * abs(rates[i])
                entering, crosses = i, True
            nudge = max(EPSILON * abs(old), SMALLEST_NUDGE) * scatter(seed + i)
            new = math.copysign(nudge, -old if crosses else old)
        residuals[i] = new
    if entering >= 0:
        residuals[entering] = 0.0
    return entering


@compiled
def _exchange(rows: Floats, edges: Floats, slot: int) -> None:
    """Update the edges for the new row in `rows[slot]`."""
    k = len(rows)
    pivot = 0.0
    for c in range(k):
        pivot += rows[slot, c] * edges[slot, c]
    for c in range(k):
        edges[slot, c] /= pivot
    for j in range(k):
        if j != slot:
            rate = 0.0
            for c in range(k):
                rate += rows[slot, c] * edges[j, c]
            for c in range(k):
                edges[j, c] -= rate * edges[slot, c]


@compiled
def descend(
    columns: Floats,
    residuals: Floats,
    weights: Floats,
    quantile: float,
    pull: Floats,
    total_weight: float,
    factors: Floats,
    basis: Integers,
    moves: Floats,
) -> int:
    """Descend to the lexicographically smallest optimal vertex, and return a status.

    `columns` (k, m) are whitened and `weights` positive. `pull` (k,) is the summed score of the
    rows outside the working set, whose signs are held fixed. `residuals` are those of the starting
    point and are updated in place. If the status is OPTIMAL, `basis` (k,) holds the rows of the
    vertex and `moves` (k, k) its edges in the regressors' own coordinates.
    """
    k, m = columns.shape
    long, short, square = np.empty((3, m)), np.empty((3, k)), np.zeros((2, k, k))
    rates, keys, masses = long[0], long[1], long[2]
    gradient, duals, gaps = short[0], short[1], short[2]
    rows, edges = square[0], square[1]
    for j in range(k):
        basis[j] = -1
        rows[j, j] = edges[j, j] = 1.0
    nudge_zeros(residuals, quantile)
    # Towards either extreme every slope shrinks with the quantile, so the tolerance must too.
    noise = SLOPE_NOISE * total_weight * min(1.0, 1e5 * min(quantile, 1 - quantile))
    flatness, was_flat = 1.0, False

    for pivots in range(1000 + 200 * k):
        fill_scores(residuals, weights, quantile, keys)
        project(columns, keys, gradient)
        for j in range(k):
            gradient[j] += pull[j]
        drift = _solve_duals(rows, edges, gradient, duals, gaps)
        if not drift < 1e-2:
            return STALLED

        # Fill the empty slots first; after that, take the steepest edge that leads down.
        slot, sign, target, steepest = -1, 0.0, 0.0, -1.0
        for j in range(k):
            if pivots < k and basis[j] >= 0:
                continue
            weight = weights[basis[j]] if basis[j] >= 0 else 0.0
            up, down = duals[j] - (1 - quantile) * weight, -duals[j] - quantile * weight
            fall, squares = max(up, down), 0.0
            for c in range(k):
                squares += edges[j, c] ** 2
            if fall >= 0 and fall > steepest * math.sqrt(squares):
                tolerance = noise * _unwhiten(factors, edges, j, moves)[1]
                if fall > tolerance or pivots < k:
                    slot, sign, steepest = j, 1.0 if up > down else -1.0, fall / math.sqrt(squares)
                    target = max(fall * (1 - 1e-12) - tolerance / 2, tolerance / 2)
        if slot >= 0 and was_flat:
            # The last edge only looked flat. Being stricter keeps the two rules from cycling.
            flatness /= 2
        was_flat = slot < 0

        if slot < 0:
            for j in range(k):
                _refine_edge(rows, edges, j, gaps)
            for j in range(k):
                gaps[j] = flatness * noise * _unwhiten(factors, edges, j, moves)[1]
            for j in range(k):
                weight = weights[basis[j]]
                up, down = duals[j] - (1 - quantile) * weight, -duals[j] - quantile * weight
                if max(up, down) >= -gaps[j]:
                    sign = -_leading_sign(moves, j)
                    if sign != 0 and (up if sign > 0 else down) >= -gaps[j]:
                        slot, target = j, gaps[j]
                        break
            if slot < 0:
                return OPTIMAL if drift < 1e-8 else STALLED

        _refine_edge(rows, edges, slot, gaps)
        negligible = RATE_NOISE * _unwhiten(factors, edges, slot, moves)[0]
        for c in range(k):
            gaps[c] = sign * edges[slot, c]
        combine(columns, gaps, rates)
        # A row in the span of the other basis rows must not enter on a rounding error.
        for i in range(m):
            rates[i] = rates[i] if abs(rates[i]) > negligible else 0.0
        for j in range(k):
            if basis[j] >= 0:
                rates[basis[j]] = sign if j == slot else 0.0

        step, rest = line_search(residuals, rates, weights, target, keys, masses)
        if step == np.inf:
            return UNBOUNDED
        entering = _advance(residuals, rates, weights, step, rest, (pivots + 1) * m)
        if entering < 0:
            return STALLED
        basis[slot] = entering
        for c in range(k):
            rows[slot, c] = columns[c, entering]
        _exchange(rows, edges, slot)
    return STALLED
