"""A table as a piece of LaTeX for a paper. It needs booktabs, and longtable if it is long.

Columns that would not fit a plain article's width go into further parts. TeX then takes the largest type that fits.
"""

import math
import re
import textwrap
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from shopbound.errors import InputError
from shopbound.runners.reports.latex import has_glyph, latex_text

PARTIAL = "†"  # marks a mean that leaves some runs out

# Widths are estimated in ems, since only TeX knows them.
_PAGE_EMS = 49  # of a plain article, in \scriptsize
_GAP_EMS = 0.9  # between two columns
_LEAST_WRAP_EMS = 8  # text in a cell wraps at no less than this width,
_MOST_WRAP_EMS = 16  # and at no more than this
_NARROW_LETTER_EMS = 0.34
_LETTER_EMS = 0.57
_WIDE_LETTER_EMS = 0.95
_FOREIGN_LETTER_EMS = 0.9
_CODE_POINT_EMS = 5  # of a character that has no glyph
_WRAP_WASTE = 1.2  # wrapped text takes so much more room than its letters do

_LEAST_HEAD_LETTERS = 9  # on a line of a column's head
_HEAD_OVERHANG_TO_SPLIT = 3  # a word of a head that is longer by so many letters is split before its "="
_HEAD_OVERHANG_TO_CUT = 5  # and one that is longer by so many is split anywhere
_MOST_KEY_COLUMNS = 2  # that name a row, and are repeated in each part
_SAMPLE_ROWS = 3  # of the widest cells, which TeX measures
_LINES_ON_A_PAGE = 36
_LINES_AROUND_A_PART = 4  # for its head and its horizontal lines
_LINES_OF_A_NOTE = 2
_TYPE_SIZES = (r"\small", r"\footnotesize", r"\scriptsize", r"\tiny")
_NUMBER = re.compile(r"(?P<sign>-?)(?P<whole>[0-9]+)(?P<fraction>\.[0-9]+)?(?P<percent>%?)(?P<mark>†?)")


class PrintedColumn(NamedTuple):
    """A column whose cells have been turned into text."""

    title: str
    texts: Sequence[str]
    is_numeric: bool
    best: Sequence[bool] | None  # for each cell, whether it is shown in bold


class _LatexColumn(NamedTuple):
    """A column in LaTeX, with its estimated size."""

    alignment: str  # "l" or "r"
    head: str
    cells: list[str]
    widest: list[str]  # a few cells, for TeX to measure
    ems: float  # its width, with the gap to the next
    heights: list[int]  # of each cell, in lines


_Part = list[_LatexColumn]  # the columns that stand side by side


def check_label(label: str | None) -> None:
    """Refuse a label that LaTeX would not take as it stands."""
    if label is not None and not re.fullmatch(r"[A-Za-z0-9:._/+-]+", label):
        raise InputError(f"a label may have letters, digits and : . _ / + -, as in tab:gaps; not {label!r:.40}")


def latex_row(cells: Sequence[str]) -> str:
    """One row of a ``tabular``, from cells that are LaTeX already."""
    return " & ".join(cells) + r" \\"


def fragment(
    columns: Sequence[PrintedColumn], caption: str, label: str | None, notes: Sequence[str], *, long: bool
) -> str:
    """A floating ``table``; or a ``longtable``, if ``long`` is asked for or the rows do not fit on a page."""
    check_label(label)
    parts = _split_into_parts([_typeset(column) for column in columns])
    caption = latex_text(caption)
    heading = rf"\caption{{{caption}}}"
    if label:
        heading += rf"\label{{{label}}}"
    footnotes = [rf"\par{{\footnotesize\noindent\raggedright {latex_text(note)}\par}}" for note in notes]
    height = sum(map(_height, parts)) + _LINES_OF_A_NOTE * len(notes)
    if long or height > _LINES_ON_A_PAGE:
        lines = _long_table(parts, heading, rf"\caption[]{{{caption} (continued)}}", footnotes)
    else:
        lines = _floating_table(parts, heading, footnotes)
    return "\n".join(lines) + "\n"


def _height(part: _Part) -> int:
    rows = zip(*(column.heights for column in part), strict=True)
    return _LINES_AROUND_A_PART + sum(max(row) for row in rows)


