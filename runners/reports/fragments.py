"""A table as a piece of LaTeX for a paper. It needs booktabs, and longtable if it is long.

Columns that would not fit a plain article's width go into further parts. TeX then takes the largest type that fits.
"""

import math
import re
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from shopbound.errors import InputError
from shopbound.runners.reports.latex import latex_text

PARTIAL = "†"
_PAGE_EMS, _GAP_EMS = 49, 0.9  # of a plain article in \scriptsize; and between two columns
_LEAST_EMS, _MOST_EMS = 8, 16  # of a cell, before its text wraps
_LINES_ON_A_PAGE = 36
_NUMBER = re.compile(r"(-?)([0-9]+)(\.[0-9]+)?(%?)(†?)")
_SIZES = (r"\small", r"\footnotesize", r"\scriptsize", r"\tiny")


class Printed(NamedTuple):
    title: str
    texts: Sequence[str]
    is_numeric: bool
    best: Sequence[bool] | None


class _Set(NamedTuple):
    """A column in LaTeX."""

    alignment: str
    head: str
    cells: list[str]
    widest: list[str]  # a few cells, for TeX to measure
    ems: float
    lines: list[int]


def _ems(text: str) -> float:
    def width(letter: str) -> float:
        if not letter.isascii():
            return 0.9 if len(latex_text(letter)) < 10 else 5
        return 0.34 if letter in " .,:;'il()[]" else 0.95 if letter in "%mw&#@=+<>" or letter.isupper() else 0.57

    return sum(map(width, text))


def _wrapped(text: str, ems: float) -> str:
    """It may break anywhere within a long word."""
    words = (
        r"\allowbreak{}".join(map(latex_text, word)) if _ems(word) > ems / 2 else latex_text(word)
        for word in text.split()
    )
    return rf"\parbox[t]{{{ems}em}}{{\raggedright {' '.join(words)}\strut}}"


def _number(found: re.Match[str], decimals: int, is_best: bool) -> str:
    sign, whole, fraction, percent, mark = found.groups("")
    text = "$-$" * bool(sign) + whole + fraction + latex_text(percent)
    padding = ("." + "0" * decimals)[len(fraction) :] if decimals else ""
    return (
        (rf"\textbf{{{text}}}" if is_best else text)
        + r"\rlap{$^\dagger$}" * bool(mark)
        + rf"\phantom{{{padding}}}" * bool(padding)
    )


def _head_lines(piece: str, letters: int) -> list[str]:
    lines = textwrap.wrap(piece, letters, break_long_words=False)
    words = [word for line in lines for word in (re.split("(?==)", line) if len(line) > letters + 3 else [line])]
    return [part for word in words for part in textwrap.wrap(word, letters + 5)]


