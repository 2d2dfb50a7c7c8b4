"""A table's columns in LaTeX, with their estimated sizes, and the parts that too wide a table is split into."""

import math
import re
import textwrap
from collections.abc import Sequence
from itertools import groupby, takewhile
from typing import NamedTuple

from shopbound.runners.reports.latex import Latex, has_glyph, latex_text, shown_text

# Widths are estimated in ems, since only TeX knows them.
_GAP_EMS = 0.9  # between two columns
_GROUP_GAP_EMS = 1.5  # and between two groups
_LEAST_WRAP_EMS = 8  # text in a cell wraps at no less than this width,
_MOST_WRAP_SHARE = 0.4  # and at no more than this share of the page's,
_MOST_LABELS_SHARE = 0.55  # or so that two columns of names take no more than this
_NARROW_LETTER_EMS = 0.34
_SLIM_LETTER_EMS = 0.45
_LETTER_EMS = 0.57
_WIDE_LETTER_EMS = 0.95
_FOREIGN_LETTER_EMS = 0.9
_CODE_POINT_EMS = 5  # of a character that has no glyph
_WRAP_WASTE = 1.2  # wrapped text takes so much more room than its letters do

_LEAST_HEAD_LETTERS = 7  # on a line of a column's head
_HEAD_OVERHANG_TO_SPLIT = 5  # a word of a head that is longer by so many letters is split before its "="
_HEAD_OVERHANG_TO_CUT = 7  # and one that is longer by so many is split anywhere
_MOST_KEY_COLUMNS = 2  # that name a row, and are repeated in each part
_NUMBER = re.compile(r"(?P<sign>-?)(?P<whole>[0-9][0-9,]*)(?P<fraction>\.[0-9]+)?(?P<percent>%?)(?P<mark>[†§!]*)")
_POWER_OF_TEN = re.compile(r"([0-9.]+)e-0*([0-9]+)")  # as a small p is written


class PrintedColumn(NamedTuple):
    """A column whose cells have been turned into text."""

    title: str
    texts: Sequence[str]
    is_numeric: bool
    best: Sequence[bool] | None  # for each cell, whether it is shown in bold
    group: str  # the title that spans it and its neighbours, if any


class _Head(NamedTuple):
    """The title of a column or of a group in LaTeX, with its estimated size."""

    latex: str
    ems: float
    lines: int


class LatexColumn(NamedTuple):
    """A column in LaTeX, with its estimated size."""

    alignment: str  # "l" or "r"
    head: _Head
    group: str
    cells: list[str]
    ems: float  # its width, with the gap to the next
    heights: list[int]  # of each cell, in lines


def spans(groups: Sequence[str]) -> list[tuple[str, range]]:
    """From each column's group: every run of neighbours in one group, with their positions. "" is no group."""
    found = []
    start = 0
    for group, members in groupby(groups):
        stop = start + len(list(members))
        found.append((group, range(start, stop)))
        start = stop
    return found


def latex_row(cells: Sequence[str]) -> str:
    """One row of a ``tabular``, from cells that are LaTeX already."""
    return " & ".join(cells) + r" \\"


def spanning_rows(heads: Sequence[tuple[str, range]], trim: str = "(lr)", last_trim: str = "(lr)") -> list[str]:
    """The row of the groups' titles, which are LaTeX already, and the line under each. Without groups, nothing.

    The trims say how booktabs shortens those lines.
    """
    cells = []
    lines = []
    for head, positions in heads:
        if not head:
            cells += [""] * len(positions)
            continue
        cells.append(rf"\multicolumn{{{len(positions)}}}{{c}}{{{head}}}")
        trimmed = last_trim if positions == heads[-1][1] else trim
        lines.append(rf"\cmidrule{trimmed}{{{positions.start + 1}-{positions.stop}}}")
    return [latex_row(cells), "".join(lines)] if lines else []


def alignments(columns: Sequence[LatexColumn]) -> str:
    """The preamble of a part's ``tabular``, with wider gaps between its groups."""
    runs = spans([column.group for column in columns])
    letters = ["".join(columns[position].alignment for position in positions) for _, positions in runs]
    return "@{}" + rf"@{{\hspace{{{_GROUP_GAP_EMS}em}}}}".join(letters) + "@{}"