def _floating_table(parts: list[_Part], heading: str, footnotes: list[str]) -> list[str]:
    lines = [r"% Needs \usepackage{booktabs}", r"\begin{table}[htbp]", heading, *_choose_type_size(parts)]
    for part in parts:
        lines += [r"\par\medskip{\centering", _begin("tabular", part), *_head(part), *_body(part)]
        lines += [r"\bottomrule", r"\end{tabular}", r"\par}"]
    return [*lines, r"\smallskip", *footnotes, r"\end{table}"]


def _long_table(parts: list[_Part], heading: str, continued: str, footnotes: list[str]) -> list[str]:
    lines = [r"% Needs \usepackage{booktabs,longtable}", r"\par\begingroup", *_choose_type_size(parts)]
    lines.append(r"\let\shopboundname\tablename\def\tablename{\normalsize\shopboundname}\LTcapwidth=\linewidth")
    for index, part in enumerate(parts):
        if index > 0:  # all the parts have one number
            lines.append(r"\addtocounter{table}{-1}")
            heading = continued
        lines += [_begin("longtable", part), heading + r"\\", *_head(part), r"\endfirsthead"]
        lines += [continued + r"\\", *_head(part), r"\endhead", r"\bottomrule", r"\endfoot"]
        lines += [*_body(part), r"\end{longtable}"]
    if footnotes:
        lines.append(r"\vspace{-\LTpost}\nobreak\smallskip")
    return [*lines, *footnotes, r"\endgroup\bigskip"]


def _begin(environment: str, part: _Part) -> str:
    alignments = "".join(column.alignment for column in part)
    return rf"\begin{{{environment}}}{{@{{}}{alignments}@{{}}}}"


def _head(part: _Part) -> list[str]:
    return [r"\toprule", latex_row([column.head for column in part]), r"\midrule"]


def _body(part: _Part) -> list[str]:
    return [latex_row(row) for row in zip(*(column.cells for column in part), strict=True)]


def _choose_type_size(parts: list[_Part]) -> list[str]:
    """LaTeX that measures a sample of each part, and goes down to the first size in which all of them fit."""
    samples = "".join(map(_sample, parts))
    return [
        r"\renewcommand{\bfdefault}{b}% as wide as the other digits",
        rf"\def\shopboundsample{{\tabcolsep=0.45em\setbox0=\vbox{{{samples}}}}}%",
        *(rf"\shopboundsample\ifdim\wd0>0.99\linewidth{size}\fi" for size in _TYPE_SIZES),
        r"\tabcolsep=0.45em\relax",
    ]


def _sample(part: _Part) -> str:
    """A box with the heads and the widest cells of a part."""
    rows = [[column.head for column in part]]
    for index in range(_SAMPLE_ROWS):
        rows.append([column.widest[index] if index < len(column.widest) else "" for column in part])
    body = " ".join(map(latex_row, rows))
    return rf"\hbox{{\begin{{tabular}}{{@{{}}{'l' * len(part)}@{{}}}}{body}\end{{tabular}}}}"


def _split_into_parts(columns: list[_LatexColumn]) -> list[_Part]:
    """As few parts as fit the page, about equally wide. Each begins with the columns that name a row."""
    keys = list(takewhile(lambda column: column.alignment == "l", columns[:_MOST_KEY_COLUMNS]))
    others = columns[len(keys) :]
    room = _PAGE_EMS - sum(column.ems for column in keys)
    parts = _fill_parts(others, room)
    for twentieths in range(10, 20):  # the least room, from half of it up, that needs no further part
        narrower = _fill_parts(others, room * twentieths / 20)
        if len(narrower) == len(parts):
            parts = narrower
            break
    return [[*keys, *part] for part in parts]


def _fill_parts(columns: list[_LatexColumn], most_ems: float) -> list[_Part]:
    """Put the columns in order into parts, and begin a new part when the next column does not fit."""
    parts: list[_Part] = [[]]
    for column in columns:
        if parts[-1] and sum(other.ems for other in [*parts[-1], column]) > most_ems:
            parts.append([])
        parts[-1].append(column)
    return parts


