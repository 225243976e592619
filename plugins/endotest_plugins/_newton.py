"""Newton's method for the concave log-likelihoods of probit, logit and Tobit.

All three have the form  sum_i w_i log F(a_i'b) - b'Gb / 2 + m log b[-1].  The rows a_i are stored
as `columns` (k, n). Only Tobit has the last two terms, which sum up its uncensored rows.
"""

import math

import numpy as np

from endotest.numerics.arrays import Floats
from endotest.numerics.jit import compiled, vectorised

MOST_STEPS = 200
MOST_HALVINGS = 60
# Per unit of weight. The step that passes this test is still taken, which squares the error.
DECREMENT = 1e-10
_ROOT_HALF = math.sqrt(0.5)
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)

# The columns (k, n), their weights (n,), whether F is logistic, G (k, k) and m.
Problem = tuple[Floats, Floats, bool, Floats, float]


@compiled
def _normal(index: float) -> tuple[float, float, float]:
    """log F, its slope, and its curvature with the sign reversed."""
    if index > 9:
        return 0.0, 0.0, 0.0
    log_density = -0.5 * index * index - _LOG_ROOT_TWO_PI
    if index > -25:
        probability = 0.5 * math.erfc(-index * _ROOT_HALF)
        ratio = math.exp(log_density) / probability
        return math.log(probability), ratio, ratio * (ratio + index)
    # Laplace's continued fraction, where F would soon underflow.
    excess = 0.0
    for depth in range(8, 0, -1):
        excess = depth / (excess - index)
    return log_density - math.log(excess - index), excess - index, (excess - index) * excess


@compiled
def _logistic(index: float) -> tuple[float, float, float]:
    odds = math.exp(-abs(index))
    likelier = 1 / (1 + odds)
    slope = odds * likelier if index > 0 else likelier
    return min(index, 0.0) + math.log(likelier), slope, odds * likelier * likelier


@vectorised
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@compiled
def _evaluate(problem: Problem, point: Floats, gradient: Floats, curvature: Floats) -> float:
    """Return the objective, and fill its gradient and the lower triangle of minus its Hessian."""
    columns, weights, logistic, gram, mass = problem
    k, n = columns.shape
    if mass > 0 and not point[k - 1] > 0:
        return -np.inf
    index, slopes, bends = np.zeros(n), np.empty(n), np.empty(n)
    for j in range(k):
        coefficient, column = point[j], columns[j]
        for i in range(n):
            index[i] += coefficient * column[i]
    total = 0.0
    for i in range(n):
        value, slope, bend = _logistic(index[i]) if logistic else _normal(index[i])
        total += weights[i] * value
        slopes[i], bends[i] = weights[i] * slope, weights[i] * bend
    for j in range(k):
        column, pull = columns[j], _dot(gram[j], point)
        total -= 0.5 * point[j] * pull
        gradient[j] = _dot(column, slopes) - pull
        for i in range(n):
            index[i] = column[i] * bends[i]
        for other in range(j + 1):
            curvature[j, other] = _dot(index, columns[other]) + gram[j, other]
    if mass > 0:
        total += mass * math.log(point[k - 1])
        gradient[k - 1] += mass / point[k - 1]
        curvature[k - 1, k - 1] += mass / point[k - 1] ** 2
    return total


@compiled
def _solve(curvature: Floats, gradient: Floats, step: Floats) -> None:
    """Solve by Cholesky, in place. A direction that separation has made flat gets no step."""
    k = len(step)
    for j in range(k):
        for other in range(j):
            rest = curvature[j, other] - _dot(curvature[j, :other], curvature[other, :other])
            curvature[j, other] = rest / curvature[other, other]
        pivot = curvature[j, j] - _dot(curvature[j, :j], curvature[j, :j])
        curvature[j, j] = math.sqrt(pivot) if pivot > 1e-14 * curvature[j, j] else np.inf
        step[j] = (gradient[j] - _dot(curvature[j, :j], step[:j])) / curvature[j, j]
    for j in range(k - 1, -1, -1):
        for later in range(j + 1, k):
            step[j] -= curvature[later, j] * step[later]
        step[j] /= curvature[j, j]


@compiled
def maximise(problem: Problem, total_weight: float, point: Floats) -> bool:
    """Move `point` (k,) to the maximum, and say whether it got there.

    Where the supremum is approached but never reached, it stops once nothing is left to gain.
    """
    k = len(point)
    gradient, step, trial, curvature = np.empty(k), np.empty(k), np.empty(k), np.empty((k, k))
    value = _evaluate(problem, point, gradient, curvature)
    for _ in range(MOST_STEPS):
        _solve(curvature, gradient, step)
        if _dot(gradient, step) <= DECREMENT * total_weight:
            for j in range(k):
                point[j] += step[j]
            return True
        for halvings in range(MOST_HALVINGS):
            for j in range(k):
                trial[j] = point[j] + 0.5**halvings * step[j]
            reached = _evaluate(problem, trial, gradient, curvature)
            if reached > value:
                break
        else:
            return False
        value = reached
        for j in range(k):
            point[j] = trial[j]
    return False
