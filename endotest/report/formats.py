"""A view as terminal text, Markdown, LaTeX or an HTML fragment."""

import re
import unicodedata
from collections.abc import Callable, Sequence

from endotest.report.escaping import for_html, for_latex, for_markdown, printable
from endotest.report.layout import Block, Facts, Numeral, Table, View

_ROWS_ON_A_PAGE = 40


def as_text(view: View) -> str:
    title = [printable(view.title)] if view.title else []
    return "\n\n".join((*title, *map(_text_block, view.blocks)))


def _text_block(block: Block) -> str:
    if isinstance(block, Table):
        rows = _padded([tuple(block.columns), *block.rows], block.numeric, printable)
        rows.insert(1, ["-" * _width(cell) for cell in rows[0]])
    else:
        rows = _padded(block.items, (False, False), printable)
    lines = ["  ".join(filter(None, row)).rstrip() for row in rows]
    if not block.heading:
        return "\n".join(lines)
    return "\n  ".join((printable(block.heading), *lines))


def as_markdown(view: View) -> str:
    return "\n\n".join((f"**{for_markdown(view.title)}**", *map(_markdown_block, view.blocks)))


def _markdown_block(block: Block) -> str:
    lines = [f"*{for_markdown(block.heading)}*", ""] if block.heading else []
    if isinstance(block, Facts):
        lines += [f"- {for_markdown(_sentence(*item))}" for item in block.items]
    else:
        rows = _padded([tuple(block.columns), *block.rows], block.numeric, for_markdown)
        rules = ["-" * max(_width(cell) - 1, 1) for cell in rows[0]]
        sides = zip(rules, block.numeric, strict=True)
        rows.insert(1, [f"{rule}:" if right else f":{rule}" for rule, right in sides])
        lines += [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join(lines)


def as_latex(view: View) -> str:
    """The tables in one float, with the facts as notes; long tables may break across pages."""
    tables = [block for block in view.blocks if isinstance(block, Table)]
    notes = [_latex_notes(block) for block in view.blocks if isinstance(block, Facts)]
    caption = rf"\caption{{{for_latex(view.title)}}}"
    footer = [r"\begin{flushleft}\footnotesize", *notes, r"\end{flushleft}"]
    if sum(len(table.rows) for table in tables) <= _ROWS_ON_A_PAGE:
        panels = "\n\\par\\medskip\n".join(_tabular(table, "tabular") for table in tables)
        lines = [r"\begin{table}[htbp]", r"\centering", caption, panels, *footer, r"\end{table}"]
        return "\n".join((r"% \usepackage{booktabs}", *lines))
    first = _tabular(tables[0], "longtable", rf"{caption} \\")
    others = (_tabular(table, "longtable*") for table in tables[1:])
    return "\n".join((r"% \usepackage{booktabs,longtable,caption}", first, *others, *footer))


def _tabular(table: Table, environment: str, *above: str) -> str:
    cells = _padded([tuple(table.columns), *table.rows], table.numeric, _latex_cell)
    header, *rows = (" & ".join(row) + r" \\" for row in cells)
    if table.heading:
        heading = rf"\emph{{{for_latex(table.heading)}}}"
        above = (*above, rf"\multicolumn{{{len(table.columns)}}}{{l}}{{{heading}}} \\")
    sides = "".join("r" if right else "l" for right in table.numeric)
    repeated = [r"\toprule", header, r"\midrule"]
    if environment != "tabular":
        repeated = [*repeated, r"\endfirsthead", *repeated, r"\endhead"]
    lines = (*above, *repeated, *rows, r"\bottomrule")
    return "\n".join((rf"\begin{{{environment}}}{{{sides}}}", *lines, rf"\end{{{environment}}}"))


def _latex_cell(cell: str) -> str:
    if not isinstance(cell, Numeral) or not cell:
        return for_latex(cell)
    number = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", cell)
    return f"${number}$"


def _latex_notes(block: Facts) -> str:
    heading = [rf"\emph{{{for_latex(block.heading)}.}}"] if block.heading else []
    sentences = (for_latex(_sentence(*item).removesuffix(".")) + "." for item in block.items)
    return "\n".join((*heading, *sentences)) + r"\par"


def as_html(view: View) -> str:
    title = f"<p><strong>{for_html(view.title)}</strong></p>"
    blocks = (html_block(block, "h4") for block in view.blocks)
    return "\n".join(('<div class="endotest">', title, *blocks, "</div>"))


def html_block(block: Block, heading_tag: str) -> str:
    lines = [f"<{heading_tag}>{for_html(block.heading)}</{heading_tag}>"] if block.heading else []
    if isinstance(block, Table):
        header = _html_row(list(block.columns), block.numeric, "th")
        rows = (_html_row(row, block.numeric, "td") for row in block.rows)
        lines += [f'<div class="table"><table><thead>{header}</thead><tbody>', *rows]
        lines.append("</tbody></table></div>")
    else:
        items = (
            (f"<b>{for_html(label)}:</b> " if label else "") + for_html(text)
            for label, text in block.items
        )
        lines += ["<ul>", *(f"<li>{item}</li>" for item in items), "</ul>"]
    return "\n".join(lines)


def _html_row(cells: Sequence[str], numeric: Sequence[bool], tag: str) -> str:
    written = (
        f'<{tag} style="text-align:{"right" if right else "left"}">{for_html(cell)}</{tag}>'
        for cell, right in zip(cells, numeric, strict=True)
    )
    return f"<tr>{''.join(written)}</tr>"


def _sentence(label: str, text: str) -> str:
    return f"{label}: {text}" if label else text


def _padded(
    rows: Sequence[Sequence[str]], numeric: Sequence[bool], escape: Callable[[str], str]
) -> list[list[str]]:
    """Escape the cells and give each column one width, with numbers on the right."""
    columns = []
    for cells, right in zip(zip(*rows, strict=True), numeric, strict=True):
        texts = [escape(cell) for cell in cells]
        widest = max(map(_width, texts))
        gaps = [(text, " " * (widest - _width(text))) for text in texts]
        columns.append([gap + text if right else text + gap for text, gap in gaps])
    return [list(row) for row in zip(*columns, strict=True)]


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    visible = (mark for mark in text if not unicodedata.combining(mark))
    return sum(1 + (unicodedata.east_asian_width(mark) in "WF") for mark in visible)
