"""Steps 1 to 4 of censored quantile regression (Chernozhukov and Hong 2002; CQIV, section 3)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from endotest import DataError, NoStatisticError
from endotest.numerics.arrays import Floats, Mask
from endotest.numerics.least_squares import COLLINEAR
from endotest.numerics.quantile import QuantileFit, quantile_regression
from endotest.plugin import listing
from endotest_plugins.censored.model import Model
from endotest_plugins.controls import TIE, percentiles
from endotest_plugins.likelihood import Link, binary_choice

_DISTRIBUTION = {"probit": (ndtr, ndtri), "logit": (expit, logit)}
# Well above the error of a converged index, and well below a difference that means anything.
_INDEX_TIE = 1e-7


@dataclass(frozen=True)
class Rules:
    """How rows are selected. `q0` and `q1` are percentages; `steps` is the last step allowed."""

    selector: Link
    q0: float
    q1: float
    steps: int


@dataclass(frozen=True, eq=False)
class Selection:
    """The `eligible` rows, and those that are left after trimming at `cutoff`."""

    eligible: Mask
    rows: Mask
    cutoff: float


@dataclass(frozen=True, eq=False)
class Step:
    """One quantile regression on `rows`. `margins` are the fitted values less the limit."""

    rows: Mask
    fit: QuantileFit
    margins: Floats
    objective: float


@dataclass(frozen=True, eq=False)
class Path:
    """The fits from step 2 on, and the selections J0, J1, ... There are none without censoring."""

    model: Model
    quantile: float
    rules: Rules
    selections: list[Selection]
    steps: list[Step]
    chosen: int

    @property
    def step(self) -> Step:
        return self.steps[self.chosen]

    @property
    def coefficients(self) -> Floats:
        return self.model.sign * self.step.fit.coefficients

    def diagnostics(self) -> dict[str, Any]:
        """The figures of the paper's Table 2."""
        model = self.model
        if not self.selections:
            return {"objective": self.step.objective}

        def percent(rows: Mask) -> float:
            return float(100 * (model.weights @ rows) / model.weights.sum())

        j0, j1 = self.selections[:2]
        probability = _DISTRIBUTION[self.rules.selector][0](j0.cutoff)
        figures = {
            "c": float(probability - 1 + level(model, self.quantile)),
            "percent_j0": percent(j0.rows),
            "percent_predicted_uncensored": percent(j1.eligible),
            "delta": j1.cutoff,
        }
        if not isinstance(model.censor, str):
            figures["cutoff"] = model.censor + model.sign * j1.cutoff
        return figures | {
            "percent_j1": percent(j1.rows),
            "percent_j0_in_j1": 100 * (1 - percent(j0.rows & ~j1.rows) / percent(j0.rows)),
            "count_j1_not_in_j0": int((j1.rows & ~j0.rows).sum()),
            **{f"objective_step_{at}": step.objective for at, step in enumerate(self.steps, 2)},
            "step": self.chosen + 2,
        }


def level(model: Model, quantile: float) -> float:
    """The quantile of `model.outcome`, which right censoring has negated."""
    return quantile if model.sign > 0 else 1 - quantile


def selector_index(model: Model, selector: Link) -> Floats:
    """Step 1: the index of the probability that a row is not censored."""
    regressors = model.white[:, :-1]
    if isinstance(model.censor, str):
        limit = model.limit
        for _ in range(2):  # The second pass restores the orthogonality that rounding takes.
            limit = limit - regressors @ (model.weights * limit @ regressors) / len(limit)
        size = np.sqrt(np.mean(model.weights * limit**2))
        if size > max(COLLINEAR * model.limit.std(), 1e-12 * np.abs(model.limit).max()):
            regressors = np.column_stack((regressors, limit / size))
    return regressors @ binary_choice(regressors, ~model.censored, model.weights, selector)


def follow(
    model: Model, quantile: float, rules: Rules, index: Floats | None, is_weighted: bool
) -> Path:
    """Fit and reselect while the Powell objective falls. Raises `NoStatisticError`.

    `index` is the `selector_index`, or None where no row is censored.
    """
    if index is None:
        return Path(model, quantile, rules, [], [_fit(model, quantile, ~model.censored, None)], 0)
    weights = model.weights if is_weighted else None
    floor = _DISTRIBUTION[rules.selector][1](1 - level(model, quantile))
    selections = [_select(index, floor, _INDEX_TIE, rules.q0, weights)]
    steps = [_fit(model, quantile, selections[0].rows, None)]
    tie = TIE * float(model.weights @ (model.outcome - model.limit)) / len(index)
    while True:
        last, chosen = steps[-1], len(steps) - 1
        selections.append(_select(last.margins, 0.0, tie, rules.q1, weights))
        if not selections[-1].rows.any():
            raise _no_rows(model, quantile)
        if len(steps) + 1 == rules.steps:
            break
        steps.append(_fit(model, quantile, selections[-1].rows, last.fit.coefficients))
        if not steps[-1].objective < last.objective * (1 - 1e-12):
            break
    return Path(model, quantile, rules, selections, steps, chosen)


def _select(
    values: Floats, floor: float, tie: float, percent: float, weights: Floats | None
) -> Selection:
    """The rows above `floor`, less those below the given percentile of them."""
    eligible = values > floor + tie
    above = values[eligible]
    if not len(above):
        return Selection(eligible, eligible, floor)
    cutoff = float(
        percentiles(above, None if weights is None else weights[eligible], percent / 100)
    )
    return Selection(eligible, values >= max(cutoff - tie, floor + tie), cutoff)


def _fit(model: Model, quantile: float, rows: Mask, start: Floats | None) -> Step:
    theta = level(model, quantile)
    try:
        fit = quantile_regression(
            model.regressors, model.outcome, theta, weights=model.weights * rows, start=start
        )
    except DataError as error:
        raise _too_few(model, quantile, rows) from error
    excess = model.outcome - model.limit
    # The outcome less max(fitted, limit) is the smaller of the residual and the excess.
    errors = np.minimum(fit.residuals, excess)
    objective = (model.weights * errors) @ (theta - (errors < 0))
    return Step(rows, fit, excess - fit.residuals, float(objective))


def _no_rows(model: Model, quantile: float) -> NoStatisticError:
    return _too_few(model, quantile, np.zeros_like(model.censored))


def _too_few(model: Model, quantile: float, rows: Mask) -> NoStatisticError:
    low, higher = ("low", "higher") if model.sign > 0 else ("high", "lower")
    count, remedy = int(rows.sum()), f"Choose a {higher} quantile"
    if count <= len(model.names):
        found = f"only {count} rows are selected" if count else "no row is selected"
    else:
        names = listing(model.unidentified(rows) or ["a regressor"])
        found = f"{names} is constant or collinear on the {count:,} rows that are selected"
        remedy += ", or drop that regressor"
    return NoStatisticError(
        f"The quantile {quantile:g} is too {low} for this model: {model.censored_share:.1%} of "
        f"{model.outcome_name} is censored, and {found} as likely to be uncensored there. {remedy}."
    )
