"""Figures that need no pyplot, and the marks that our plots share."""

import io
import math
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from endotest.report.escaping import for_plot

# Okabe and Ito's colours survive colour blindness; dashes and markers survive grey print.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^Dv"
_MOST_PANELS = 24
_MOST_MARKERS = 25
NORMAL_95 = 1.959964
GREY = "#666666"


class NotebookFigure(Figure):
    """Shows itself in a notebook even where pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def panels(titles: Sequence[str], height: float = 3.0) -> tuple[Figure, list[Axes]]:
    """A panel for each title. If they are too many to read, the figure says what it left out."""
    shown = titles[:_MOST_PANELS]
    across = 2 if len(shown) == 4 else min(len(shown), 3)
    down = math.ceil(len(shown) / across)
    size = (max(7.0, 3.3 * across), down * height + 0.8)
    figure = NotebookFigure(figsize=size, layout="constrained")
    if len(shown) < len(titles):
        figure.suptitle(f"The first {len(shown)} of {len(titles)} panels", fontsize="medium")
    grid = [figure.add_subplot(down, across, place + 1) for place in range(len(shown))]
    for axes, title in zip(grid, shown, strict=True):
        axes.set_title(label(title, 76 // min(across, 2)), fontsize="medium")
        axes.spines[["top", "right"]].set_visible(False)
    return figure, grid


def label(text: str, width: int = 40) -> str:
    lines = textwrap.wrap(for_plot(text), width, max_lines=3, break_on_hyphens=False)
    # Legends hide labels that start with an underscore.
    return " " * text.startswith("_") + "\n".join(lines)


def style(series: int, points: int = 0) -> dict[str, Any]:
    marked = 0 < points <= _MOST_MARKERS
    return {
        "color": _COLOURS[series % len(_COLOURS)],
        "linestyle": _DASHES[series % len(_DASHES)],
        "marker": _MARKERS[series % len(_MARKERS)] if marked else "",
        "markersize": 4.5,
        "linewidth": 1.5,
    }


def dots(series: int) -> dict[str, Any]:
    return style(series, 1) | {"linestyle": ""}


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """Label the rows of a dot plot, from the top down."""
    axes.set_yticks(range(len(names)), [label(name) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)


def rows_height(rows: int) -> float:
    return min(0.8 + 0.36 * rows, 40.0)


def legend(figure: Figure) -> None:
    """One legend for all panels, below them."""
    entries = {
        name: handle
        for axes in figure.axes
        for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    longest = max(len(line) for name in entries for line in name.splitlines())
    across = max(1, min(len(entries), int(figure.get_figwidth() * 13 / (longest + 8))))
    figure.set_figheight(figure.get_figheight() + 0.22 * math.ceil(len(entries) / across))
    figure.legend(
        entries.values(), list(entries), loc="outside lower center", ncols=across, frameon=False
    )
