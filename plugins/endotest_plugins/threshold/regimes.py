"""The linear fits on the two sides of a threshold."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from endotest import NoStatisticError
from endotest.numerics.arrays import Floats, Integers
from endotest.numerics.least_squares import inverse_factor, least_squares
from endotest.plugin import Batch, Sample
from endotest_plugins.threshold.search import Rule, Search, Sorted, best, search_for

Method = Literal["OLS", "2SLS", "GMM"]


@dataclass(frozen=True, eq=False)
class Split:
    """The thresholds chosen for some outcomes, and all that least squares needs of the regimes."""

    search: Search
    chosen: Integers
    """Each outcome's candidate."""
    profile: Floats
    """The first outcome's criterion at every candidate."""
    coefficients: Mapping[Method, Floats]
    """(outcomes, 2k) for OLS and 2SLS: the low regime's, then the high regime's."""
    squares: Mapping[Method, Floats]
    """Their sums of squared residuals."""


def find_split(source: Sample | Batch, name: str, rule: Rule) -> Split:
    """Search for each outcome's threshold. Estimators with the same rule share the work."""
    return source.cached(("threshold split", name, rule), lambda: _find(source, name, rule))  # type: ignore[misc]


def _find(source: Sample | Batch, name: str, rule: Rule) -> Split:
    from endotest_plugins.threshold._sweep import fit_at

    if isinstance(source, Batch):
        sample, outcomes = source.sample, source.outcomes.T
    else:
        sample, outcomes = source, source.outcome[:, None]
    search = search_for(sample, name, rule)
    outcomes = search.rows.arrange(outcomes)
    criterion = search.criterion(outcomes)
    chosen = best(criterion)
    splits = search.splits[chosen]
    rows, regressors = search.rows, np.array(search.rows.regressors)
    found, squares = fit_at(
        rows.columns, rows.exogenous, regressors, outcomes, splits, splits.argsort()
    )
    methods: tuple[Method, ...] = ("OLS", "2SLS") if search.instrumented else ("OLS",)
    return Split(
        search,
        chosen,
        criterion[:, 0].copy(),
        dict(zip(methods, found.reshape(2, len(chosen), -1), strict=False)),
        dict(zip(methods, squares, strict=False)),
    )


class Regimes:
    """One sample's fit by one method. Rows are sorted and weighted until they are handed out."""

    def __init__(self, sample: Sample, split: Split, method: Method) -> None:
        self.sample, self.split, self.method = sample, split, method
        self.rows: Sorted = split.search.rows
        self.threshold = float(split.search.thresholds[split.chosen[0]])
        low = int(split.search.splits[split.chosen[0]])
        self.parts = {"low": slice(0, low), "high": slice(low, sample.nobs)}
        self.first_step = self.values = split.coefficients["OLS" if method == "OLS" else "2SLS"][0]
        if method == "GMM":
            self.values = self.first_step + self.residuals(self.first_step) @ self.loadings

    @cached_property
    def outcome(self) -> Floats:
        return self.rows.arrange(self.sample.outcome[:, None])[:, 0]

    @cached_property
    def regressors(self) -> Floats:
        return self._by_regime(self.rows.columns[:, self.rows.regressors])

    def residuals(self, coefficients: Floats) -> Floats:
        return self.outcome - self.regressors @ coefficients

    @cached_property
    def predicted(self) -> Floats:
        if self.method == "OLS":
            return self.regressors
        return self.instruments @ (self.instruments.T @ self.regressors)

    @cached_property
    def instruments(self) -> Floats:
        """Orthonormal columns that span each regime's exogenous variables."""
        exogenous = self._by_regime(self.rows.columns[:, : self.rows.exogenous])
        return exogenous @ inverse_factor(exogenous)

    @cached_property
    def surplus(self) -> Floats:
        """Orthonormal columns for the overidentifying restrictions."""
        inside = self.instruments.T @ self.regressors
        outside: Floats = np.linalg.qr(inside, mode="complete")[0][:, inside.shape[1] :]
        return self.instruments @ outside

    @cached_property
    def root(self) -> Floats:
        return inverse_factor(self.predicted)

    @cached_property
    def loadings(self) -> Floats:
        """The (n, 2k) matrix that takes the errors to the estimation error."""
        loadings: Floats = self.predicted @ self.root @ self.root.T
        if self.method != "GMM":
            return loadings
        # Two-step GMM is 2SLS less its regression on the overidentifying moments.
        residuals = self.residuals(self.first_step)[:, None]
        try:
            slopes = least_squares(self.surplus * residuals, loadings * residuals)
        except NoStatisticError:
            raise NoStatisticError(
                "Threshold GMM has no weight matrix: a regime fits too many rows exactly."
            ) from None
        return loadings - self.surplus @ slopes

    def covariance(self) -> Floats:
        """Robust for GMM; otherwise with one error variance for both regimes."""
        if self.method == "GMM":
            terms = self.loadings * self.residuals(self.first_step)[:, None]
            return terms.T @ terms
        residuals, spare = self.residuals(self.values), self.sample.nobs - len(self.values)
        covariance: Floats = residuals @ residuals / spare * self.root @ self.root.T
        return covariance

    def influence(self) -> Floats:
        return self.unsorted(self.loadings * self.residuals(self.values)[:, None])

    def fitted(self) -> Floats:
        fitted = self.regressors @ self.values
        return self.unsorted(fitted if self.rows.root is None else fitted / self.rows.root[:, 0])

    def unsorted(self, values: Floats) -> Floats:
        restored = np.empty_like(values)
        restored[self.rows.order] = values
        return restored

    def _by_regime(self, columns: Floats) -> Floats:
        wide = np.zeros((len(columns), 2, columns.shape[1]))
        for side, part in enumerate(self.parts.values()):
            wide[part, side] = columns[part]
        return wide.reshape(len(columns), -1)
