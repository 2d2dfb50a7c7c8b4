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
    "pdf.fonttype": 42,  # TrueType, which keeps text as text
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}
_REGULAR_WEIGHTS = (400, 500, "normal")
# The warning shows at most so many of the characters that no font has.
_MOST_MISSING_SHOWN = 12


def legible(name: str) -> str:
    """Return the name with its control characters spelled out, since XML forbids them and no font draws them."""
    return re.sub("[\0-\x1f\x7f-\x9f\ufffe\uffff]", lambda found: ascii(found[0])[1:-1], name)


@contextmanager
def figure_style(names: Iterable[str] = ()) -> Iterator[None]:
    """Set matplotlib's style for our figures, with fonts that have the characters of ``names``.

    Names are never read as mathematics, and text in SVG and PDF stays text.
    """
    import matplotlib

    families = [*matplotlib.rcParams["font.family"], *_fallback_fonts(names)]
    style: Any = _STYLE | {"font.family": families}
    with matplotlib.rc_context(style):
        yield


def _fallback_fonts(names: Iterable[str]) -> list[str]:
    """Installed fonts, sans-serif ones first, for the characters that the default font lacks."""
    from matplotlib.font_manager import FontProperties, findfont, fontManager

    missing = {ord(letter) for name in names if not name.isascii() for letter in legible(name)}
    if not missing:
        return []
    missing -= _letters(findfont(FontProperties()))
    fallbacks = []
    for font in sorted(fontManager.ttflist, key=lambda font: ("Sans" not in font.name, font.name)):
        if not missing:
            break
        is_regular = font.style == "normal" and font.weight in _REGULAR_WEIGHTS
        has_real_letters = "Last Resort" not in font.name  # that one has a box for every character
        if is_regular and has_real_letters and missing & _letters(font.fname):
            fallbacks.append(font.name)
            missing -= _letters(font.fname)
    return fallbacks


@cache
def _letters(font_file: str) -> frozenset[int]:
    from matplotlib.ft2font import FT2Font

    with suppress(OSError, RuntimeError):
        return frozenset(FT2Font(font_file).get_charmap())
    return frozenset()


@contextmanager
def reporting_missing_letters(suffix: str) -> Iterator[None]:
    """Give one warning for all the characters that are drawn as boxes. An SVG leaves them to its viewer's fonts."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph")
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        yield
    missing: dict[str, None] = {}
    for warning in caught:
        found = re.match(r"Glyph (\d+)", str(warning.message))
        if found:
            missing[chr(int(found[1]))] = None
        else:
            warnings.warn(warning.message, stacklevel=2)
    if missing and suffix != ".svg":
        shown = "".join(missing)[:_MOST_MISSING_SHOWN]
        warn(
            f"no installed font has the characters {shown}, so the chart shows boxes. Save it as .svg "
            "or .html, or install a font such as Noto Sans CJK and delete matplotlib's cache of fonts"
        )
