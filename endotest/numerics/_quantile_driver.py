"""Solve one quantile regression: start, descend on a working set, certify, and widen if need be."""

import math

import numpy as np

from endotest.numerics._quantile_design import normalise, whiten
from endotest.numerics._quantile_passes import (
    check_loss,
    combine,
    fill_scores,
    project,
    weighted_select,
)
from endotest.numerics._quantile_simplex import OPTIMAL, descend, scatter
from endotest.numerics._quantile_start import approach, least_squares, through_rows
from endotest.numerics._quantile_vertex import certify, interpolate
from endotest.numerics.arrays import Floats, Integers
from endotest.numerics.jit import compiled, vectorised

COLD, FROM_BASIS, FROM_GUESS = range(3)
SOLVED, NOT_FINITE, BAD_BASIS, BAD_GUESS, UNCERTIFIED, OVERFLOW = range(6)

# Each attempt on all the rows starts from fresh residuals, so it shrinks the rounding error left.
FULL_ATTEMPTS = 12


@vectorised
def _total(values: Floats) -> float:
    total = 0.0
    for i in range(values.size):
        total += values[i]
    return total


@compiled
def _fill_residuals(columns: Floats, outcome: Floats, coefficients: Floats, out: Floats) -> None:
    combine(columns, coefficients, out)
    for i in range(out.size):
        out[i] = outcome[i] - out[i]


@compiled
def _working_set(residuals: Floats, weights: Floats, lengths: Floats, size: int) -> Integers:
    """Return about `size` weighted rows: those that the least change of coefficients would flip."""
    n = residuals.size
    radius = np.inf
    if 2 * size < n:
        # About 40 of the sampled rows fall inside, which fixes the radius well enough.
        stride = max(1, size // 40)
        count = n // stride
        keys, masses = np.empty(count), np.empty(count)
        for j in range(count):
            i = j * stride + int((scatter(j) - 0.5) * (stride - 0.5))
            usable = weights[i] > 0 and lengths[i] > 0
            keys[j] = abs(residuals[i]) / lengths[i] if usable else np.inf
            masses[j] = 1.0
        radius = weighted_select(keys, masses, count, size / stride)[0]
    chosen = np.empty(n, np.int64)
    kept = np.uint64(0)
    if radius < np.inf:
        for i in range(n):
            chosen[kept] = i
            kept += np.uint64((weights[i] > 0) & (abs(residuals[i]) <= radius * lengths[i]))
    else:
        for i in range(n):
            chosen[kept] = i
            kept += np.uint64(weights[i] > 0)
    return chosen[: np.int64(kept)]


@compiled
def _descend_on(
    chosen: Integers,
    columns: Floats,
    weights: Floats,
    quantile: float,
    total_weight: float,
    factors: Floats,
    sides: Floats,
    scratch: Floats,
    basis: Integers,
    moves: Floats,
) -> bool:
    """Solve with the signs of all but the `chosen` rows held fixed; say whether that succeeded.

    `sides` are the residuals at the start. On return their signs are those the solution assumes.
    """
    k, n = columns.shape
    m = chosen.size
    block, pull = np.empty((k + 2, m)), np.zeros(k)
    whitened, residuals, masses = block[:k], block[k], block[k + 1]
    for j in range(k):
        for i in range(m):
            whitened[j, i] = columns[j, np.uint64(chosen[i])]
    whiten(factors[0], whitened)
    for i in range(m):
        residuals[i], masses[i] = sides[chosen[i]], weights[chosen[i]]
        sides[chosen[i]] = 0.0
    if m < n:
        fill_scores(sides, weights, quantile, scratch)
        project(columns, scratch, pull)
        whiten(factors[0], pull.reshape((k, 1)))
    status = descend(
        whitened, residuals, masses, quantile, pull, total_weight, factors, basis, moves
    )
    if status != OPTIMAL:
        return False
    for i in range(m):
        sides[chosen[i]] = residuals[i]
    for j in range(k):
        basis[j] = chosen[basis[j]]
    return True


@compiled
def solve(
    columns: Floats,
    weights: Floats,
    factors: Floats,
    scales: Floats,
    lengths: Floats,
    outcome: Floats,
    quantile: float,
    start: int,
    basis: Integers,
    coefficients: Floats,
    residuals: Floats,
) -> tuple[int, float]:
    """Fill `basis`, `coefficients` and `residuals`; return a status and the objective.

    The first five arguments describe a prepared design; empty `lengths` mean that every row is
    in the working set. `start` says whether `basis` or `coefficients` holds a warm start.
    `outcome` is overwritten.
    """
    k, n = columns.shape
    unit = normalise(outcome, weights)
    if math.isnan(unit):
        return NOT_FINITE, 0.0
    total_weight = _total(weights)
    centre, sides, moves = np.empty(k), np.empty(n), np.empty((k, k))

    for j in range(k):
        if start == FROM_BASIS and not 0 <= basis[j] < n:
            return BAD_BASIS, 0.0
        if start == FROM_GUESS:
            if not math.isfinite(coefficients[j]):
                return BAD_GUESS, 0.0
            centre[j] = coefficients[j] * unit / scales[j]
    if start == COLD or (start == FROM_BASIS and not through_rows(columns, outcome, basis, centre)):
        for i in range(n):
            sides[i] = weights[i] * outcome[i]
        least_squares(columns, sides, total_weight, factors[1], centre)
    _fill_residuals(columns, outcome, centre, sides)
    # A wild guess, or least squares dragged off by an outlier, is worse than no start at all.
    if not check_loss(sides, weights, quantile) < 4 * check_loss(outcome, weights, quantile):
        for j in range(k):
            centre[j] = 0.0
        _fill_residuals(columns, outcome, centre, sides)

    size = n
    if lengths.size:
        size = approach(columns, weights, quantile, total_weight, factors, centre, sides, residuals)
    attempts = 0
    while attempts < FULL_ATTEMPTS:
        attempts += 2 * size >= n
        chosen = _working_set(sides, weights, lengths, size)
        loss = check_loss(sides, weights, quantile)
        if _descend_on(
            chosen,
            columns,
            weights,
            quantile,
            total_weight,
            factors,
            sides,
            residuals,
            basis,
            moves,
        ) and interpolate(columns, outcome, basis, moves, coefficients):
            _fill_residuals(columns, outcome, coefficients, residuals)
            if certify(columns, outcome, weights, basis, moves, coefficients, sides, residuals):
                objective = check_loss(residuals, weights, quantile) / unit / scales[k]
                finite = math.isfinite(objective)
                for j in range(k):
                    coefficients[j] = coefficients[j] * (scales[j] / unit)
                    finite &= math.isfinite(coefficients[j])
                for i in range(n):
                    residuals[i] *= 1 / unit
                return SOLVED if finite else OVERFLOW, objective
            if attempts or check_loss(residuals, weights, quantile) <= loss:
                for j in range(k):
                    centre[j] = coefficients[j]
        size = min(n, 3 * max(size, chosen.size))
        _fill_residuals(columns, outcome, centre, sides)
    return UNCERTIFIED, 0.0
