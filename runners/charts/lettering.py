"""Users' names in a figure: always text, in a font that has their characters."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from shopbound.errors import warn

_STYLE = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}


def legible(name: str) -> str:
    """Control characters, which XML forbids and no font draws, are spelled out."""
    return re.sub("[\0-\x1f\x7f-\x9f\ufffe\uffff]", lambda found: ascii(found[0])[1:-1], name)


@contextmanager
def figure_style(names: Iterable[str] = ()) -> Iterator[None]:
    """Names are never mathematics, and text in SVG and PDF stays text. Fonts are added until ``names`` are covered."""
    import matplotlib
    from matplotlib.font_manager import findfont, fontManager

    families = list(matplotlib.rcParams["font.family"])
    missing = {ord(letter) for name in names if not name.isascii() for letter in legible(name)}
    if missing:
        missing -= _letters(findfont(matplotlib.font_manager.FontProperties()))
    for font in sorted(fontManager.ttflist, key=lambda font: ("Sans" not in font.name, font.name)) if missing else ():
        plain = font.style == "normal" and font.weight in (400, 500, "normal") and "Last Resort" not in font.name
        if missing and plain and missing & _letters(font.fname):
            families.append(font.name)
            missing -= _letters(font.fname)
    style: Any = _STYLE | {"font.family": families}
    with matplotlib.rc_context(style):
        yield


@cache
def _letters(font_file: str) -> frozenset[int]:
    from matplotlib.ft2font import FT2Font

    with suppress(OSError, RuntimeError):
        return frozenset(FT2Font(font_file).get_charmap())
    return frozenset()


@contextmanager
def reporting_missing_letters(suffix: str) -> Iterator[None]:
    """One warning for all the characters that are drawn as boxes. An SVG leaves them to its viewer's fonts."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph")
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        yield
    missing: dict[str, None] = {}
    for warning in caught:
        if found := re.match(r"Glyph (\d+)", str(warning.message)):
            missing[chr(int(found[1]))] = None
        else:
            warnings.warn(warning.message, stacklevel=2)
    if missing and suffix != ".svg":
        warn(
            f"no installed font has the characters {''.join(missing)[:12]}, so the chart shows boxes. Save it as .svg "
            "or .html, or install a font such as Noto Sans CJK and delete matplotlib's cache of fonts"
        )