def head_rows(columns: Sequence[LatexColumn]) -> tuple[list[str], int]:
    """The rows above a part's body, and their height in lines."""
    group_heads = []
    group_lines = 0
    cells = []
    for group, positions in spans([column.group for column in columns]):
        members = [columns[position] for position in positions]
        head = _group_head(members)
        group_heads.append((head.latex, positions))
        if group:
            group_lines = max(group_lines, head.lines)
        # TeX would give all the room that a wide title needs to the group's last column.
        spare_ems = (head.ems + _GAP_EMS - sum(column.ems for column in members)) / len(members)
        for column in members:
            if spare_ems > 0:
                ems = column.ems - _GAP_EMS + spare_ems
                cells.append(rf"\makebox[{ems:.1f}em][{column.alignment}]{{{column.head.latex}}}")
            else:
                cells.append(column.head.latex)
    lines = group_lines + max(column.head.lines for column in columns)
    return [*spanning_rows(group_heads, f"(r{{{_GROUP_GAP_EMS}em}})", ""), latex_row(cells)], lines


def width_in_ems(columns: Sequence[LatexColumn]) -> float:
    """The estimated width of these columns side by side."""
    runs = spans([column.group for column in columns])
    return sum(_width(columns[positions.start : positions.stop]) for _, positions in runs)


def _width(members: Sequence[LatexColumn]) -> float:
    """The width of one group: that of its columns, or of its title if that is more."""
    ems = max(sum(column.ems for column in members), _group_head(members).ems + _GAP_EMS)
    return ems + _GROUP_GAP_EMS - _GAP_EMS if members[0].group else ems


def _group_head(members: Sequence[LatexColumn]) -> _Head:
    return _head(members[0].group, sum(column.ems for column in members) - _GAP_EMS, "c")


def split_into_parts(columns: Sequence[LatexColumn], most_ems: float) -> list[list[int]]:
    """The columns' positions in as few parts as fit, about equally wide. Each begins with those that name a row.

    A group is kept whole, unless it does not fit by itself.
    """
    labels = takewhile(lambda column: column.alignment == "l" and not column.group, columns[:_MOST_KEY_COLUMNS])
    keys = list(range(len(list(labels))))
    room = most_ems - width_in_ems(columns[: len(keys)])
    blocks = []  # the positions that stay together, and their width
    for group, positions in spans([column.group for column in columns]):
        ems = _width(columns[positions.start : positions.stop])
        if group and ems <= room:
            blocks.append((list(positions), ems))
        else:
            blocks += [([position], columns[position].ems) for position in positions if position not in keys]
    parts = _fill_parts(blocks, room)
    for twentieths in range(10, 20):  # the least room, from half of it up, that needs no further part
        narrower = _fill_parts(blocks, room * twentieths / 20)
        if len(narrower) == len(parts):
            parts = narrower
            break
    return [[*keys, *part] for part in parts]


def _fill_parts(blocks: list[tuple[list[int], float]], most_ems: float) -> list[list[int]]:
    """Put the blocks in order into parts, and begin a new part when the next block does not fit."""
    parts: list[list[int]] = [[]]
    used_ems = 0.0
    for positions, ems in blocks:
        if parts[-1] and used_ems + ems > most_ems:
            parts.append([])
            used_ems = 0.0
        parts[-1] += positions
        used_ems += ems
    return parts


def typeset(columns: Sequence[PrintedColumn], page_ems: float) -> list[LatexColumn]:
    """The columns in LaTeX. Long names wrap sooner if they would leave little of the page to the figures."""
    wide = [_typeset(column, _MOST_WRAP_SHARE * page_ems) for column in columns]
    if width_in_ems(wide[:_MOST_KEY_COLUMNS]) <= _MOST_LABELS_SHARE * page_ems or width_in_ems(wide) <= page_ems:
        return wide
    return [_typeset(column, _MOST_LABELS_SHARE * page_ems / _MOST_KEY_COLUMNS) for column in columns]


def _typeset(column: PrintedColumn, most_wrap_ems: float) -> LatexColumn:
    """Align a column's numbers at their decimal points, or wrap its long texts."""
    numbers = [_NUMBER.fullmatch(text) if column.is_numeric else None for text in column.texts]
    decimals = max((len(number["fraction"]) - 1 for number in numbers if number and number["fraction"]), default=0)
    zeros = "." + "0" * decimals if decimals else ""  # as wide as the longest fraction
    widths = []
    for text, number in zip(column.texts, numbers, strict=True):
        widths.append(_ems(number["sign"] + number["whole"] + zeros + number["percent"] if number else text))
    wrap_ems = math.inf if column.is_numeric else _wrap_ems(widths, most_wrap_ems)

    cells = []
    best = column.best or [False] * len(widths)
    for text, number, width, is_best in zip(column.texts, numbers, widths, best, strict=True):
        if number:
            cells.append(_number_cell(number, zeros, is_best=is_best))
        elif column.is_numeric and _POWER_OF_TEN.fullmatch(text):
            power = _POWER_OF_TEN.sub(r"\1$\\times$10$^{-\2}$", text)
            cells.append(rf"\textbf{{{power}}}" if is_best else power)
        elif text == "-":
            cells.append("--")
        elif width > wrap_ems:
            cells.append(_wrapped_cell(text, wrap_ems))
        else:
            cells.append(rf"\textbf{{{latex_text(text)}}}" if is_best else latex_text(text))

    alignment = "r" if column.is_numeric else "l"
    body_ems = min(max(widths, default=0), wrap_ems)
    head = _head(column.title, body_ems, alignment)
    return LatexColumn(
        alignment=alignment,
        head=head,
        group=column.group,
        cells=cells,
        ems=max(body_ems, head.ems) + _GAP_EMS,
        heights=[1 + int(_WRAP_WASTE * width / wrap_ems) if width > wrap_ems else 1 for width in widths],
    )


