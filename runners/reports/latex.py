"""Any text as LaTeX that plain pdflatex prints as it stands, through pylatexenc.

Half of pylatexenc's table needs further packages or font encodings, so only the characters in ``_PRINTABLE`` are taken
from it. A character that pdflatex has no glyph for is shown by its code point.
"""

import re
import unicodedata
from functools import cache

from pylatexenc.latexencode import (
    RULE_DICT,
    UnicodeToLatexConversionRule,
    UnicodeToLatexEncoder,
    get_builtin_uni2latex_dict,
)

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
