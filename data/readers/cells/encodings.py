"""From bytes to text. A file is UTF-8, in the encoding that the user names, or else left to charset-normalizer.

A few names are too little to tell code pages apart, so only Windows-1252 is ever guessed, and never in silence.
"""

import codecs
import re

from shopbound.data.readers.cells.account import report
from shopbound.errors import InputError

_UNICODE = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_WESTERN = "cp1252"
# The encodings that are tried, in the order that breaks ties. A file that reads better in a later one is refused.
_CANDIDATES = [*_UNICODE, _WESTERN, "cp1250", "cp1251", "shift_jis", "gbk"]
_MOST_QUOTED = 3  # words with letters beyond ASCII that the warning of a guess shows
_LONGEST_QUOTE = 40
# What a broken name looks like in Windows-1252: a letter of UTF-8, or a Polish one after two plain letters.
_MISREAD_LETTER = re.compile(r"[ÃÅ][\xa1-\xbf]|[A-Za-z]{2}(?<!\b[cmdk]m)(?<!\bft)(?<!\bin)[³¹¾]")
_STRAY_BYTE = re.compile(r"[ÿþ]|[^\w\0-\x7f]")  # no two names differ by just that
_REMEDY = "name the code page with --encoding, such as cp1252, cp1250, cp1251, shift_jis or gbk"
_PICKLE_SIGNATURE = re.compile(rb"\x80[\x02-\x05]")


def decode(content: bytes, encoding: str | None = None) -> str:
    """The text of a file, with Unix line ends and no byte-order mark."""
    if _PICKLE_SIGNATURE.match(content):
        raise InputError(
            "this is a pickle, which is never opened, since that can run any code; save it as JSON or .npy"
        )
    text = _decode_as(content, encoding or _encoding_of(content))
    if "\0" in text:
        raise InputError("this is not a text file", line=text.count("\n", 0, text.index("\0")) + 1)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").strip("\ufeff\x1a")
    if not text.strip():
        raise InputError("the file is empty")
    return text


def _decode_as(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        raise InputError(f"the file is not valid {encoding}: {getattr(error, 'reason', error)}") from None


def _encoding_of(content: bytes) -> str:
    """Valid UTF-8 is not shown to the library, which rates short names with many accents as a mess, or as cp1252."""
    try:
        content.decode("utf-8")
        first_fault = content.find(b"\0")  # as in UTF-16 with no byte-order mark
    except UnicodeDecodeError as error:
        first_fault = error.start
    if first_fault < 0 or content.startswith(codecs.BOM_UTF8):
        return "utf-8"
    encoding = _tidiest_encoding(content)
    if encoding in _UNICODE:
        return encoding
    if b"\0" in content:
        raise InputError("this is not a text file", line=_line_of(content, content.index(b"\0")))
    line = _line_of(content, first_fault)
    if encoding != _WESTERN:
        raise InputError(f"the text is neither UTF-8 nor Windows-1252; {_REMEDY}", line=line)
    _check_names(content.decode(_WESTERN), line)
    return _WESTERN


def _tidiest_encoding(content: bytes) -> str | None:
    """The candidate in which the library finds the least mess, if any will do."""
    from charset_normalizer import from_bytes

    matches = from_bytes(content, cp_isolation=_CANDIDATES, preemptive_behaviour=False)
    mess = {encoding: match.chaos for match in matches for encoding in match.could_be_from_charset}
    return min((encoding for encoding in _CANDIDATES if encoding in mess), key=mess.__getitem__, default=None)


def _line_of(content: bytes, position: int) -> int:
    return content.count(b"\n", 0, position) + 1


def _check_names(text: str, line: int) -> None:
    """Show the names that a guess gives. One that would make two jobs or machines of one is refused."""
    words = dict.fromkeys(re.split(r'[ \t\r\n,;|"]+', text))
    guessed = [word for word in words if not word.isascii()]
    for word in guessed:
        bare = _STRAY_BYTE.sub("", word)
        has_a_twin = bare != word and len(bare) > 1 and bare in words
        if has_a_twin or _MISREAD_LETTER.search(word):
            cause = f"the file is not UTF-8, and in Windows-1252 it has {word[:_LONGEST_QUOTE]!r}"
            raise InputError(f"{cause}; delete any stray byte, or {_REMEDY}", line=line)
    quoted = ", ".join(repr(word[:_LONGEST_QUOTE]) for word in guessed[:_MOST_QUOTED])
    cause = f"the file is not UTF-8 and was read as Windows-1252, which gives {quoted}"
    report(f"{cause}; if that is wrong, {_REMEDY}", f"line {line}")
