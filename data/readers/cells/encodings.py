"""From bytes to text. A code page is guessed only where the names come out as Western words."""

import codecs
import re
from collections import Counter

from shopbound.data.readers.cells.account import report
from shopbound.errors import InputError

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SIGNS = "\xa0’‘“”„«»–—·°µ€£¿¡×©®™½¼¾ºª§…"
# Runs of accents, words with no plain letter, and signs inside words are what other code pages look like in this one.
_GARBLED = re.compile(
    rf"[^\0-\x7f{_SIGNS}]{{3}}|(?<![A-Za-z])[^\0-\x7f\xa0]{{2}}(?![A-Za-z])|[\x80-\xbf×÷ƒ‚†‡ˆ‰‹›˜•](?<![{_SIGNS}])[^\W\d]"
    r"|[A-Za-z]{2}(?<!\b[cmdk]m)(?<!\bft)(?<!\bin)[³¹¾]"
)
_ASK = "name the code page with --encoding, such as cp1250, cp1251, shift_jis or gbk"


def decode(content: bytes, encoding: str | None = None) -> str:
    """The text of a file, with Unix line ends."""
    if re.match(rb"\x80[\x02-\x05]", content):
        raise InputError(
            "this is a pickle, which is never opened, since that can run any code; save it as JSON or .npy"
        )
    encoding = encoding or _evident_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"the file is not valid {encoding}: {getattr(error, 'reason', error)}") from None
        text = _decode_legacy(content, getattr(error, "start", 0))
    if "\0" in text:
        raise InputError("this is not a text file", line=text.count("\n", 0, text.index("\0")) + 1)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").strip("\ufeff\x1a")
    if not text.strip():
        raise InputError("the file is empty")
    return text


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    sample = content[:400]
    for encoding, high_bytes in (("utf-16-le", sample[1::2]), ("utf-16-be", sample[::2])):
        if high_bytes.count(0) > len(sample) / 4:
            return encoding
    return None


def _decode_legacy(content: bytes, first_fault: int) -> str:
    def refusal(cause: str, position: int) -> InputError:
        return InputError(cause, line=content.count(b"\n", 0, position) + 1)

    if b"\0" in content:
        raise refusal("this is not a text file", content.index(b"\0"))
    sample = content[: first_fault + 100_000].decode(errors="replace")
    if len(re.findall("[^\0-\x7f\ufffd]", sample)) >= sample.count("\ufffd"):
        stray = f"the file is UTF-8 but for the byte {content[first_fault]:#x}; retype that name, or {_ASK}"
        raise refusal(stray, first_fault)
    try:
        text = content.decode("cp1252")
    except UnicodeDecodeError as error:
        raise refusal(f"the text is neither UTF-8 nor Windows-1252; {_ASK}", error.start) from None
    if garbled := _GARBLED.search(text):
        raise refusal(f"the text is not UTF-8, and in Windows-1252 it has {garbled[0]!r}; {_ASK}", garbled.start())
    words = Counter(re.findall(r"[^\s,;|\"]+", text[:1_000_000]))
    for word in [word for word, count in words.items() if count == 1 and len(re.findall("[^\0-\x7f]", word)) == 1][:50]:
        before, after = re.split("[^\0-\x7f]", word)
        fillers = ["", *"abcdefghijklmnopqrstuvwxyz" * (len(word) > 3)]
        if twin := next(
            (other for filler in fillers if len(other := before + filler + after) > 1 and other in words), None
        ):
            doubt = f"the file is not UTF-8, and {word!r} may be {twin!r} with a stray byte"
            if twin == before + after and re.search("[ÿþ]|[^\\w\0-\x7f]", word):  # no word differs by just that
                raise refusal(f"{doubt}; retype it, or give --encoding cp1252", text.index(word))
            report(f"{doubt}; if so, retype it")
    report("the file is not UTF-8 and was read as Windows-1252; if names look wrong, give --encoding")
    return text
