"""Any text as LaTeX that plain pdflatex prints as it stands, through pylatexenc.

Half of pylatexenc's table needs further packages or font encodings, so only the characters in ``_PRINTABLE`` are taken
from it. A character that pdflatex has no glyph for is shown by its code point.
"""

import re
import unicodedata
from functools import cache
from itertools import accumulate

from pylatexenc.latexencode import (
    RULE_DICT,
    UnicodeToLatexConversionRule,
    UnicodeToLatexEncoder,
    get_builtin_uni2latex_dict,
)

from shopbound.errors import InputError

_SPECIAL = re.compile(r"[^A-Za-z0-9 .,:=()-]|-(?=-)")  # the characters that may need a command
_LATIN = {chr(code) for code in range(0xA1, 0x180)} - set("«»ÐÞðþĄąĐđĘęĦħĮįĸŉŊŋŦŧŲų")
_GREEK = {chr(code) for code in range(ord("Α"), ord("ω") + 1)}
_PRINTABLE = {*"#$%&_{}\\~^<>", *_LATIN, *_GREEK, *"–—‘’“”…€≤≥≠←→"}
# Where pylatexenc would give another glyph, or one from a font that may be a bitmap.
_OVERRIDES = {
    **{character: f"{{{character}}}" for character in "[]*`"},  # harmless but after a line break, or in a ligature
    "-": "-{}",  # only before another hyphen, with which it would make a dash
    "|": r"\textbar{}",
    '"': r'\texttt{"}',
    "†": r"$^\dagger$",
    "‡": r"$^\ddagger$",
    "§": r"$^\S$",
    "×": r"$\times$",
    "−": "$-$",
}
# The combining accents that pdflatex can put on any letter, each with its command.
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)


def _other_character(character: str) -> str:
    """A character that is not in the table: a space, a rare accented letter such as ǎ, or one without a glyph."""
    if character.isspace():
        return " "
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"{{[}}U+{ord(character):04X}]"


def _encoder() -> UnicodeToLatexEncoder:
    table = {code: latex for code, latex in get_builtin_uni2latex_dict().items() if chr(code) in _PRINTABLE}
    table |= {ord(character): latex for character, latex in _OVERRIDES.items()}
    table |= {ord(character): _other_character(character) for character in "\t\n\r\x7f"}  # pylatexenc keeps these
    return UnicodeToLatexEncoder(
        conversion_rules=[UnicodeToLatexConversionRule(RULE_DICT, table)],
        unknown_char_policy=_other_character,
        unknown_char_warning=False,
    )


_encode_character = cache(_encoder().unicode_to_latex)  # the encoder is too slow for each cell of a large table


def latex_text(text: str) -> str:
    """LaTeX source that prints ``text``."""
    composed = unicodedata.normalize("NFC", text)
    return _SPECIAL.sub(lambda found: _encode_character(found[0]), composed)


def has_glyph(character: str) -> bool:
    """Whether a character is printed as itself, and not as its code point."""
    return "U+" not in latex_text(character)


class Latex(str):
    r"""Marks a caption or a column's title as LaTeX, as in ``Latex(r"Mean $C_{\max}$")``.

    A .tex file gets it as it stands, and other formats get the nearest plain text. Without this mark, all is text.
    """

    __slots__ = ()

    def __new__(cls, source: str) -> "Latex":
        if not isinstance(source, str):
            raise InputError(f"Latex takes text, not {source!r:.40}")
        _check_source(source)
        return super().__new__(cls, source)


def _check_source(source: str) -> None:
    """Refuse the slips that would break the LaTeX around this, and be reported far from their cause."""
    unescaped = re.sub(r"\\.", "", source)
    depths = list(accumulate({"{": 1, "}": -1}.get(letter, 0) for letter in unescaped))
    faults = {
        "a control character; in Python, write r before the quotes": re.search("[\a\b\t\v\f\r]", source),
        r"a % that starts a comment; write \%": "%" in unescaped,
        r"a # by itself; write \#": "#" in unescaped,
        "a $ without its partner": unescaped.count("$") % 2,
        "a brace without its partner": depths and (min(depths) < 0 or depths[-1] != 0),
        "a backslash at its end": unescaped.endswith("\\"),
    }
    for fault, is_found in faults.items():
        if is_found:
            raise InputError(f"the LaTeX {source!r:.60} has {fault}")


def as_latex(text: str) -> str:
    """LaTeX source for a text, which is left as it stands if it is marked as ``Latex``."""
    return str(text) if isinstance(text, Latex) else latex_text(text)


def shown_text(text: str) -> str:
    """A text as the formats other than LaTeX show it."""
    if not isinstance(text, Latex):
        return text
    from pylatexenc.latex2text import LatexNodes2Text, MacroTextSpec, get_default_latex_context_db

    macros = get_default_latex_context_db()
    operators = [MacroTextSpec(name, name) for name in ("max", "min", "log")]
    macros.add_context_category("operators", macros=operators, prepend=True)
    return LatexNodes2Text(macros).latex_to_text(str(text))