def _wrap_ems(widths: list[float], most_ems: float) -> float:
    """The width that holds nine cells in ten, so that a few long names do not widen a column."""
    usual = sorted(widths)[len(widths) * 9 // 10] if widths else 0
    if max(widths, default=0) <= _WRAP_WASTE * usual:  # none is much longer
        usual = max(widths, default=0)
    return min(max(_LEAST_WRAP_EMS, math.ceil(usual)), math.ceil(most_ems))


def _number_cell(number: re.Match[str], zeros: str, *, is_best: bool) -> str:
    """A number, padded invisibly to the width of ``zeros`` after its whole part. Its mark takes no room."""
    sign, whole, fraction, percent, mark = number.groups("")
    text = whole + fraction + latex_text(percent)
    if sign:
        text = "$-$" + text
    if is_best:
        text = rf"\textbf{{{text}}}"
    if mark:
        text += rf"\rlap{{{latex_text(mark)}}}"
    padding = zeros[len(fraction) :]
    if padding:
        text += rf"\phantom{{{padding}}}"
    return text


def _wrapped_cell(text: str, ems: float) -> str:
    """A paragraph of the given width. A word may break after a colon, or anywhere if that is not enough."""
    words = []
    for word in text.split():
        pieces = re.split("(?<=:)", word)
        if any(_ems(piece) > ems - 1 for piece in pieces):
            pieces = list(word)
        words.append(r"\allowbreak{}".join(map(latex_text, pieces)))
    return rf"\parbox[t]{{{ems}em}}{{\raggedright\hangindent=1em {' '.join(words)}\strut}}"


def _head(title: str, room_ems: float, alignment: str) -> _Head:
    """A title, broken into lines of about that width. One that is LaTeX stays as it is."""
    if isinstance(title, Latex):
        return _Head(f"{{{title}}}", _ems(shown_text(title)), 1)
    lines = _head_lines(title, max(_LEAST_HEAD_LETTERS, int(room_ems / _LETTER_EMS)))
    ems = max(map(_ems, lines))
    if len(lines) == 1:
        return _Head(latex_text(lines[0]), ems, 1)
    stacked = r"\\".join(rf"\strut {latex_text(line)}" for line in lines)
    return _Head(rf"\begin{{tabular}}[b]{{@{{}}{alignment}@{{}}}}{stacked}\end{{tabular}}", ems, len(lines))


def _head_lines(title: str, letters: int) -> list[str]:
    """Break a title into lines of about so many letters. A label such as "sa:nt=3" breaks after a colon."""
    pieces = [""]
    for piece in re.split(r"(?<=:)(?!\s)", title):
        if len(pieces[-1] + piece) <= letters:
            pieces[-1] += piece
        else:
            pieces.append(piece)
    lines = []
    for piece in pieces:
        for line in textwrap.wrap(piece, letters, break_long_words=False, break_on_hyphens=False):
            is_long = len(line) > letters + _HEAD_OVERHANG_TO_SPLIT
            words = re.split("(?==)", line) if is_long else [line]
            for word in words:
                lines += textwrap.wrap(word, letters + _HEAD_OVERHANG_TO_CUT)
    return lines or [""]


def _ems(text: str) -> float:
    return sum(map(_letter_ems, text))


def _letter_ems(letter: str) -> float:
    if not letter.isascii():
        return _FOREIGN_LETTER_EMS if has_glyph(letter) else _CODE_POINT_EMS
    if letter in " .,:;'ijl()[]-_":
        return _NARROW_LETTER_EMS
    if letter in "frst":
        return _SLIM_LETTER_EMS
    if letter in "%mw&#@=+<>" or letter.isupper():
        return _WIDE_LETTER_EMS
    return _LETTER_EMS
