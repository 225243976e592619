"""Tobit, Tobit with control variables, and Smith and Blundell's test between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr

from endotest import ConvergenceError, SpecError
from endotest.numerics.arrays import Floats
from endotest.numerics.least_squares import inverse_factor
from endotest.numerics.sandwich import Sandwich
from endotest.plugin import Estimate, JointCovariance, Notes, Pair, Sample, listing, supports
from endotest_plugins.censored.model import REFUSED_DRAWS, Censor, Model, Side, censored_model
from endotest_plugins.controls import ControlKind, ControlScale, control_strength, control_variables
from endotest_plugins.likelihood import censored_normal

LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


@supports("weights")
def tobit(sample: Sample, censor: Censor = 0.0, side: Side = "left") -> Estimate:
    """Tobit: maximum likelihood for a censored outcome with normal errors."""
    fit, is_random = fit_tobit(censored_model(sample, censor, side)), is_random_sample(sample)
    return Estimate(
        fit.model.names,
        fit.coefficients,
        label="Tobit",
        covariance=fit.covariance if is_random else None,
        influence=fit.influence,
        bread=fit.model.bread,
        family=fit.model.family("Tobit"),
        efficient=is_random,
        refuses=REFUSED_DRAWS,
        notes=lambda _: fit.notes(),
    )


@supports("weights")
def tobit_control_function(
    sample: Sample,
    censor: Censor = 0.0,
    side: Side = "left",
    control: ControlKind = "ols",
    control_scale: ControlScale | None = None,
) -> Estimate:
    """Tobit with a control variable for each endogenous variable (two-step Tobit IV).

    With the OLS control, the covariance and the influence function allow for the first stage.
    With the others there are none, and standard errors come from the bootstrap.
    """
    controls = control_variables(sample, control, control_scale)
    fit = fit_tobit(censored_model(sample, censor, side, controls))
    is_analytic = control == "ols"
    return Estimate(
        fit.model.names,
        fit.coefficients,
        label="Control-function Tobit",
        covariance=fit.two_step_covariance if is_analytic and is_random_sample(sample) else None,
        influence=fit.two_step_influence if is_analytic else None,
        bread=fit.model.bread,
        family=fit.model.family("Tobit"),
        added=controls.names,
        refuses=REFUSED_DRAWS,
        notes=lambda sandwich: control_strength(sample, sandwich) | fit.notes(),
        state=fit,
    )


@supports("weights", "cluster")
def smith_blundell(pair: Pair) -> JointCovariance:
    """Tobit's own covariance of the control coefficients, which is right when they are zero."""
    fit, added = pair.h1.state, set(pair.h1.added) - set(pair.h0.names)
    if not isinstance(fit, TobitFit) or not set(pair.names) <= added:
        raise SpecError(
            "The smith-blundell covariance needs tobit-control-function as h1, and "
            "`contrast: added`."
        )
    sandwich = None if is_random_sample(pair.sample) else Sandwich(pair.sample.clusters)
    whole = sandwich.covariance(fit.influence()) if sandwich else fit.covariance()
    matrix = pair.block(pair.h1, whole)
    return JointCovariance(
        matrix,
        h1=matrix,
        sandwich=sandwich,
        indefinite="Two-way clustering can give negative variances; cluster on one column.",
    )


def is_random_sample(sample: Sample) -> bool:
    """Under sampling weights or clusters only a sandwich of the influence is a covariance."""
    return sample.weights is None and not sample.clusters


def error_terms(model: Model, errors: Floats) -> tuple[Floats, Floats, Floats]:
    """Each row's log-likelihood in its standardised error, its slope, and minus its curvature.

    The term -log(sigma) of the uncensored rows is left out.
    """
    values, slopes, bends = -0.5 * errors**2 - LOG_ROOT_TWO_PI, -errors, np.ones(len(errors))
    limits = errors[model.censored]
    log_probabilities = log_ndtr(limits)
    ratios = np.exp(values[model.censored] - log_probabilities)
    values[model.censored], slopes[model.censored] = log_probabilities, ratios
    bends[model.censored] = ratios * (ratios + limits)
    return values, slopes, bends


