"""The structural quantile function of CQIV (section 4 of the paper, after Imbens and Newey)."""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from endotest import NoStatisticError, SpecError
from endotest.numerics.arrays import Floats
from endotest.plugin import Notes, Sample, listing
from endotest_plugins.censored.steps import Path, level
from endotest_plugins.controls import percentiles

Held = Annotated[float | str, Field(union_mode="left_to_right")]

_LEVELS = (np.arange(100) + 0.5) / 100
# A share of the mean distance between the outcome and its limit.
_NEGLIGIBLE = 0.05


def structural_quantiles(
    sample: Sample,
    path: Path,
    path_at: Callable[[float], Path],
    points: Sequence[float],
    given: Mapping[str, float | str],
) -> Notes:
    """The outcome's quantile if the endogenous variable were set to each point for everyone.

    It is that quantile of the fitted conditional quantiles, pooled over a grid of levels and over
    the rows, each with its own control. A level that is too low to estimate lies between the
    censoring point and the lowest one that is not: the first is reported, the second checked.
    """
    model, variable = path.model, _variable(sample, given)
    settings = [{**given, variable: point} for point in points]
    sample.evaluate_at(settings[0])  # A misspelt column should not wait for a hundred fits.
    grid = _coefficient_grid(path, path_at)
    missing = len(_LEVELS) - len(grid)
    weights = None if sample.weights is None else np.tile(sample.weights, len(_LEVELS))
    bounds = np.empty((2, len(points)))
    for position, setting in enumerate(settings):
        columns, limit = sample.evaluate_at(setting), model.limit
        if isinstance(model.censor, str) and model.censor in setting:
            limit = np.full(sample.nobs, model.sign * float(setting[model.censor]))
        regressors = model.regressors.T.copy()
        regressors[: len(sample.names)] = [columns[name] for name in sample.names]
        fitted = np.empty((len(_LEVELS), sample.nobs))
        np.maximum(grid @ regressors, limit, out=fitted[missing:])
        for bound, filling in zip(bounds, (limit, fitted[missing]), strict=True):
            fitted[:missing] = filling
            bound[position] = percentiles(fitted.ravel(), weights, level(model, path.quantile))
    table = {"variable": variable, "at": list(points), "given": dict(given)}
    table |= {"values": (model.sign * bounds[0]).tolist()}
    gap, warnings = (bounds[1] - bounds[0]).max(), []
    if gap > _NEGLIGIBLE * np.average(model.outcome - model.limit, weights=model.weights):
        warnings.append(
            f"The structural quantile function takes the {missing}% of quantiles that cannot be "
            f"estimated to be censored. If they are not, it is off by up to {gap:.3g}."
        )
    return Notes({"structural_quantile": table}, warnings)


def _variable(sample: Sample, given: Mapping[str, float | str]) -> str:
    free = sorted(sample.endogenous_sources - given.keys())
    if len(free) != 1:
        raise SpecError(
            "structural_at varies one endogenous variable, so structural_given must hold every "
            f"one of {listing(sorted(sample.endogenous_sources))} but that; it leaves {len(free)}."
        )
    return free[0]


def _coefficient_grid(path: Path, path_at: Callable[[float], Path]) -> Floats:
    """Coefficients of `model.outcome` at rising levels, above the highest that cannot be fitted."""
    rows: list[Floats] = []
    for theta in _LEVELS[::-1]:
        try:
            rows.append(path_at(level(path.model, theta)).step.fit.coefficients)
        except NoStatisticError:
            if not rows or theta >= level(path.model, path.quantile):
                raise
            break
    return np.array(rows[::-1])
