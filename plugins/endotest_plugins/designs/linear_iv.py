"""A general linear model with instruments."""

from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from endotest import SpecError
from endotest.numerics.arrays import Floats
from endotest.plugin import Components, SimulatedData, effect, hookimpl

Law = Callable[[np.random.Generator, tuple[int, int]], Floats]

# Mean zero and variance one, where the law has them.
_LAWS: dict[str, Law] = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "t5": lambda rng, shape: rng.standard_t(5, shape) * 0.6**0.5,
    "skewed": lambda rng, shape: rng.standard_exponential(shape) - 1,
    "cauchy": lambda rng, shape: rng.standard_cauchy(shape),
}


@hookimpl
def simulation_designs() -> Components:
    return {"linear-iv": linear_iv}


@effect("endogeneity")
def linear_iv(
    rng: np.random.Generator,
    n: Annotated[int, Field(ge=10, le=10_000_000)] = 500,
    endogeneity: Annotated[float, Field(gt=-1, lt=1)] = 0.0,
    strength: Annotated[float, Field(ge=0, lt=1)] = 0.5,
    endogenous: Annotated[int, Field(ge=1, le=20)] = 1,
    instruments: Annotated[int, Field(ge=1, le=200)] | None = None,
    heteroskedasticity: Annotated[float, Field(ge=-2, le=2)] = 0.0,
    clusters: Annotated[int, Field(ge=2)] | None = None,
    errors: Literal["normal", "t5", "skewed", "cauchy"] = "normal",
) -> SimulatedData:
    """y = 1 + x + d1 + d2 + ... + u, with instruments z1, z2, ... and a control x.

    Each d is x / 2 + sqrt(strength) s + sqrt(1 - strength) v, where s is the standardised sum of
    its share of the instruments, so `strength` is the first stage's partial R-squared.
    `endogeneity` is the correlation of u with the standardised sum of the v, before u is multiplied
    by exp(h s1 - h^2) for `heteroskedasticity` h. With `clusters`, half of the variance of every
    draw is common to a cluster, and the column `cluster` labels them.
    """
    instruments = endogenous + 1 if instruments is None else instruments
    if instruments < endogenous:
        raise SpecError(f"instruments ({instruments}) must be at least endogenous ({endogenous}).")
    if clusters is not None and clusters > n:
        raise SpecError(f"clusters ({clusters}) must be at most n ({n}).")
    data: dict[str, object] = {}
    if clusters is not None:
        data["cluster"] = codes = np.arange(n) * clusters // n

    def draw(law: str, count: int) -> Floats:
        own = _LAWS[law](rng, (count, n))
        if clusters is not None:
            own = (own + _LAWS[law](rng, (count, clusters))[:, codes]) * 0.5**0.5
        return own

    x, z, v = draw("normal", 1)[0], draw("normal", instruments), draw("normal", endogenous)
    signal = np.array([_standardised_sum(z[first::endogenous]) for first in range(endogenous)])
    d = x / 2 + strength**0.5 * signal + (1 - strength) ** 0.5 * v
    u = endogeneity * _standardised_sum(v) + (1 - endogeneity**2) ** 0.5 * draw(errors, 1)[0]
    u *= np.exp(heteroskedasticity * signal[0] - heteroskedasticity**2)

    suspects, excluded = _named("d", d), _named("z", z)
    return SimulatedData(
        data | {"y": 1 + x + d.sum(axis=0) + u, "x": x} | suspects | excluded,
        f"y ~ x + [{' + '.join(suspects)} ~ {' + '.join(excluded)}]",
        truth=dict.fromkeys(("x", *suspects), 1.0),
    )


def _standardised_sum(rows: Floats) -> Floats:
    total: Floats = rows.sum(axis=0) / len(rows) ** 0.5
    return total


def _named(letter: str, rows: Floats) -> dict[str, Floats]:
    return {f"{letter}{number}": row for number, row in enumerate(rows, 1)}