@dataclass(frozen=True, eq=False)
class TobitFit:
    """`model.white @ point` is the standardised error. Scores are with respect to `point`."""

    model: Model
    point: Floats

    @property
    def sigma(self) -> float:
        return float(1 / (self.model.whitener[-1, -1] * self.point[-1]))

    @property
    def coefficients(self) -> Floats:
        return -self.model.sign * self.sigma * (self.model.whitener[:-1] @ self.point)

    @property
    def gradient(self) -> Floats:
        """The derivative (k, k + 1) of `coefficients`."""
        gradient = -self.model.sign * self.sigma * self.model.whitener[:-1]
        gradient[:, -1] -= self.coefficients / self.point[-1]
        return gradient

    @cached_property
    def scores(self) -> Floats:
        scores = self.model.white * self._terms[1][:, None]
        scores[:, -1] += ~self.model.censored / self.point[-1]
        return scores * self.model.weights[:, None]

    @cached_property
    def response(self) -> Floats:
        """The (k + 1, k) matrix that turns scores into changes of the coefficients."""
        return np.linalg.solve(self._information, self.gradient.T)

    def covariance(self) -> Floats:
        """The inverse of the observed information, with any controls taken as known."""
        return self.gradient @ self.response

    def influence(self) -> Floats:
        """With any controls taken as known."""
        return self.scores @ self.response

    def two_step_influence(self) -> Floats:
        assert self.model.controls is not None
        correction = self.model.controls.correction(self._control_jacobian())
        assert correction is not None
        return (self.scores + correction) @ self.response

    def two_step_covariance(self) -> Floats:
        """Murphy and Topel's, with the two stages' scores uncorrelated as the model makes them."""
        controls = self.model.controls
        assert controls is not None
        white = controls.exogenous @ inverse_factor(controls.exogenous)
        moved = np.einsum(
            "pjg,jk->pkg", np.tensordot(white.T, self._control_jacobian(), 1), self.response
        )
        spread = controls.values.T @ controls.values / len(white)
        first_stage: Floats = np.einsum("pjg,gh,pkh->jk", moved, spread, moved)
        return self.covariance() + first_stage

    def notes(self) -> Notes:
        model = self.model
        likelihood = model.weights @ (self._terms[0] - ~model.censored * np.log(self.sigma))
        return model.notes() | Notes({"sigma": self.sigma, "log_likelihood": float(likelihood)})

    @cached_property
    def _terms(self) -> tuple[Floats, Floats, Floats]:
        return error_terms(self.model, self.model.white @ self.point)

    @property
    def _information(self) -> Floats:
        model = self.model
        information = (model.white.T * (model.weights * self._terms[2])) @ model.white
        information[-1, -1] += model.weights @ ~model.censored / self.point[-1] ** 2
        return information

    def _control_jacobian(self) -> Floats:
        """The derivative (n, k + 1, G) of each row's scores with respect to its controls."""
        model, (_, slopes, bends) = self.model, self._terms
        loadings = model.whitener[-1 - len(model.added) : -1]
        direct = (model.weights * slopes)[:, None, None] * loadings.T
        bent = model.white * (model.weights * bends)[:, None]
        return direct - bent[:, :, None] * (loadings @ self.point)


def fit_tobit(model: Model) -> TobitFit:
    """Climb from least squares. Raises `ConvergenceError`."""
    start = np.zeros(model.columns.shape[1])
    start[-1] = 1.0
    try:
        return TobitFit(model, censored_normal(model.white, model.censored, model.weights, start))
    except ConvergenceError as error:
        exact = ~model.censored
        if exact.sum() < len(start):
            cause = f"That is too few for {len(start) - 1} coefficients and sigma."
        elif names := model.unidentified(exact):
            cause = f"On those, {listing(names)} is constant or collinear with other regressors."
        else:
            raise
        raise ConvergenceError(
            f"Tobit cannot converge with these {exact.sum():,} uncensored rows of {len(exact):,}. "
            + cause
        ) from error