def _set(column: Printed) -> _Set:
    numbers = [_NUMBER.fullmatch(text) if column.is_numeric else None for text in column.texts]
    decimals = max((len(found[3]) - 1 for found in numbers if found and found[3]), default=0)
    padded = [
        found[1] + found[2] + "." * bool(decimals) + "0" * decimals + found[4] if found else text
        for text, found in zip(column.texts, numbers, strict=True)
    ]
    widths, cells = list(map(_ems, padded)), []
    usual = sorted(widths)[len(widths) * 9 // 10] if widths else 0  # a few long names do not widen the column
    most = math.inf if column.is_numeric else min(max(_LEAST_EMS, math.ceil(usual)), _MOST_EMS)
    for text, found, width, is_best in zip(
        column.texts, numbers, widths, column.best or [False] * len(widths), strict=True
    ):
        if found:
            cells.append(_number(found, decimals, is_best))
        else:
            cells.append("--" if text == "-" else _wrapped(text, most) if width > most else latex_text(text))
    ems, alignment = min(max(widths, default=0), most), "r" if column.is_numeric else "l"
    pieces = re.split(r"(?<=:)(?!\s)", column.title)
    lines = [line for piece in pieces for line in _head_lines(piece, max(9, int(ems / 0.57)))] or [""]
    head = r"\\".join(rf"\strut {latex_text(line)}" for line in lines)
    head = (
        rf"\begin{{tabular}}[b]{{@{{}}{alignment}@{{}}}}{head}\end{{tabular}}"
        if len(lines) > 1
        else latex_text(lines[0])
    )
    widest = dict.fromkeys(cell for _, cell in sorted(zip(widths, cells, strict=True), reverse=True))
    heights = [1 + int(1.2 * width / most) * (width > most) for width in widths]
    return _Set(alignment, head, cells, list(widest)[:3], max(ems, *map(_ems, lines)) + _GAP_EMS, heights)


def _parts(columns: list[_Set]) -> list[list[_Set]]:
    """Each begins with the columns that name a row, and they are about equally wide."""
    count = next((k for k, one in enumerate(columns[:2]) if one.alignment == "r"), min(2, len(columns)))
    keys, room = columns[:count], _PAGE_EMS - sum(one.ems for one in columns[:count])

    def split(most: float) -> list[list[_Set]]:
        parts: list[list[_Set]] = [[]]
        for one in columns[count:]:
            parts += [[]] * bool(parts[-1] and sum(other.ems for other in [*parts[-1], one]) > most)
            parts[-1].append(one)
        return parts

    fewest = split(room)
    even = next((parts for share in range(10, 20) if len(parts := split(room * share / 20)) == len(fewest)), fewest)
    return [[*keys, *part] for part in even]


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _fitting(parts: list[list[_Set]]) -> list[str]:
    samples = []
    for part in parts:
        rows = [[one.head for one in part], *([(one.widest[k:] or [""])[0] for one in part] for k in range(3))]
        samples.append(
            rf"\hbox{{\begin{{tabular}}{{@{{}}{'l' * len(part)}@{{}}}}{' '.join(map(_row, rows))}\end{{tabular}}}}"
        )
    return [
        r"\renewcommand{\bfdefault}{b}% as wide as the other digits",
        rf"\def\shopboundsample{{\tabcolsep=0.45em\setbox0=\vbox{{{''.join(samples)}}}}}%",
        *(rf"\shopboundsample\ifdim\wd0>0.99\linewidth{size}\fi" for size in _SIZES),
        r"\tabcolsep=0.45em\relax",
    ]


def _table(part: list[_Set], environment: str, first: str = "", later: str = "") -> list[str]:
    head = [r"\toprule", _row([one.head for one in part]), r"\midrule"]
    heads = [first, *head, r"\endfirsthead", later, *head, r"\endhead", r"\bottomrule", r"\endfoot"] if first else head
    rows = map(_row, zip(*(one.cells for one in part), strict=True))
    opening = rf"\begin{{{environment}}}{{@{{}}{''.join(one.alignment for one in part)}@{{}}}}"
    return [opening, *heads, *rows, *[r"\bottomrule"] * (not first), rf"\end{{{environment}}}"]


def check_label(label: str | None) -> None:
    if label is not None and not re.fullmatch(r"[A-Za-z0-9:._/+-]+", label):
        raise InputError(f"a label may have letters, digits and : . _ / + -, as in tab:gaps; not {label!r:.40}")


def fragment(columns: Sequence[Printed], caption: str, label: str | None, notes: Sequence[str], long: bool) -> str:
    check_label(label)
    parts, caption = _parts(list(map(_set, columns))), latex_text(caption)
    height = sum(4 + sum(map(max, zip(*(one.lines for one in part), strict=True))) for part in parts)
    first = rf"\caption{{{caption}}}" + rf"\label{{{label}}}" * bool(label)
    footnotes = [rf"\par{{\footnotesize\noindent\raggedright {latex_text(note)}\par}}" for note in notes]
    if not long and height + 2 * len(notes) <= _LINES_ON_A_PAGE:
        tables = [line for part in parts for line in (r"\par\medskip{\centering", *_table(part, "tabular"), r"\par}")]
        lines = [r"% Needs \usepackage{booktabs}", r"\begin{table}[htbp]", first, *_fitting(parts), *tables]
        return "\n".join([*lines, r"\smallskip", *footnotes, r"\end{table}", ""])
    lines = [r"% Needs \usepackage{booktabs,longtable}", r"\par\begingroup", *_fitting(parts)]
    lines.append(r"\let\shopboundname\tablename\def\tablename{\normalsize\shopboundname}\LTcapwidth=\linewidth")
    later = rf"\caption[]{{{caption} (continued)}}\\"
    for number, part in enumerate(parts):
        lines += [r"\addtocounter{table}{-1}"] * bool(number) + _table(
            part, "longtable", later if number else first + r"\\", later
        )
    return "\n".join(
        [*lines, *[r"\vspace{-\LTpost}\nobreak\smallskip"] * bool(notes), *footnotes, r"\endgroup\bigskip", ""]
    )
