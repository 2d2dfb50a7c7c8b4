"""Any text as LaTeX that plain pdflatex prints as it stands, through pylatexenc.

Half of pylatexenc's table needs further packages or font encodings, so only the characters in ``_PRINTABLE`` are taken
from it. A character that pdflatex has no glyph for is shown by its code point.
"""

import re
import unicodedata

from pylatexenc.latexencode import (
    RULE_DICT,
    RULE_REGEX,
    UnicodeToLatexConversionRule,
    UnicodeToLatexEncoder,
    get_builtin_uni2latex_dict,
)

_PLAIN = re.compile(r"-?[A-Za-z0-9 .,:=()]*")  # most cells are like this, and need no work
_LATIN = {chr(code) for code in range(0xA1, 0x180)} - set("«»ÐÞðþĄąĐđĘęĦħĮįĸŉŊŋŦŧŲų")
_GREEK = {chr(code) for code in range(ord("Α"), ord("ω") + 1)}
_PRINTABLE = {*"#$%&_{}\\~^<>", *_LATIN, *_GREEK, *"–—‘’“”…€≤≥≠←→"}
# Where pylatexenc would give another glyph, or one from a font that may be a bitmap.
_OVERRIDES = {
    **{character: f"{{{character}}}" for character in "[]*`"},  # harmless but after a line break, or in a ligature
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
    without_dash_ligatures = UnicodeToLatexConversionRule(RULE_REGEX, [(re.compile("-(?=-)"), "-{}")])
    return UnicodeToLatexEncoder(
        conversion_rules=[without_dash_ligatures, UnicodeToLatexConversionRule(RULE_DICT, table)],
        unknown_char_policy=_other_character,
        unknown_char_warning=False,
    )


_ENCODER = _encoder()


def latex_text(text: str) -> str:
    """LaTeX source that prints ``text``."""
    return text if _PLAIN.fullmatch(text) else _ENCODER.unicode_to_latex(text)


def has_glyph(character: str) -> bool:
    """Whether a character is printed as itself, and not as its code point."""
    return "U+" not in latex_text(character)
