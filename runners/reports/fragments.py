"""A table as a piece of LaTeX for a paper, in one column or in two. It needs booktabs.

Columns that would not fit the page's width go into further parts, and rows that would not fit its height into further
floats with the same number. These sizes are estimates, so TeX then takes the largest type in which a float fits.
"""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from shopbound.errors import InputError
from shopbound.runners.reports.latex import as_latex, shown_text
from shopbound.runners.reports.latex_columns import (
    LatexColumn,
    PrintedColumn,
    alignments,
    head_rows,
    latex_row,
    split_into_parts,
    typeset,
    width_in_ems,
)
from shopbound.runners.reports.marks import IN_WORDS
from shopbound.runners.reports.page_widths import COLUMN_INCHES, WIDEST_COLUMN_INCHES, Width, inches_of

_ARTICLE_INCHES = 4.77  # the width of a plain article in one column, which is the narrowest page in common use
_EMS_AN_INCH = 10.3  # in \scriptsize
_TIGHT_FIT = 1.2  # a table that is wider by no more than this factor stays whole, in tighter type
_COLUMN_EMS = 28  # a table up to this width fits one of two columns in \footnotesize
_LINES_ON_A_PAGE = 56  # in \footnotesize
_LINES_ON_A_TIGHT_PAGE = 62  # in smaller type, which is taken if it keeps the table on one page
_LINES_FOR_RULES = 2  # the room for a part's horizontal lines, and the space above it
_LINES_AROUND_A_CAPTION = 1
_CAPTION_LINE_POINTS = 15  # the most that a line of a caption takes
_CAPTION_LETTERS_AN_INCH = 13
_NOTE_LETTERS_AN_INCH = 18
_NOTE_SHARE = 0.75  # the notes are as wide as the table, but have at least this share of the float's width
_FEWEST_LINES = 20  # that a float has for its rows, however long the caption and the notes are
_MOST_WAITING_FLOATS = 16  # LaTeX can hold back only so many, so they are then put out
# The sizes of type, with the space around a cell. TeX takes the first in which a float fits.
_TYPE_SIZES = (
    r"\small\tabcolsep=0.45em\renewcommand{\bfdefault}{b}",  # this bold is as wide as the other digits
    r"\footnotesize\tabcolsep=0.45em\renewcommand{\bfdefault}{b}",
    r"\scriptsize\tabcolsep=0.45em\relax",
    r"\scriptsize\tabcolsep=0.3em\relax",
    r"\fontsize{6}{7}\selectfont\tabcolsep=0.3em\relax",
    r"\fontsize{5}{6}\selectfont\tabcolsep=0.3em\relax",
)

_Part = list[LatexColumn]  # the columns that stand side by side


class _Block(NamedTuple):
    """Some rows of a part, as one ``tabular``."""

    latex: list[str]
    lines: int  # its estimated height


def check_label(label: str | None) -> None:
    """Refuse a label that LaTeX would not take as it stands."""
    if label is not None and not re.fullmatch(r"[A-Za-z0-9:._/+-]+", label):
        raise InputError(f"a label may have letters, digits and : . _ / + -, as in tab:gaps; not {label!r:.40}")


def caption_command(caption: str, label: str | None) -> str:
    """The caption and the label of a float."""
    check_label(label)
    command = rf"\caption{{{as_latex(caption)}}}"
    return rf"{command}\label{{{label}}}" if label else command


def fragment(
    columns: Sequence[PrintedColumn],
    caption: str,
    label: str | None,
    notes: Sequence[str],
    width: Width | None,
    total_rows: int,
) -> str:
    """A ``table``, or a ``table*`` if it is wider than a column. If it is longer than a page, several of them.

    The last ``total_rows`` rows are set off by a line.
    """
    inches = _ARTICLE_INCHES if width is None else inches_of(width)
    typeset_columns = typeset(columns, inches * _EMS_AN_INCH)
    page_ems = inches * _EMS_AN_INCH
    if width_in_ems(typeset_columns) <= _TIGHT_FIT * page_ems:
        page_ems *= _TIGHT_FIT
    positions = split_into_parts(typeset_columns, page_ems)
    parts = [[typeset_columns[position] for position in part] for part in positions]
    environment = "table*"
    if inches <= WIDEST_COLUMN_INCHES or max(map(width_in_ems, parts)) <= _COLUMN_EMS:
        environment = "table"
        inches = min(inches, COLUMN_INCHES)

    caption_lines = _LINES_AROUND_A_CAPTION + math.ceil(len(shown_text(caption)) / (inches * _CAPTION_LETTERS_AN_INCH))
    note_lines = math.ceil(sum(map(len, notes)) / (inches * _NOTE_LETTERS_AN_INCH))
    pages = _pages(parts, _LINES_ON_A_TIGHT_PAGE - caption_lines - note_lines, total_rows)
    if len(pages) > 1:
        pages = _pages(parts, _LINES_ON_A_PAGE - caption_lines - note_lines, total_rows)

    lines = [r"% Needs \usepackage{booktabs}"]
    for number, blocks in enumerate(pages, start=1):
        lines.append(rf"\begin{{{environment}}}[htbp]")
        if number == 1:
            lines += [caption_command(caption, label), rf"\gdef\shopboundsize{{{_TYPE_SIZES[0]}}}%"]
        else:
            lines += _continued_caption(number)
        lines += _fitted(blocks, notes if number == len(pages) else (), caption_lines)
        lines.append(rf"\end{{{environment}}}")
        if number % _MOST_WAITING_FLOATS == 0:
            lines.append(r"\clearpage")
    return "\n".join(lines) + "\n"


