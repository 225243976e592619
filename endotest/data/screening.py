"""Rank checks: drop what is redundant, refuse what cannot be estimated."""

from dataclasses import replace

import numpy as np

from endotest.core.errors import DataError, listing
from endotest.data.sample import Sample
from endotest.numerics.arrays import Floats, Mask
from endotest.numerics.least_squares import COLLINEAR, independent_columns, residualise

_ROUNDING = 1e-12
_ROUNDING_AFTER_ABSORBING = 1e-10


def screen(sample: Sample) -> Sample:
    """Return the sample without redundant controls and instruments, noting each in a warning."""
    if sample.outcome.min() == sample.outcome.max():
        raise DataError(f"The outcome {sample.outcome_name!r} is constant.")
    controls, instruments = len(sample.control_names), len(sample.instrument_names)
    exogenous = controls + instruments
    _require_rows(sample, len(sample.names))
    blocks = sample.compressed
    factor = np.concatenate((blocks.exogenous, blocks.endogenous, blocks.outcome[:, None]), axis=1)
    floors = _floors(sample, factor)
    if (np.abs(factor.diagonal()) > floors).all():
        _require_rows(sample, exogenous + len(sample.endogenous_names))
        return sample

    kept = independent_columns(factor[:, :exogenous], floors[:exogenous])
    if not kept.all():
        return screen(_drop(sample, kept[:controls], kept[controls:]))
    _require_rows(sample, exogenous + len(sample.endogenous_names))
    own = independent_columns(
        np.column_stack((blocks.regressors, blocks.outcome)),
        np.delete(floors, slice(controls, exogenous)),
    )[controls:]
    unexplained = np.linalg.norm(residualise(blocks.endogenous, blocks.exogenous), axis=0)
    for position, name in enumerate(sample.endogenous_names):
        if not own[position]:
            raise DataError(
                f"The endogenous regressor {name!r} is constant, or collinear with the other "
                f"regressors{' and absorbed effects' * bool(sample.effects)}."
            )
        if unexplained[position] <= floors[exogenous + position]:
            raise DataError(
                f"The instruments ({listing(sample.instrument_names)}) reproduce the regressor "
                f"{name!r} exactly, so there is nothing to test. List it as a control instead."
            )
    if not own[-1]:
        raise DataError(f"The regressors reproduce the outcome {sample.outcome_name!r} exactly.")
    return sample


def _require_rows(sample: Sample, columns: int) -> None:
    if sample.nobs <= columns + sample.absorbed:
        raise DataError(
            f"Too few rows: {sample.nobs} complete rows ({sample.dropped} dropped) for "
            f"{columns + sample.absorbed} regressors, instruments and effects."
        )


def _floors(sample: Sample, factor: Floats) -> Floats:
    """Below these norms, what is left of each column after the earlier ones counts as nothing.

    A column is judged by its variation, so a large mean does not make it look redundant, and by
    its size, so rounding noise does not pass for variation.
    """
    with np.errstate(over="ignore"):
        squares = factor * factor
    sizes = np.sqrt(squares.sum(axis=0))
    if not (sizes < 1e100).all() or ((sizes < 1e-100) & factor.any(axis=0)).any():
        raise DataError("A column is beyond 1e100 or below 1e-100 in size; rescale it.")
    if sample.effects:
        parts = (sample.controls, sample.instruments, sample.endogenous, sample.outcome[:, None])
        before = np.concatenate([np.sqrt(np.einsum("ij,ij->j", part, part)) for part in parts])
        return np.asarray(np.maximum(COLLINEAR * sizes, _ROUNDING_AFTER_ABSORBING * before))
    variation = np.sqrt(squares[int(sample.has_intercept) :].sum(axis=0))
    return np.asarray(np.maximum(COLLINEAR * variation, _ROUNDING * sizes))


def _drop(sample: Sample, controls: Mask, instruments: Mask) -> Sample:
    warnings = list(sample.warnings)
    names = []
    others = "the other columns" + " and the absorbed effects" * bool(sample.effects)
    for kind, every, kept in (
        ("control", sample.control_names, controls),
        ("instrument", sample.instrument_names, instruments),
    ):
        names.append(tuple(name for name, keep in zip(every, kept, strict=True) if keep))
        if not kept.all():
            gone = listing(name for name, keep in zip(every, kept, strict=True) if not keep)
            warnings.append(f"Dropped the redundant {kind} {gone}: collinear with {others}.")
    if sample.instrument_names and not names[1]:
        raise DataError(
            f"Too few instruments: {listing(sample.instrument_names)} adds nothing to the controls"
            f"{' and absorbed effects' * bool(sample.effects)}, being constant or collinear."
        )
    if not names[0] and not sample.endogenous_names:
        raise DataError(f"No regressor is left: {listing(sample.control_names)} is redundant.")
    return replace(
        sample,
        controls=np.asfortranarray(sample.controls[:, controls]),
        instruments=np.asfortranarray(sample.instruments[:, instruments]),
        control_names=names[0],
        instrument_names=names[1],
        warnings=tuple(warnings),
    )
