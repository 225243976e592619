"""Find a point near the optimum. Nothing here affects the answer, only the time it takes."""

import math

import numpy as np

from endotest.numerics._quantile_design import Design, whiten
from endotest.numerics._quantile_passes import combine, dot, fill_scores, line_search, project
from endotest.numerics.arrays import Floats, Integers
from endotest.numerics.jit import compiled


@compiled
def least_squares(
    columns: Floats, weighted_outcome: Floats, total_weight: float, inverse: Floats, out: Floats
) -> None:
    """Set `out` (k,) to the weighted least-squares coefficients; `inverse` is R⁻¹."""
    k = out.size
    whitened = np.empty(k)
    project(columns, weighted_outcome, out)
    combine(inverse, out, whitened)
    for j in range(k):
        out[j] = dot(inverse[j], whitened) / total_weight


@compiled
def through_rows(columns: Floats, outcome: Floats, rows: Integers, out: Floats) -> bool:
    """Set `out` (k,) to the coefficients that fit k rows; say whether the rows determine them."""
    k = out.size
    system = np.empty((k, k + 1))
    for j in range(k):
        system[j, k] = outcome[rows[j]]
        for c in range(k):
            system[j, c] = columns[c, rows[j]]
    for c in range(k):
        best = c
        for j in range(c + 1, k):
            if abs(system[j, c]) > abs(system[best, c]):
                best = j
        pivot = system[best, c]
        if abs(pivot) < 1e-13:
            return False
        for later in range(c, k + 1):
            scaled = system[best, later] / pivot
            system[best, later] = system[c, later]
            system[c, later] = scaled
        for j in range(k):
            if j != c:
                for later in range(c + 1, k + 1):
                    system[j, later] -= system[j, c] * system[c, later]
    for j in range(k):
        out[j] = system[j, k]
    return True


@compiled
def approach(
    design: Design, quantile: float, coefficients: Floats, residuals: Floats, scratch: Floats
) -> tuple[int, bool]:
    """Improve `coefficients` and `residuals` by BFGS steps.

    Seen from afar the objective of many rows is smooth, and in whitened coordinates nearly
    spherical. The length of the mean score estimates the share of rows that have yet to change
    sign, whatever the density of the errors. Returns a size for the working set, and whether the
    steps stalled, as they do beside a mass of tied rows.
    """
    columns, weights, total_weight, factors = design
    k, n = columns.shape
    keys, masses = np.empty(n), np.empty(n)
    short, curvature = np.zeros((5, k)), np.zeros((k, k))
    gradient, change, direction, move, image = short[0], short[1], short[2], short[3], short[4]
    least = 40.0 + 12 * k
    # Past this, a further pass over all the rows costs more than it saves in the descent.
    enough = max(2 * least, n / (2.0 * k))
    step, best, idle = 0.0, np.inf, 0
    for iteration in range(40):
        fill_scores(residuals, weights, quantile, scratch)
        project(columns, scratch, gradient)
        whiten(factors[0], gradient.reshape((k, 1)))
        band = 6 * n * math.sqrt(dot(gradient, gradient)) / total_weight
        idle = 0 if band < 0.8 * best else idle + 1
        best = min(best, band)
        if not band > enough or idle == 3:
            break

        for j in range(k):
            change[j] -= gradient[j]
        bend = dot(direction, change)
        if iteration == 0:
            for j in range(k):
                curvature[j, j] = 1.0
        elif bend > 0:
            if iteration == 1:
                for j in range(k):
                    curvature[j, j] = step * bend / dot(change, change)
            combine(curvature, change, image)
            stretch = step * bend + dot(change, image)
            # Dividing first keeps the products in range when the steps are as small as nudges.
            for j in range(k):
                direction[j] /= bend
            for j in range(k):
                for c in range(k):
                    cross = direction[j] * image[c] + image[j] * direction[c]
                    curvature[j, c] += stretch * direction[j] * direction[c] - cross

        combine(curvature, gradient, direction)
        for j in range(k):
            change[j] = gradient[j]
            move[j] = dot(factors[1, j], direction)
        combine(columns, move, scratch)
        step = line_search(residuals, scratch, weights, dot(gradient, direction), keys, masses)[0]
        if step == np.inf:
            break
        for j in range(k):
            coefficients[j] += step * move[j]
        for i in range(n):
            residuals[i] -= step * scratch[i]
    return int(least + band) if least + band < n else n, band > enough