def _continued_caption(page: int) -> list[str]:
    """A caption with the last table's number. It has an anchor of its own, and no entry in the list of tables."""
    return [
        rf"\addtocounter{{table}}{{-1}}\def\theHtable{{\thetable.{page}}}\def\addcontentsline#1#2#3{{}}%",
        r"\caption{(continued)}",
    ]


def _pages(parts: list[_Part], most_lines: int, total_rows: int) -> list[list[_Block]]:
    """The blocks of each float. A part is cut only if it is longer than a page by itself."""
    most_lines = max(most_lines, _FEWEST_LINES)
    pages: list[list[_Block]] = [[]]
    for part in parts:
        for block in _blocks(part, most_lines, total_rows):
            if pages[-1] and sum(other.lines for other in pages[-1]) + block.lines > most_lines:
                pages.append([])
            pages[-1].append(block)
    return pages


def _blocks(part: _Part, most_lines: int, total_rows: int) -> list[_Block]:
    """A part's rows in as few blocks as fit a page each, about equally long."""
    head, head_lines = head_rows(part)
    head_lines += _LINES_FOR_RULES
    rows = [latex_row(row) for row in zip(*(column.cells for column in part), strict=True)]
    if 0 < total_rows < len(rows):
        rows[-total_rows] = "\\midrule\n" + rows[-total_rows]
    heights = [max(row) for row in zip(*(column.heights for column in part), strict=True)]
    room = max(most_lines - head_lines, 1)
    even_lines = sum(heights) / max(math.ceil(sum(heights) / room), 1)

    bodies: list[list[str]] = [[]]
    used = [0]
    for row, height in zip(rows, heights, strict=True):
        if bodies[-1] and (used[-1] >= even_lines or used[-1] + height > room):
            bodies.append([])
            used.append(0)
        bodies[-1].append(row)
        used[-1] += height

    top = [rf"\begin{{tabular}}{{{alignments(part)}}}", r"\toprule", *head, r"\midrule"]
    bottom = [r"\bottomrule", r"\end{tabular}%"]
    return [_Block([*top, *body, *bottom], head_lines + lines) for body, lines in zip(bodies, used, strict=True)]


def _note(text: str) -> str:
    """A note that begins with a mark keeps it on the line of its first word."""
    mark, _, rest = text.partition(" ")
    return f"{as_latex(mark)}~{as_latex(rest)}" if mark in IN_WORDS else as_latex(text)


def _fitted(blocks: list[_Block], notes: Sequence[str], caption_lines: int) -> list[str]:
    """LaTeX that sets the blocks in the first size of type in which they fit. The next float begins with that size."""
    lines = [r"\def\shopboundrows{\shopboundsize"]
    for block in blocks:
        lines += [r"\medskip\hbox{%", *block.latex, "}"]
    notes_width = rf"\ifdim\wd0>{_NOTE_SHARE}\linewidth\wd0\else{_NOTE_SHARE}\linewidth\fi"
    lines += ["}%", rf"\def\shopboundnotes{{\hsize={notes_width}\relax\raggedright"]
    lines.append(r"\shopboundsize\ifdim\baselineskip>9pt\footnotesize\else\scriptsize\fi")
    lines += map(_note, notes)
    height = rf"\dimexpr\textheight-{caption_lines * _CAPTION_LINE_POINTS}pt-\ht2-\dp0\relax"
    return [
        *lines,
        "}%",
        r"\def\shopboundfit#1{\setbox0=\vbox{\shopboundrows}\setbox2=\vbox{\shopboundnotes}%",
        rf"\ifdim\wd0>\linewidth\gdef\shopboundsize{{#1}}\fi\ifdim\ht0>{height}\gdef\shopboundsize{{#1}}\fi}}%",
        *(rf"\shopboundfit{{{size}}}%" for size in _TYPE_SIZES[1:]),
        r"\setbox0=\vbox{\shopboundrows}\setbox2=\vbox{\shopboundnotes}%",
        r"\centerline{\box0}\smallskip\centerline{\box2}",
    ]
