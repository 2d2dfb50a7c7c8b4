"""``Table``, and its forms as text, Markdown, CSV, LaTeX and HTML. Users' text stays text in each."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from html import escape
from typing import Any, NamedTuple

from shopbound.data.writers import csv_text
from shopbound.runners.reports.fragments import fragment
from shopbound.runners.reports.latex import Latex, as_latex, latex_text, shown_text
from shopbound.runners.reports.latex_columns import (
    PrintedColumn,
    latex_row,
    spanning_rows,
    spans,
    split_into_parts,
    typeset,
)
from shopbound.runners.reports.marks import IN_WORDS, PARTIAL, UNCHECKED, Unchecked, with_mark, without_mark
from shopbound.runners.reports.markup import render
from shopbound.runners.reports.page_widths import Width

_GAP = "  "  # between the columns of a table as text


class Column(NamedTuple):
    """One column of a ``Table``."""

    title: str
    cells: Sequence[Any]  # None or NaN where a figure is missing
    style: str = ""  # a format such as ".2%"; "value" for as few decimals as are needed; or "" for text
    best: Sequence[bool] | None = None  # for each cell, whether it is shown in bold
    partial: Sequence[bool] | None = None  # for each cell, whether it is a mean that leaves some runs out
    group: str = ""  # a title above its own, which it shares with its neighbours of the same group
    marks: Sequence[str] | None = None  # for each cell, its further marks

    @property
    def shown_title(self) -> str:
        """The title as one line of plain text."""
        return _one_line(shown_text(with_mark(self.title)))

    def shown_marks(self) -> list[str]:
        """The marks after each cell. An empty cell has none."""
        marks = list(self.marks or [""] * len(self.cells))
        for row, is_partial in enumerate(self.partial or ()):
            if is_partial:
                marks[row] = PARTIAL + marks[row]
        return ["" if mark and _is_missing(cell) else mark for cell, mark in zip(self.cells, marks, strict=True)]

    def texts(self, protect: Callable[[str], str] = str, bold: str = "{}") -> list[str]:
        """The cells as text. ``protect`` escapes each, and the best are put into the format ``bold``."""
        texts = [cell_text(cell, self.style) + mark for cell, mark in zip(self.cells, self.shown_marks(), strict=True)]
        texts = list(map(cache(protect), texts))  # a long column has few different texts
        for row, is_best in enumerate(self.best or ()):
            if is_best:
                texts[row] = bold.format(texts[row])
        return texts


def columns_from_rows(styles: Mapping[str, str], rows: Sequence[Sequence[Any]]) -> list[Column]:
    """Turn rows into columns. ``styles`` has each column's title and style, in the order of the rows' cells."""
    return [Column(title, [row[index] for row in rows], style) for index, (title, style) in enumerate(styles.items())]


def _is_missing(cell: Any) -> bool:
    return cell is None or cell != cell  # only NaN differs from itself


def _one_line(text: str) -> str:
    return " ".join(text.splitlines())


def _latex_title(title: str) -> str:
    title = with_mark(title)
    return as_latex(title if isinstance(title, Latex) else _one_line(title))


def cell_text(cell: Any, style: str) -> str:
    """A cell as it is printed in a column of that style."""
    if _is_missing(cell):
        return "-"
    if not style or isinstance(cell, str):
        return _one_line(str(with_mark(cell)))
    if style == "value":
        return f"{float(cell):.2f}".rstrip("0").rstrip(".")
    if style.endswith("%"):
        return _share_text(cell, style)
    return format(cell, style)


def _share_text(share: float, style: str) -> str:
    """Rounding does not turn a share into none, or into all."""
    text = format(share, style)
    step = 10.0 ** -int(style.strip(".%")) / 100
    if share != 0 and float(text.removesuffix("%")) == 0:
        return f"<{step:{style}}" if share > 0 else f">{-step:{style}}"
    if share < 1 and text == format(1, style):
        return f">{1 - step:{style}}"
    return text


def _plain(name: str) -> str:
    return shown_text(without_mark(name))


def _csv_title(column: Column) -> str:
    return f"{_plain(column.group)}: {_plain(column.title)}" if column.group else _plain(column.title)


def _csv_cell(cell: Any) -> Any:
    if _is_missing(cell):
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    return cell


def markdown_text(text: str) -> str:
    """Markdown source that shows ``text``."""
    return re.sub(r"([\\`*_\[\]|$~])", r"\\\1", escape(text, quote=False))


@dataclass(frozen=True, repr=False)
class Table:
    """A table with a title, and notes under it. ``str`` gives it as aligned text, and ``len`` counts its rows."""

    title: str
    columns: Sequence[Column]
    notes: Sequence[str] = ()
    total_rows: int = 0  # so many rows at the end sum up the others, and are set off by a line

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    def _rows(self, protect: Callable[[str], str], bold: str) -> Iterable[Sequence[str]]:
        return zip(*(column.texts(protect, bold) for column in self.columns), strict=True)

    def printed_rows(self) -> Iterator[tuple[tuple[str, bool, bool], ...]]:
        """The rows for a template. Each cell is its text, whether it is numeric, and whether it is the best."""
        columns = []
        for column in self.columns:
            numeric = [bool(column.style)] * len(self)
            best = column.best or [False] * len(self)
            columns.append(zip(column.texts(), numeric, best, strict=True))
        return zip(*columns, strict=True)

    def groups(self) -> list[tuple[str, range]]:
        """Each group's title and the positions of its columns, with "" for columns in none. Empty if all are so."""
        if not any(column.group for column in self.columns):
            return []
        found = spans([column.group for column in self.columns])
        return [(_one_line(shown_text(with_mark(group))), positions) for group, positions in found]

    def parts(self, most_ems: float) -> list["Table"]:
        """The table in parts of about that width, which repeat the rows' labels. Only the last has the notes."""
        positions = split_into_parts(typeset(self._printed_columns(), most_ems), most_ems)
        parts = [replace(self, columns=[self.columns[position] for position in part], notes=()) for part in positions]
        parts[-1] = replace(parts[-1], notes=self.notes)
        return parts

    @property
    def text_width(self) -> int:
        """The characters in its longest row as text."""
        return max(map(len, str(replace(self, notes=())).splitlines()))

    def transposed(self) -> "Table":
        """A table for printing, with a row for each column of figures. The columns of text become its titles."""
        labels = [column.texts() for column in self.columns if not column.style]
        figures = [column for column in self.columns if column.style]
        columns = [Column("", [column.shown_title for column in figures])]
        rows = zip(*(column.texts() for column in figures), strict=True)
        for title, cells in zip(zip(*labels, strict=True), rows, strict=True):
            columns.append(Column(" ".join(title), cells, "value"))
        return Table(self.title, columns, self.notes)

    def _printed_columns(self) -> list[PrintedColumn]:
        return [
            PrintedColumn(
                with_mark(column.title), column.texts(), bool(column.style), column.best, with_mark(column.group)
            )
            for column in self.columns
        ]

    def __repr__(self) -> str:
        texts = [[column.shown_title, *column.texts()] for column in self.columns]
        widths = [max(map(len, column)) for column in texts]
        titles = []
        underlines = []
        for group, positions in self.groups():
            width = sum(widths[position] for position in positions) + len(_GAP) * (len(positions) - 1)
            widths[positions.start] += max(len(group) - width, 0)
            titles.append(group.center(width))
            underlines.append(("-" if group else " ") * len(titles[-1]))
        padded = []
        for column, cells, width in zip(self.columns, texts, widths, strict=True):
            padded.append([text.rjust(width) if column.style else text.ljust(width) for text in cells])
        rows: list[Sequence[str]] = [titles, underlines] if titles else []
        rows += zip(*padded, strict=True)
        lines = [_GAP.join(row).rstrip() for row in rows]
        return "\n".join([self.title, *lines, *self.notes]) + "\n"

    def to_markdown(self) -> str:
        """A Markdown table with the best in bold, and then the notes.

        Markdown has no cell that spans, so a group's title stands over its first column, and the titles come second.
        """
        titles = [markdown_text(column.shown_title) for column in self.columns]
        alignments = ["--:" if column.style else "---" for column in self.columns]
        head = [titles, alignments]
        if self.groups():
            group_titles = [""] * len(titles)
            for group, positions in self.groups():
                group_titles[positions.start] = markdown_text(group)
            head = [group_titles, alignments, titles]
        lines = [f"| {' | '.join(row)} |" for row in [*head, *self._rows(markdown_text, "**{}**")]]
        for note in self.notes:
            lines += ["", markdown_text(note)]
        return "\n".join(lines) + "\n"

    def to_csv(self) -> str:
        """The table as CSV, without its notes. Numbers are not rounded, and shares are fractions.

        It has one row of titles. That of a column in a group is "group: title". If the printed table has marks, a last
        column "marks" has them in words.
        """
        header = [_csv_title(column) for column in self.columns]
        columns = [list(map(_csv_cell, column.cells)) for column in self.columns]
        marks = self._marks_in_words()
        if any(marks):
            header.append("marks")
            columns.append(marks)
        return csv_text([header, *zip(*columns, strict=True)])

    def _marks_in_words(self) -> list[str]:
        """For each row, such as "ours: unchecked; spt: value: partial"."""
        rows: list[dict[str, None]] = [{} for _ in range(len(self))]
        for column in self.columns:
            title = _csv_title(column)
            unchecked = [_plain(name) for name in (column.group, column.title) if isinstance(name, Unchecked)]
            for row, cell, marks in zip(rows, column.cells, column.shown_marks(), strict=True):
                if isinstance(cell, Unchecked):
                    row[f"{_plain(cell)}: {IN_WORDS[UNCHECKED]}"] = None
                if unchecked and not _is_missing(cell):
                    row[f"{unchecked[0]}: {IN_WORDS[UNCHECKED]}"] = None
                for mark in marks:
                    row[f"{title}: {IN_WORDS[mark]}"] = None
        return ["; ".join(row) for row in rows]

    def to_dataframe(self) -> Any:
        """The cells as a pandas DataFrame, not rounded. A column in a group is ``frame[group, title]``.

        It has no marks. The notes are in ``frame.attrs["notes"]``.
        """
        import pandas as pd

        frame = pd.DataFrame({position: column.cells for position, column in enumerate(self.columns)})
        frame.attrs["notes"] = list(self.notes)
        if not self.groups():
            return frame.set_axis([str(column.title) for column in self.columns], axis="columns")
        # With "" as its second level, pandas finds a column by its title alone.
        keys = [(column.group, column.title) if column.group else (column.title, "") for column in self.columns]
        return frame.set_axis(pd.MultiIndex.from_tuples(keys), axis="columns")

    def to_latex(
        self, long: bool = False, *, caption: str | None = None, label: str | None = None, width: Width | None = None
    ) -> str:
        """A booktabs ``tabular`` with the best in bold; or with ``long``, a ``longtable`` that breaks over pages.

        With a ``caption``, a ``label`` or a ``width`` it is a float for a paper to input, with aligned decimals and its
        notes. What does not fit the page goes on in further parts and floats. ``width`` is the room that it has:
        "column", "page" or inches, and by default that of a plain article. The caption may be marked as ``Latex``.
        """
        if caption is None and label is None and width is None:
            return self._bare_latex(long=long)
        caption = self.title if caption is None else caption
        return fragment(self._printed_columns(), caption, label, self.notes, width, self.total_rows)

    def _bare_latex(self, *, long: bool) -> str:
        environment = "longtable" if long else "tabular"
        alignments = "".join("r" if column.style else "l" for column in self.columns)
        groups = spans([column.group for column in self.columns])
        lines = [
            rf"\begin{{{environment}}}{{{alignments}}}",
            r"\toprule",
            *spanning_rows([(_latex_title(group), positions) for group, positions in groups]),
            latex_row([_latex_title(column.title) for column in self.columns]),
            r"\midrule\endhead" if long else r"\midrule",
            *map(latex_row, self._rows(latex_text, r"\textbf{{{}}}")),
            r"\bottomrule",
            rf"\end{{{environment}}}",
            *(rf"\par{{\footnotesize\noindent {latex_text(note)}\par}}" for note in self.notes),
        ]
        return "\n".join(lines) + "\n"

    def to_html(self) -> str:
        """An HTML table with the best in bold, and then the notes."""
        return render("reports/table.html", table=self)

    def _repr_html_(self) -> str:
        return render("notebooks/cell.html", table=self)
