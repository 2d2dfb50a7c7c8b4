"""Any text as LaTeX that plain pdflatex prints as it stands."""

import re
import unicodedata

_SYMBOLS = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*`"},  # harmless but after a line break, or in a ligature
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r'\texttt{"}',
    "†": r"$^\dagger$",
    "×": r"$\times$",
    "−": "$-$",
    "–": "--",
    "—": "---",
    "’": "'",
    **{
        letter: f"\\{name}{{}}"
        for letter, name in zip("ßøØæÆłŁœŒ", ["ss", "o", "O", "ae", "AE", "l", "L", "oe", "OE"], strict=True)
    },
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)


def _character(character: str) -> str:
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    if " " <= character < "\x7f":
        return character
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    if "α" <= character <= "ω" and character not in "ος":
        return f"$\\{unicodedata.name(character).split()[-1].lower().replace('lamda', 'lambda')}$"
    return " " if character.isspace() else f"{{[}}U+{ord(character):04X}]"


def latex_text(text: str) -> str:
    """A character that pdflatex has no glyph for is shown by its code point."""
    return re.sub(r"[^A-Za-z0-9 .,:=()-]", lambda match: _character(match[0]), text.replace("--", "-\0-")).replace(
        "{[}U+0000]", "{}"
    )