def _typeset(column: PrintedColumn) -> _LatexColumn:
    """Align a column's numbers at their decimal points, or wrap its long texts."""
    numbers = [_NUMBER.fullmatch(text) if column.is_numeric else None for text in column.texts]
    decimals = max((len(number["fraction"]) - 1 for number in numbers if number and number["fraction"]), default=0)
    zeros = "." + "0" * decimals if decimals else ""  # as wide as the longest fraction
    widths = []
    for text, number in zip(column.texts, numbers, strict=True):
        widths.append(_ems(number["sign"] + number["whole"] + zeros + number["percent"] if number else text))
    wrap_ems = math.inf if column.is_numeric else _wrap_ems(widths)

    cells = []
    best = column.best or [False] * len(widths)
    for text, number, width, is_best in zip(column.texts, numbers, widths, best, strict=True):
        if number:
            cells.append(_number_cell(number, zeros, is_best=is_best))
        elif text == "-":
            cells.append("--")
        elif width > wrap_ems:
            cells.append(_wrapped_cell(text, wrap_ems))
        else:
            cells.append(latex_text(text))

    alignment = "r" if column.is_numeric else "l"
    body_ems = min(max(widths, default=0), wrap_ems)
    head_lines = _head_lines(column.title, max(_LEAST_HEAD_LETTERS, int(body_ems / _LETTER_EMS)))
    by_falling_width = dict.fromkeys(cell for _, cell in sorted(zip(widths, cells, strict=True), reverse=True))
    return _LatexColumn(
        alignment=alignment,
        head=_head_cell(head_lines, alignment),
        cells=cells,
        widest=list(by_falling_width)[:_SAMPLE_ROWS],
        ems=max(body_ems, *map(_ems, head_lines)) + _GAP_EMS,
        heights=[1 + int(_WRAP_WASTE * width / wrap_ems) if width > wrap_ems else 1 for width in widths],
    )


def _wrap_ems(widths: list[float]) -> float:
    """The width that holds nine cells in ten, so that a few long names do not widen a column."""
    usual = sorted(widths)[len(widths) * 9 // 10] if widths else 0
    return min(max(_LEAST_WRAP_EMS, math.ceil(usual)), _MOST_WRAP_EMS)


def _number_cell(number: re.Match[str], zeros: str, *, is_best: bool) -> str:
    """A number, padded invisibly to the width of ``zeros`` after its whole part. Its mark takes no room."""
    sign, whole, fraction, percent, mark = number.groups("")
    text = whole + fraction + latex_text(percent)
    if sign:
        text = "$-$" + text
    if is_best:
        text = rf"\textbf{{{text}}}"
    if mark:
        text += r"\rlap{$^\dagger$}"
    padding = zeros[len(fraction) :]
    if padding:
        text += rf"\phantom{{{padding}}}"
    return text


def _wrapped_cell(text: str, ems: float) -> str:
    """A paragraph of the given width. It may break anywhere within a long word."""
    words = []
    for word in text.split():
        is_long = _ems(word) > ems / 2
        words.append(r"\allowbreak{}".join(map(latex_text, word)) if is_long else latex_text(word))
    return rf"\parbox[t]{{{ems}em}}{{\raggedright {' '.join(words)}\strut}}"


def _head_lines(title: str, letters: int) -> list[str]:
    """Break a title into lines of about so many letters. A label such as "sa:nt=3" breaks after each colon."""
    lines = []
    for piece in re.split(r"(?<=:)(?!\s)", title):
        for line in textwrap.wrap(piece, letters, break_long_words=False):
            is_long = len(line) > letters + _HEAD_OVERHANG_TO_SPLIT
            words = re.split("(?==)", line) if is_long else [line]
            for word in words:
                lines += textwrap.wrap(word, letters + _HEAD_OVERHANG_TO_CUT)
    return lines or [""]


def _head_cell(lines: list[str], alignment: str) -> str:
    if len(lines) == 1:
        return latex_text(lines[0])
    stacked = r"\\".join(rf"\strut {latex_text(line)}" for line in lines)
    return rf"\begin{{tabular}}[b]{{@{{}}{alignment}@{{}}}}{stacked}\end{{tabular}}"


def _ems(text: str) -> float:
    return sum(map(_letter_ems, text))


def _letter_ems(letter: str) -> float:
    if not letter.isascii():
        return _FOREIGN_LETTER_EMS if has_glyph(letter) else _CODE_POINT_EMS
    if letter in " .,:;'il()[]":
        return _NARROW_LETTER_EMS
    if letter in "%mw&#@=+<>" or letter.isupper():
        return _WIDE_LETTER_EMS
    return _LETTER_EMS
