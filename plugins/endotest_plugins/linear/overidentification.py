"""Sargan's and Hansen's tests of the overidentifying restrictions."""

import numpy as np
from scipy.special import chdtrc

from endotest import NoStatisticError
from endotest.numerics.arrays import Floats
from endotest.numerics.sandwich import Sandwich
from endotest.plugin import Notes
from endotest_plugins.linear.projection import Projection


def solve_moments(variance: Floats, target: Floats) -> Floats:
    """S^-1 `target`, for the covariance S of moments of orthonormal instruments."""
    spread = np.linalg.eigvalsh(variance)
    if len(spread) and not spread[0] > 1e-11 * spread[-1]:
        raise NoStatisticError(
            "The covariance of the moment conditions is singular or indefinite: there are too "
            "few clusters or rows for this many instruments."
        )
    return np.linalg.solve(variance, target)


def overidentification(model: Projection, coefficients: Floats, sandwich: Sandwich | None) -> Notes:
    """Sargan's statistic, or with a `sandwich` Hansen's J, from the residuals at `coefficients`."""
    df = model.surplus.shape[1] if model.instrumented else 0
    if not df:
        return Notes()
    residuals = model.compressed_residuals(coefficients)
    moments = residuals @ model.surplus
    if sandwich is None:
        statistic = model.sample.nobs * (moments @ moments) / (residuals @ residuals)
    else:
        terms = model.expand(model.surplus) * model.residuals_at(coefficients)[:, None]
        try:
            statistic = moments @ solve_moments(sandwich.covariance(terms), moments)
        except NoStatisticError as error:
            return Notes(warnings=(f"There is no Hansen J. {error}",))
    figures = {
        "name": "Sargan" if sandwich is None else "Hansen J",
        "statistic": float(statistic),
        "df": df,
        "pvalue": float(chdtrc(df, statistic)),
    }
    return Notes({"overidentification": figures})
