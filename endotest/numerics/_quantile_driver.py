"""Solve one quantile regression: start, descend on a working set, certify, and widen if need be."""

import math

import numpy as np

from endotest.numerics._quantile_design import Design, normalise, whiten
from endotest.numerics._quantile_passes import (
    check_loss,
    combine,
    fill_scores,
    project,
    weighted_select,
)
from endotest.numerics._quantile_simplex import OPTIMAL, descend, nudge_zeros, scatter
from endotest.numerics._quantile_start import approach, least_squares, through_rows
from endotest.numerics._quantile_vertex import certify, interpolate
from endotest.numerics.arrays import Floats, Integers
from endotest.numerics.jit import compiled, vectorised

COLD, FROM_BASIS, FROM_GUESS = range(3)
SOLVED, NOT_FINITE, BAD_BASIS, BAD_GUESS, UNCERTIFIED, OUT_OF_RANGE = range(6)
NO_VERTEX, CONTRADICTED, CONFIRMED = range(3)

# A vertex: its basis (k,), coefficients (k,) and residuals (n,).
Vertex = tuple[Integers, Floats, Floats]

# Each attempt on all the rows starts from fresh residuals, so it shrinks the rounding error left.
FULL_ATTEMPTS = 12


@vectorised
def _total(values: Floats) -> float:
    total = 0.0
    for i in range(values.size):
        total += values[i]
    return total


@compiled
def _assign(target: Floats, source: Floats) -> None:
    """Copy an array. Slice assignment takes seconds to compile."""
    for i in range(source.size):
        target[i] = source[i]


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
def _thin(rows: Integers, most: int) -> Integers:
    """Return at most `most` of `rows`, evenly spaced."""
    kept = np.empty(min(most, rows.size), np.int64)
    for j in range(kept.size):
        kept[j] = rows[j * rows.size // kept.size]
    return kept


@compiled
def _attempt(
    design: Design, outcome: Floats, quantile: float, chosen: Integers, sides: Floats, out: Vertex
) -> int:
    """Solve with the signs of all but the `chosen` rows held fixed, then check those signs.

    `sides` are the residuals at the start, and are overwritten. A row that is not chosen and
    whose side is zero has no say in the solution.
    """
    columns, weights, total_weight, factors = design
    basis, coefficients, residuals = out
    k, n = columns.shape
    m = chosen.size
    block, pull, moves = np.empty((k + 2, m)), np.zeros(k), np.empty((k, k))
    whitened, moving, masses = block[:k], block[k], block[k + 1]
    for j in range(k):
        for i in range(m):
            whitened[j, i] = columns[j, np.uint64(chosen[i])]
    whiten(factors[0], whitened)
    for i in range(m):
        moving[i], masses[i] = sides[chosen[i]], weights[chosen[i]]
        sides[chosen[i]] = 0.0
    if m < n:
        fill_scores(sides, weights, quantile, residuals)
        project(columns, residuals, pull)
        whiten(factors[0], pull.reshape((k, 1)))

    status = descend(whitened, moving, masses, quantile, pull, total_weight, factors, basis, moves)
    if status != OPTIMAL:
        return NO_VERTEX
    for i in range(m):
        sides[chosen[i]] = moving[i]
    for j in range(k):
        basis[j] = chosen[basis[j]]
    if not interpolate(columns, outcome, basis, moves, coefficients):
        return NO_VERTEX
    _fill_residuals(columns, outcome, coefficients, residuals)
    if certify(columns, outcome, weights, basis, moves, coefficients, sides, residuals):
        return CONFIRMED
    return CONTRADICTED


@compiled
def _begin(
    design: Design, outcome: Floats, quantile: float, warm: bool, centre: Floats, sides: Floats
) -> None:
    """Settle on starting coefficients in `centre`, and put their residuals in `sides`."""
    columns, weights, total_weight, factors = design
    if not warm:
        for i in range(sides.size):
            sides[i] = weights[i] * outcome[i]
        least_squares(columns, sides, total_weight, factors[1], centre)
    _fill_residuals(columns, outcome, centre, sides)
    # A wild guess, or least squares dragged off by an outlier, is worse than no start at all.
    if not check_loss(sides, weights, quantile) < 4 * check_loss(outcome, weights, quantile):
        for j in range(centre.size):
            centre[j] = 0.0
        _fill_residuals(columns, outcome, centre, sides)


@compiled
def _restore_units(scales: Floats, unit: float, coefficients: Floats, residuals: Floats) -> bool:
    """Undo the scaling of the columns and the outcome; say whether floats can hold the result."""
    representable = True
    for j in range(coefficients.size):
        if coefficients[j] != 0:
            coefficients[j] *= scales[j] / unit
            representable &= 1e-307 < abs(coefficients[j]) < np.inf
    for i in range(residuals.size):
        residuals[i] *= 1 / unit
    return representable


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
    design, out = (columns, weights, _total(weights), factors), (basis, coefficients, residuals)
    centre, sides = np.empty(k), np.empty(n)
    for j in range(k):
        if start == FROM_BASIS and not 0 <= basis[j] < n:
            return BAD_BASIS, 0.0
        if start == FROM_GUESS:
            if not math.isfinite(coefficients[j]):
                return BAD_GUESS, 0.0
            centre[j] = coefficients[j] * unit / scales[j]
    warm = through_rows(columns, outcome, basis, centre) if start == FROM_BASIS else start != COLD
    _begin(design, outcome, quantile, warm, centre, sides)

    size, stalled = n, False
    if lengths.size:
        size, stalled = approach(design, quantile, centre, sides, residuals)
    if stalled:
        # A median fit to a few nearby rows finds the tied vertex. Once the ties are nudged apart,
        # the objective is smooth again at the scale of the nudges.
        sample = _thin(_working_set(sides, weights, lengths, min(size, n // 3)), 20 + 15 * k)
        alone = np.zeros(n)
        for i in sample:
            alone[i] = sides[i]
        loss = check_loss(sides, weights, quantile)
        found = _attempt(design, outcome, 0.5, sample, alone, out)
        if found != NO_VERTEX and check_loss(residuals, weights, quantile) <= loss:
            _assign(centre, coefficients)
            _assign(sides, residuals)
            nudge_zeros(sides, quantile)
            size = approach(design, quantile, centre, sides, residuals)[0]

    attempts = 0
    while attempts < FULL_ATTEMPTS:
        attempts += 2 * size >= n
        chosen = _working_set(sides, weights, lengths, size)
        before = check_loss(sides, weights, quantile)
        found = _attempt(design, outcome, quantile, chosen, sides, out)
        after = np.inf if found == NO_VERTEX else check_loss(residuals, weights, quantile)
        if found == CONFIRMED:
            objective = float(after / unit / scales[k])
            if _restore_units(scales, unit, coefficients, residuals) and math.isfinite(objective):
                return SOLVED, objective
            return OUT_OF_RANGE, 0.0
        if found == CONTRADICTED and (attempts > 0 or after <= before):
            _assign(centre, coefficients)
        size = min(n, 3 * max(size, chosen.size))
        _fill_residuals(columns, outcome, centre, sides)
    return UNCERTIFIED, 0.0
