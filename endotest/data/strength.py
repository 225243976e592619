"""How well the instruments predict the endogenous regressors."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from endotest.core.errors import NoStatisticError
from endotest.core.estimate import Notes
from endotest.core.pair import relative_eigen
from endotest.data.sample import Sample
from endotest.numerics.arrays import Floats
from endotest.numerics.least_squares import inverse_factor, least_squares, residualise
from endotest.numerics.sandwich import Sandwich

WEAK = 10.0


def first_stage(sample: Sample, sandwich: Sandwich | None = None) -> Notes:
    """The first-stage F of each endogenous regressor, with a warning for weak instruments.

    With several regressors there is also Sanderson and Windmeijer's conditional F. With a
    `sandwich` both are Wald statistics over their degrees of freedom, scaled as Stata does.
    """
    key = ("first stage", sandwich and (sandwich.kind, sandwich.lags))
    return sample.cached(key, lambda: _first_stage(sample, sandwich))


def _first_stage(sample: Sample, sandwich: Sandwich | None) -> Notes:
    small, names = sample.compressed, sample.endogenous_names
    count, skip = len(sample.instrument_names), len(sample.control_names)
    # In the triangular factor, these rows hold what the instruments add to the controls.
    explained = small.endogenous[skip : skip + count]
    report: dict[str, dict[str, Any]] = {}
    for position, name in enumerate(names):
        combination = np.eye(len(names))[position]
        report[name] = {
            "f": _strength(sample, combination, count, sandwich),
            "df": count,
            "partial_r2": float(
                (explained[:, position] ** 2).sum() / (small.endogenous[skip:, position] ** 2).sum()
            ),
            "covariance": sandwich.kind if sandwich else "classical",
        }
        if 1 < len(names) <= count:
            others = np.arange(len(names)) != position
            slopes = np.linalg.lstsq(
                explained[:, others] / (norms := np.linalg.norm(explained[:, others], axis=0)),
                explained[:, position],
            )[0]
            combination[others] = -slopes / norms
            free = count - len(names) + 1
            report[name]["conditional_f"] = _strength(sample, combination, free, sandwich)
    return Notes({"first_stage": report}, _warnings(report))


def _strength(
    sample: Sample, combination: Floats, df: int, sandwich: Sandwich | None
) -> float | None:
    small, skip = sample.compressed, len(sample.control_names)
    columns = skip + len(sample.instrument_names)
    spare = sample.nobs - columns - sample.absorbed
    target = small.endogenous @ combination
    explained, left = target[skip:columns], target[columns:]
    if not left @ left > 1e-14 * (explained @ explained):
        return None
    if sandwich is None:
        return float(explained @ explained / df / (left @ left / spare))
    full = sample.transformed
    slopes = least_squares(small.exogenous, target)
    residuals = full.endogenous @ combination - full.exogenous @ slopes
    net = residualise(full.instruments, full.controls)
    net = net @ inverse_factor(net)
    moments = net.T @ (full.endogenous @ combination)
    variance = sandwich.covariance(net * residuals[:, None])
    try:
        values, vectors, noise = relative_eigen(variance, np.eye(len(moments)) * np.trace(variance))
    except NoStatisticError:
        return None
    if values[0] <= noise:
        return None
    factor = spare / sample.nobs
    if sandwich.clusters:
        groups = min(int(codes.max()) + 1 for codes in sandwich.clusters)
        factor = (groups - 1) / groups * spare / (sample.nobs - 1)
    return float(((moments @ vectors) ** 2 / values).sum() / df * factor)


def _warnings(report: dict[str, dict[str, Any]]) -> Sequence[str]:
    warnings = []
    for name, figures in report.items():
        kind = "conditional_f" if figures.get("conditional_f") is not None else "f"
        if figures[kind] is None:
            warnings.append(f"There are too few clusters to compute the first-stage F of {name}.")
        elif figures[kind] < WEAK:
            label = "conditional first-stage F" if kind == "conditional_f" else "first-stage F"
            warnings.append(
                f"Weak instruments for {name}: the {label} is {figures[kind]:.3g}, below "
                f"{WEAK:.0f}. The test may have little power and the wrong size."
            )
    return warnings
