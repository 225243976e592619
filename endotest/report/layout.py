"""What a report holds, apart from how a format writes it. Strings here are plain text."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass


class Numeral(str):
    """A number that we formatted, as opposed to text that may have come from a user."""


@dataclass(frozen=True)
class Table:
    heading: str
    columns: Mapping[str, Sequence[str]]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*self.columns.values(), strict=True))

    @property
    def numeric(self) -> list[bool]:
        return [
            all(isinstance(cell, Numeral) or not cell for cell in cells)
            for cells in self.columns.values()
        ]


@dataclass(frozen=True)
class Facts:
    """Labelled statements. A label may be empty."""

    heading: str
    items: Sequence[tuple[str, str]]


Block = Table | Facts


@dataclass(frozen=True)
class View:
    title: str
    blocks: Sequence[Block]


def table(heading: str, columns: Mapping[str, Sequence[str]]) -> Table:
    """A table without its empty columns."""
    return Table(heading, {name: cells for name, cells in columns.items() if any(cells)})


def facts(heading: str, items: Mapping[str, str]) -> Facts:
    """Facts without the empty ones."""
    return Facts(heading, [(label, text) for label, text in items.items() if text])


def view(title: str, *blocks: Block) -> View:
    """A view without its empty blocks."""
    return View(title, [b for b in blocks if (b.columns if isinstance(b, Table) else b.items)])
