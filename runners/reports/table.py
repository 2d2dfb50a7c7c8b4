"""A table, and its forms as text, Markdown, CSV, LaTeX and HTML. Users' text stays text in each."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from html import escape
from typing import Any, NamedTuple

from shopbound.data.writers import csv_text
from shopbound.runners.reports.fragments import PARTIAL, Printed, fragment
from shopbound.runners.reports.latex import latex_text

_CELL_STYLE = """div.shopbound table :is(th, td) {padding: .15em .6em; text-align: left !important}
div.shopbound table :is(th, td).number {text-align: right !important}
div.shopbound table {margin: .4em 0}
div.shopbound .scroll {overflow-x: auto}
div.shopbound .note {font-size: .85em; margin: .2em 0}"""


class Column(NamedTuple):
    """``style`` is a format such as ".2%", "" for text, or "value" for as few decimals as are needed."""

    title: str
    cells: Sequence[Any]
    style: str = ""
    best: Sequence[bool] | None = None  # shown in bold
    partial: Sequence[bool] | None = None  # a mean that leaves some runs out

    def texts(self, protect: Callable[[str], str] = str, bold: str = "{}") -> list[str]:
        shown = [_shown(cell, self.style) for cell in self.cells]
        if self.partial is not None:
            shown = [
                text + PARTIAL if mark and text != "-" else text for text, mark in zip(shown, self.partial, strict=True)
            ]
        shown = list(map(lru_cache(maxsize=None)(protect), shown))
        if self.best is None:
            return shown
        return [bold.format(text) if is_best else text for text, is_best in zip(shown, self.best, strict=True)]


def _is_missing(cell: Any) -> bool:
    return cell is None or cell != cell


def _shown(cell: Any, style: str) -> str:
    if _is_missing(cell):
        return "-"
    if not style or isinstance(cell, str):
        return " ".join(str(cell).splitlines())
    if style == "value":
        return f"{float(cell):.2f}".rstrip("0").rstrip(".")
    return format(cell, style)


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]|$~])", r"\\\1", escape(text, quote=False))


def as_a_cell_output(html: str) -> str:
    """A notebook would take names between dollar signs for mathematics."""
    return f'<div class="shopbound tex2jax_ignore mathjax_ignore"><style>{_CELL_STYLE}</style>{html}</div>'


@dataclass(frozen=True, repr=False)
class Table:
    """``str`` gives it as aligned text."""

    title: str
    columns: Sequence[Column]
    notes: Sequence[str] = ()

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    def _rows(self, protect: Callable[[str], str], bold: str) -> Iterable[Sequence[str]]:
        return zip(*(column.texts(protect, bold) for column in self.columns), strict=True)

    def __repr__(self) -> str:
        padded = []
        for column in self.columns:
            texts = [column.title, *column.texts()]
            width = max(map(len, texts))
            padded.append([text.rjust(width) if column.style else text.ljust(width) for text in texts])
        return (
            "\n".join([self.title, *("  ".join(row).rstrip() for row in zip(*padded, strict=True)), *self.notes]) + "\n"
        )

    def to_markdown(self) -> str:
        header = [markdown_text(_shown(column.title, "")) for column in self.columns]
        rule = ["--:" if column.style else "---" for column in self.columns]
        lines = [f"| {' | '.join(row)} |" for row in (header, rule, *self._rows(markdown_text, "**{}**"))]
        return "\n".join(lines) + "\n" + "".join(f"\n{markdown_text(note)}\n" for note in self.notes)

    def to_csv(self) -> str:
        """Numbers are not rounded, and shares are fractions."""

        def plain(cell: Any) -> Any:
            return "" if _is_missing(cell) else int(cell) if isinstance(cell, float) and cell.is_integer() else cell

        rows = zip(*(map(plain, column.cells) for column in self.columns), strict=True)
        return csv_text([[column.title for column in self.columns], *rows])

    def to_dataframe(self) -> Any:
        import pandas as pd

        return pd.DataFrame({column.title: column.cells for column in self.columns})

    def to_latex(self, long: bool = False, *, caption: str | None = None, label: str | None = None) -> str:
        """A booktabs ``tabular`` with the best in bold; or with ``long``, a ``longtable`` that breaks over pages.

        With a ``caption`` or a ``label`` it is a whole table for a paper to input, with aligned decimals and its notes.
        That one fits the page's width, and breaks over pages if it has to.
        """
        if caption is not None or label is not None:
            columns = [Printed(one.title, one.texts(), bool(one.style), one.best) for one in self.columns]
            return fragment(columns, self.title if caption is None else caption, label, self.notes, long)
        environment = "longtable" if long else "tabular"
        lines = [
            f"\\begin{{{environment}}}{{{''.join('r' if column.style else 'l' for column in self.columns)}}}",
            "\\toprule",
            " & ".join(latex_text(_shown(column.title, "")) for column in self.columns) + " \\\\",
            "\\midrule" + "\\endhead" * long,
            *(" & ".join(row) + " \\\\" for row in self._rows(latex_text, "\\textbf{{{}}}")),
            "\\bottomrule",
            f"\\end{{{environment}}}",
            *(f"\\par{{\\footnotesize\\noindent {latex_text(note)}\\par}}" for note in self.notes),
        ]
        return "\n".join(lines) + "\n"

    def to_html(self) -> str:
        kinds = [' class="number"' if column.style else "" for column in self.columns]
        header = "".join(
            f"<th{kind}>{escape(column.title)}</th>" for kind, column in zip(kinds, self.columns, strict=True)
        )
        template = "<tr>" + "".join(f"<td{kind}>{{}}</td>" for kind in kinds) + "</tr>"
        body = "\n".join(template.format(*row) for row in self._rows(escape, "<strong>{}</strong>"))
        notes = "".join(f'<p class="note">{escape(note)}</p>' for note in self.notes)
        table = f"<table><thead><tr>{header}</tr></thead><tbody>\n{body}\n</tbody></table>"
        return f'<div class="scroll">{table}</div>{notes}\n'

    def _repr_html_(self) -> str:
        return as_a_cell_output(self.to_html())
