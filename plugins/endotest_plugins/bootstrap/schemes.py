"""The schemes: which options each takes, when it is valid, and how it draws a sample."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from endotest import DataError, SpecError
from endotest.numerics.arrays import Floats, Integers
from endotest.numerics.resampling import Multiplier, moving_blocks, multipliers, stationary_blocks
from endotest.numerics.sandwich import Sandwich, is_nested
from endotest.plugin import FEW_CLUSTERS, Notes, Pair, Sample, Units, few_clusters, listing

Name = Literal[
    "pairs", "cluster", "block", "stationary", "subsample", "wild", "residual", "weighted"
]
Rows = Literal["fixed", "resampled"]
Generator = np.random.Generator

SERIAL = ("block", "stationary")
_TAKEN_BY = {
    "block_length": SERIAL,
    "time": SERIAL,
    "fraction": ("subsample",),
    "replacement": ("subsample",),
    "multiplier": ("wild",),
    "rows": ("wild", "residual"),
}


class Options(NamedTuple):
    """The options that only some schemes take. None leaves one unset."""

    multiplier: Multiplier | None
    rows: Rows | None
    block_length: int | None
    time: str | None
    fraction: float | None
    replacement: bool | None

    def given(self) -> dict[str, Any]:
        return {option: value for option, value in self._asdict().items() if value is not None}


@dataclass(frozen=True, eq=False)
class Scheme:
    """A scheme made ready for one sample. It can be sent to a worker."""

    sample: Sample
    draw: Callable[[Generator], Sample]
    sandwich: Sandwich | None
    """The analytic covariance that allows for the same dependence."""
    outcome: Callable[[Generator], Floats] | None = None
    """Draws the outcome alone, where nothing else changes."""
    imposes_null: bool = False
    share: float = 1.0
    """A draw's size over the sample's."""
    finite_population: float = 1.0
    """The share of the sampling variance that is left by drawing without replacement."""
    notes: Notes = field(default_factory=Notes)

    @property
    def rescale(self) -> float:
        """Takes a variance across draws to the sampling variance at the full size."""
        return self.share / self.finite_population


def make_scheme(pair: Pair, name: Name, options: Options) -> Scheme:
    """Check a scheme against its options and the pair."""
    given = options.given()
    for option in given:
        if name not in _TAKEN_BY[option]:
            raise SpecError(
                f"The bootstrap option {option!r} does not apply to `scheme: {name}`; it belongs "
                f"to {listing(_TAKEN_BY[option])}."
            )
    if name == "cluster" and not pair.clusters:
        raise SpecError("`scheme: cluster` needs clusters; set `cluster` to a column.")
    if name in (*SERIAL, "residual") and pair.clusters:
        advice = pair.plan.advice("cluster")
        raise SpecError(
            f"`scheme: {name}` breaks up the clusters or panel entities of this model. The "
            f"schemes pairs, subsample, wild and weighted keep them whole. {advice}".rstrip()
        )
    builders: dict[str, Callable[..., Scheme]] = {
        "pairs": _pairs,
        "cluster": _pairs,
        "block": partial(_blocks, moving_blocks),
        "stationary": partial(_blocks, stationary_blocks),
        "subsample": _subsample,
        "wild": _wild,
        "residual": _residual,
        "weighted": _weighted,
    }
    scheme = builders[name](pair, **given)
    return replace(scheme, notes=Notes({"scheme": name}) | scheme.notes | _cluster_notes(pair))


def _cluster_notes(pair: Pair) -> Notes:
    if not pair.clusters:
        return Notes()
    count, groups = int(pair.clusters[0].max()) + 1, pair.h1.groups or pair.h0.groups
    if groups and not is_nested(pair.sample.labels[groups], pair.clusters[0]):
        raise SpecError(
            f"Rows of one {groups!r} depend on each other, so each must lie within one cluster. "
            f"Cluster on {groups!r} or on something coarser."
        )
    # The sample itself warns of too few clusters where the user named them.
    is_few = count < FEW_CLUSTERS and not pair.sample.clusters
    return Notes({"clusters": [count]}, (few_clusters(str(groups), count),) * is_few)


def _pairs(pair: Pair) -> Scheme:
    return Scheme(pair.sample, Units(pair.sample, pair.clusters).pairs, Sandwich(pair.clusters))


def _weighted(pair: Pair) -> Scheme:
    for estimator in (pair.plan.h0, pair.plan.h1):
        if not estimator.component.honours("weights"):
            raise SpecError(
                f"`scheme: weighted` reweights the rows, and the {estimator.who} takes no "
                "weights. The pairs bootstrap works with any estimator."
            )
    return Scheme(pair.sample, Units(pair.sample, pair.clusters).weighted, Sandwich(pair.clusters))


def _take(units: Units, choose: Callable[[Generator], Integers], rng: Generator) -> Sample:
    return units.take(choose(rng))[0]


def _blocks(
    blocks: Callable[..., Integers],
    pair: Pair,
    block_length: int | None = None,
    time: str | None = None,
) -> Scheme:
    sample = pair.sample
    periods = np.arange(sample.nobs) if time is None else sample.labels[time]
    units = Units(sample, (periods,))
    length = block_length or math.ceil(units.count ** (1 / 3) - 1e-9)
    if 2 * length > units.count:
        raise DataError(
            f"A block_length of {length} is more than half of the {units.count} periods, so the "
            "draws would hardly differ."
        )
    draw = partial(_take, units, partial(blocks, rows=units.count, length=length))
    sandwich = Sandwich(lags=length - 1, periods=periods)
    gaps = (f"The blocks run across the gaps left by {sample.dropped} dropped rows.",)
    notes = Notes({"block_length": length}, gaps * bool(sample.dropped))
    return Scheme(sample, draw, sandwich, notes=notes)


def _choose(count: int, size: int, replacement: bool, rng: Generator) -> Integers:
    return rng.choice(count, size, replace=replacement)


def _subsample(pair: Pair, fraction: float = 0.5, replacement: bool = False) -> Scheme:
    units = Units(pair.sample, pair.clusters)
    size = round(fraction * units.count)
    if not 2 <= size < units.count:
        raise DataError(
            f"A fraction of {fraction} takes {size} of {units.count} "
            f"{'clusters' if pair.clusters else 'rows'}; a subsample needs at least two and "
            "fewer than all."
        )
    share = size / units.count
    return Scheme(
        pair.sample,
        partial(_take, units, partial(_choose, units.count, size, replacement)),
        Sandwich(pair.clusters),
        share=share,
        finite_population=1.0 if replacement else 1 - share,
        notes=Notes({"subsample_size": size}),
    )


@dataclass(frozen=True, eq=False)
class _NewErrors:
    """Outcomes fitted + spread * shock, where a shock is drawn for each unit."""

    units: Units
    fitted: Floats
    spread: Floats
    shocks: Callable[[Generator, int], Floats]

    def outcome(self, rng: Generator) -> Floats:
        return self.fitted + self.spread * self.shocks(rng, self.units.count)[self.units.codes]

    def on_fixed_rows(self, rng: Generator) -> Sample:
        return replace(self.units.sample, outcome=self.outcome(rng))

    def on_resampled_rows(self, rng: Generator) -> Sample:
        count = self.units.count
        drawn = rng.integers(count, size=count)
        sample, rows = self.units.take(drawn)
        shocks = np.repeat(self.shocks(rng, count), np.bincount(self.units.codes)[drawn])
        return replace(sample, outcome=self.fitted[rows] + self.spread[rows] * shocks)

    def scheme(self, rows: Rows, sandwich: Sandwich | None) -> Scheme:
        sample = self.units.sample
        if rows == "fixed":
            return Scheme(sample, self.on_fixed_rows, sandwich, self.outcome, imposes_null=True)
        return Scheme(sample, self.on_resampled_rows, sandwich, imposes_null=True)


def _null_fit(pair: Pair, name: str, rows: Rows, *kinds: str) -> tuple[Floats, Floats]:
    """The H0 fit and its residuals, once both estimators accept these kinds of draw."""
    for kind in (name, *kinds, *["fixed-rows"] * (rows == "fixed")):
        for estimate in (pair.h0, pair.h1):
            if kind in estimate.refuses:
                raise SpecError(
                    f"The {estimate.who} cannot use {kind} bootstrap draws: "
                    f"{estimate.refuses[kind].rstrip('.')}. Use `scheme: pairs`."
                )
    sample = pair.sample
    fitted = pair.h0.require("fitted", f"The {name} bootstrap")
    # Absorbing effects shrinks the residuals, and a refit would shrink independent draws again.
    lost = 0 if pair.clusters else sample.absorbed
    return fitted, (sample.outcome - fitted) * math.sqrt(sample.nobs / (sample.nobs - lost))


def _wild(pair: Pair, multiplier: Multiplier = "rademacher", rows: Rows = "fixed") -> Scheme:
    units = Units(pair.sample, pair.clusters)
    fitted, residuals = _null_fit(pair, "wild", rows, f"wild-{multiplier}")
    errors = _NewErrors(units, fitted, residuals, partial(multipliers, kind=multiplier))
    return errors.scheme(rows, Sandwich(pair.clusters))


def _from_pool(pool: Floats, rng: Generator, count: int) -> Floats:
    return pool[rng.integers(len(pool), size=count)]


def _residual(pair: Pair, rows: Rows = "fixed") -> Scheme:
    sample, units = pair.sample, Units(pair.sample)
    fitted, residuals = _null_fit(pair, "residual", rows)
    # As in the classical tests, a row's error variance is inversely proportional to its weight.
    spread = np.ones(sample.nobs) if sample.weights is None else sample.weights**-0.5
    pool = (residuals / spread)[units.order]
    pool = (pool - pool.mean()) * np.sqrt(np.mean(pool**2) / pool.var())
    return _NewErrors(units, fitted, spread, partial(_from_pool, pool)).scheme(rows, None)
