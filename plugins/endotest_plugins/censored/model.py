"""A sample as every censored estimator sees it: censored from below, with any controls added."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from endotest import DataError
from endotest.numerics.arrays import Floats, Mask
from endotest.numerics.least_squares import independent_columns, inverse_factor
from endotest.plugin import Column, Notes, Sample
from endotest_plugins.controls import Controls, row_weights

Censor = float | Column
Side = Literal["left", "right"]

REFUSED_DRAWS = dict.fromkeys(
    ("wild", "residual"),
    "a censored outcome is not a fitted value plus an error that can be drawn again",
)
# A limit stored in single precision differs by this share from the number that the user types.
_STORAGE_ERROR = 1e-7


@dataclass(frozen=True, eq=False)
class Model:
    """`outcome` and `limit` (n,) are the data's times `sign`, so censoring is always from below.

    The sample is not kept, because it caches the model and the cycle would delay freeing both.
    """

    names: tuple[str, ...]
    columns: Floats
    """The regressors, the controls and the outcome, (n, k + 1)."""
    limit: Floats
    censored: Mask
    weights: Floats
    controls: Controls | None
    outcome_name: str
    censor: float | str
    sign: int

    @property
    def regressors(self) -> Floats:
        return self.columns[:, :-1]

    @property
    def outcome(self) -> Floats:
        return self.columns[:, -1]

    @property
    def added(self) -> tuple[str, ...]:
        return self.controls.names if self.controls else ()

    @property
    def censored_share(self) -> float:
        return float(self.weights @ self.censored / self.weights.sum())

    @cached_property
    def whitener(self) -> Floats:
        """The upper triangular T, with a positive diagonal, that makes `white`."""
        factor = inverse_factor(self.columns, self.weights)
        whitener: Floats = factor * np.copysign(len(self.weights) ** 0.5, factor.diagonal())
        return whitener

    @cached_property
    def white(self) -> Floats:
        """`columns @ whitener`: uncorrelated, with unit mean square under the weights."""
        return (self.whitener.T @ self.columns.T).T

    def family(self, method: str) -> str:
        """Equal for fits by one method under the same censoring, with controls or without."""
        return f"{method}, {'left' if self.sign > 0 else 'right'} of {self.censor}"

    def bread(self) -> Floats:
        """(X'WX)^-1, from which the core reads in how many directions controls move a fit."""
        root = self.whitener[:-1, :-1]
        return root @ root.T / len(self.weights)

    def unidentified(self, rows: Mask) -> list[str]:
        """The regressors that the earlier ones span on these rows."""
        kept = independent_columns(self.regressors[rows])
        return [name for name, keep in zip(self.names, kept, strict=True) if not keep]

    def notes(self) -> Notes:
        warnings = self.controls.warnings if self.controls else ()
        if not self.censored.any():
            extreme, least = self.outcome.min(), "least" if self.sign > 0 else "greatest"
            warnings += (
                "No row is censored, so this is the uncensored estimate on all rows. The "
                f"censoring point is {_point(self.censor)}, and the {least} value of "
                f"{self.outcome_name} is {self.sign * extreme:.9g} (in "
                f"{(self.outcome == extreme).sum():,} of {len(self.outcome):,} rows).",
            )
        figures = {} if self.controls else {"first_stage": None}
        return Notes({**figures, "censored_share": self.censored_share}, warnings)


def censored_model(
    sample: Sample, censor: float | str, side: Side, controls: Controls | None = None
) -> Model:
    """Check the censoring, once for each sample. Raises `DataError`."""
    key = ("censored model", censor, side, controls)
    return sample.cached(key, lambda: _model(sample, censor, side, controls))


def _model(sample: Sample, censor: float | str, side: Side, controls: Controls | None) -> Model:
    sign = 1 if side == "left" else -1
    point = sample.columns[censor] if isinstance(censor, str) else np.full(sample.nobs, censor)
    outcome, limit = sign * sample.outcome, sign * point
    excess = outcome - limit
    rounding = _STORAGE_ERROR * np.minimum(np.abs(limit), 100 * np.abs(excess).mean())
    censored = excess <= rounding
    if (beyond := excess < -rounding).any():
        raise DataError(
            f"The outcome {sample.outcome_name} is {'below' if sign > 0 else 'above'} the "
            f"censoring point ({_point(censor)}) in {beyond.sum():,} of {sample.nobs:,} rows, by "
            f"up to {-excess.min():.6g}, which {side} censoring rules out. Check censor and side."
        )
    if censored.all():
        raise DataError(
            f"Every row is censored: {sample.outcome_name} equals the censoring point "
            f"({_point(censor)}) throughout."
        )
    added = (controls.values.T,) if controls else ()
    columns = (sample.controls.T, sample.endogenous.T, *added, [np.where(censored, limit, outcome)])
    return Model(
        names=sample.names + (controls.names if controls else ()),
        columns=np.concatenate(columns).T,
        limit=limit,
        censored=censored,
        weights=row_weights(sample),
        controls=controls,
        outcome_name=sample.outcome_name,
        censor=censor,
        sign=sign,
    )


def _point(censor: float | str) -> str:
    return f"the column {censor!r}" if isinstance(censor, str) else f"{censor:.9g}"
