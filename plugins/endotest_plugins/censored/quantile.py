"""Censored quantile regression, without and with control variables."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from endotest import NoStatisticError, SpecError
from endotest.numerics.arrays import Floats
from endotest.numerics.least_squares import inverse_gram
from endotest.numerics.sandwich import Sandwich
from endotest.plugin import Estimate, Notes, Quantile, Sample, supports
from endotest_plugins.censored.model import REFUSED_DRAWS, Censor, Model, Side, censored_model
from endotest_plugins.censored.steps import Path, Rules, follow, level, selector_index
from endotest_plugins.censored.structural import Held, structural_quantiles
from endotest_plugins.controls import (
    ControlKind,
    ControlScale,
    control_strength,
    control_variables,
    percentiles,
)
from endotest_plugins.likelihood import Link

Percent = Annotated[float, Field(ge=0, lt=100)]
Steps = Annotated[int, Field(ge=2, le=100)]

_FEW_ROWS_PER_COEFFICIENT = 20
_LEAST_PERCENT_NESTED = 90


@supports("weights")
def censored_quantile(
    sample: Sample,
    quantile: Quantile = 0.5,
    censor: Censor = 0.0,
    side: Side = "left",
    selector: Link = "probit",
    q0: Percent = 10.0,
    q1: Percent = 3.0,
    steps: Steps = 3,
) -> Estimate:
    """Censored quantile regression in three steps, with every regressor taken as exogenous."""
    model = censored_model(sample, censor, side)
    path = _path(sample, model, Rules(selector, q0, q1, steps), quantile)
    return Estimate(
        model.names,
        path.coefficients,
        label="Censored quantile",
        influence=partial(_influence, path),
        bread=model.bread,
        family=model.family(f"quantile {quantile}"),
        refuses=REFUSED_DRAWS,
        notes=lambda _: _notes(path),
    )


@supports("weights")
def cqiv(
    sample: Sample,
    quantile: Quantile = 0.5,
    censor: Censor = 0.0,
    side: Side = "left",
    control: ControlKind = "ols",
    control_scale: ControlScale | None = None,
    selector: Link = "probit",
    q0: Percent = 10.0,
    q1: Percent = 3.0,
    steps: Steps = 3,
    structural_at: tuple[float, ...] | None = None,
    structural_given: Mapping[str, Held] | None = None,
) -> Estimate:
    """Censored quantile IV: censored quantile regression with control variables.

    `structural_at` lists values of the endogenous variable at which to report the structural
    quantile function, with other columns held at `structural_given` or else averaged over.
    """
    if structural_given is not None and not structural_at:
        raise SpecError("structural_given needs structural_at: values of the endogenous variable.")
    controls = control_variables(sample, control, control_scale)
    model = censored_model(sample, censor, side, controls)
    path_at = partial(_path, sample, model, Rules(selector, q0, q1, steps))
    path = path_at(quantile)

    def structural() -> Notes:
        if not structural_at:
            return Notes()
        key = ("structural", model, path.rules, quantile, structural_at, repr(structural_given))
        given = structural_given or {}
        return sample.cached(
            key, partial(structural_quantiles, sample, path, path_at, structural_at, given)
        )

    def notes(sandwich: Sandwich | None) -> Notes:
        own = _notes(path) | Notes(warnings=structural().warnings)
        return control_strength(sample, sandwich) | own

    def details() -> dict[str, Any]:
        return {
            **structural().diagnostics,
            "controls": dict(zip(controls.names, controls.values.T, strict=True)),
            "control_ranks": dict(zip(controls.names, controls.ranks.T, strict=True)),
        }

    return Estimate(
        model.names,
        path.coefficients,
        label="CQIV",
        influence=partial(_influence, path) if control == "ols" else None,
        bread=model.bread,
        family=model.family(f"quantile {quantile}"),
        added=controls.names,
        refuses=REFUSED_DRAWS,
        notes=notes,
        details=details,
    )


def _path(sample: Sample, model: Model, rules: Rules, quantile: float) -> Path:
    index = None
    if model.censored.any():
        key = ("selector", model, rules.selector)
        index = sample.cached(key, partial(selector_index, model, rules.selector))
    return follow(model, quantile, rules, index, sample.weights is not None)


def _notes(path: Path) -> Notes:
    figures, warnings = path.diagnostics(), []
    count, width = int(path.step.rows.sum()), len(path.model.names)
    if path.selections and count < _FEW_ROWS_PER_COEFFICIENT * width:
        warnings.append(
            f"At quantile {path.quantile:g} only {count} rows are selected for {width} "
            "coefficients, so the estimates and their standard errors are unreliable."
        )
    if (nested := figures.get("percent_j0_in_j1", 100)) < _LEAST_PERCENT_NESTED:
        warnings.append(
            f"At quantile {path.quantile:g} step 2 predicts {100 - nested:.0f}% of the rows that "
            "step 1 selected to be censored or nearly so. Raise q0, or revise the model."
        )
    return path.model.notes() | Notes(figures, warnings)


def _influence(path: Path) -> Floats:
    """Theorem 1 of the CQIV paper, with a Gaussian kernel for the density at the quantile."""
    model, step, theta = path.model, path.step, level(path.model, path.quantile)
    residuals, weights = step.fit.residuals, model.weights * step.rows
    regressors = model.white[:, :-1]
    densities = weights * _kernel_weights(path)
    signs = np.where(residuals == 0, 0.0, theta - (residuals < 0))
    scores = regressors * (weights * signs)[:, None]
    if model.controls is not None:
        slopes = step.fit.coefficients[-len(model.added) :]
        correction = model.controls.correction(
            -(regressors * densities[:, None])[:, :, None] * slopes
        )
        assert correction is not None
        scores += correction
    try:
        bread = inverse_gram(regressors, densities)
    except NoStatisticError:
        raise NoStatisticError(
            f"At quantile {path.quantile:g} some coefficient has no standard error: hardly an "
            "uncensored row that bears on it lies near the fit. Choose a quantile further from "
            "the censored side."
        ) from None
    return model.sign * scores @ bread @ model.whitener[:-1, :-1].T


def _kernel_weights(path: Path) -> Floats:
    """Each row's term of the density at zero. The kernel is cut off where censoring begins."""
    model, step = path.model, path.step
    seen = step.rows & ~model.censored
    residuals, weights = step.fit.residuals, model.weights
    quartiles = percentiles(residuals[seen], weights[seen], np.array([0.25, 0.75]))
    centred = residuals[seen] - np.average(residuals[seen], weights=weights[seen])
    spread = np.sqrt(np.average(centred**2, weights=weights[seen]))
    spread = min(spread, (quartiles[1] - quartiles[0]) / 1.349) or spread
    bandwidth = 1.06 * spread * seen.sum() ** -0.2
    kernel = np.exp(-0.5 * (residuals / bandwidth) ** 2) / (bandwidth * np.sqrt(2 * np.pi))
    visible = ndtr(np.maximum(step.margins, 0) / bandwidth) if path.selections else 1.0
    terms: Floats = seen * kernel / visible
    return terms
