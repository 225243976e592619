"""Numbers, rounded for reading. None becomes an empty cell."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from endotest.report.layout import Numeral

_LONGEST_LIST = 12


def pvalue(value: float | None, draws: int | None = None) -> Numeral:
    """Never 0: a p-value that underflows, or that no draw reached, is shown as a bound."""
    if value is None:
        return Numeral("")
    if value < 1e-300:
        return Numeral(f"<{1 / draws:.2g}" if draws else "<1e-300")
    return Numeral(f"{value:.4f}" if value >= 1e-4 else f"{value:.1e}")


def fixed(value: float | None, decimals: int = 3) -> Numeral:
    if value is None:
        return Numeral("")
    return Numeral(f"{value:.{decimals}f}" if abs(value) < 1e9 else f"{value:.3e}")


def aligned(values: Iterable[float | None]) -> list[Numeral]:
    """A column with common decimals. A value that they would round away gets an exponent."""
    values = list(values)
    sizes = sorted(abs(value) for value in values if value and math.isfinite(value)) or [1.0]
    small, large = (math.floor(math.log10(size)) for size in (sizes[len(sizes) // 10], sizes[-1]))
    decimals = min(6, max(2 - small, min(4, 3 - large), 0))
    return [
        Numeral(f"{value:.2e}")
        if value and abs(value) < 10.0 ** (1 - decimals)
        else fixed(value, decimals)
        for value in values
    ]


def setting(value: Any) -> str:
    """A parameter, in full, so that two grid points never look the same."""
    if isinstance(value, list | tuple):
        return ",".join(map(setting, value))
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Numeral(f"{value:.12g}")
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def settings(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={shown}" for key, value in values.items() if (shown := setting(value)))


def words(key: str) -> str:
    return key.replace("_", " ")


def described(value: Any, key: str = "") -> str:
    """Any diagnostic, on one line."""
    if isinstance(value, Mapping):
        parts = [(name, item) for name, item in value.items() if item is not None]
        return ", ".join(
            f"{name} ({described(item)})"
            if isinstance(item, Mapping)
            else f"{name.replace('pvalue', 'p-value')} = {described(item, name)}"
            for name, item in parts
        )
    if isinstance(value, list | tuple):
        if len(value) > _LONGEST_LIST:
            return f"{len(value):,} values (see the JSON form)"
        return f"[{', '.join(map(described, value))}]"
    if isinstance(value, float):
        return pvalue(value) if key.endswith("pvalue") else f"{value:.5g}"
    return setting(value)
