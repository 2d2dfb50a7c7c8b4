"""Getting bytes and text in and out of files safely."""

import codecs
import io
import os
import secrets
import warnings
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from shopbound.errors import InputError, InputWarning
from shopbound.limits import MAX_FILE_BYTES

PathLike = str | os.PathLike[str]

_TOO_LARGE = f"larger than the limit of {MAX_FILE_BYTES // 2**20} MB"
_ZIP_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    NotImplementedError,
    RuntimeError,
    ValueError,
    OSError,
)
# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read_bytes(path: PathLike) -> bytes:
    try:
        with open(path, "rb") as file:
            # A pipe has no size, so the read is capped too.
            if os.fstat(file.fileno()).st_size <= MAX_FILE_BYTES:
                content = file.read(MAX_FILE_BYTES + 1)
                if len(content) <= MAX_FILE_BYTES:
                    return content
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", os.fspath(path)) from None
    raise InputError(f"the file is {_TOO_LARGE}", os.fspath(path))


def is_zip(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def unzip(content: bytes) -> dict[str, bytes]:
    """The files in an archive, without the ones that macOS adds."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not member.filename.startswith("__MACOSX/")
        ]
        if sum(member.file_size for member in members) > MAX_FILE_BYTES:
            raise InputError(f"once unzipped, the file is {_TOO_LARGE}")
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
            raise InputError("the zip uses a compression other than deflate; unzip it first")
        # Asking for the declared size keeps a member that lies about it from being unpacked whole.
        return {member.filename: archive.open(member).read(member.file_size + 1) for member in members}
    except InputError:
        raise
    except _ZIP_ERRORS as error:
        raise InputError(f"the zip is damaged or truncated ({error})") from None


def decode(content: bytes, encoding: str | None = None) -> str:
    """The text of a file, with Unix line ends."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old .xls workbook; save it as .xlsx or CSV")
    encoding = encoding or _evident_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"the file is not valid {encoding}: {getattr(error, 'reason', error)}") from None
        text = _decode_legacy(content)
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


def _decode_legacy(content: bytes) -> str:
    try:
        text = content.decode("cp1252")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError("the text is neither UTF-8 nor Windows-1252; name it with --encoding", line=line) from None
    warnings.warn(
        "the file is not UTF-8 and was read as Windows-1252; if names look wrong, give --encoding",
        InputWarning,
        2,
    )
    return text


def check_suffix(path: PathLike, suffixes: Collection[str]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in suffixes:
        raise InputError(f"the name must end in {' or '.join(suffixes)}", os.fspath(path))
    return suffix


def check_writable(path: PathLike) -> None:
    """Fail now, and not after a long run, if ``path`` cannot be written."""
    target = Path(path)
    with _writing(path):
        if target.is_dir():
            raise InputError("cannot be written: it is a folder", os.fspath(path))
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError("cannot be written: it is read-only", os.fspath(path))
        if not _is_stream(target):
            probe = _scratch_beside(target.resolve())
            probe.touch()
            probe.unlink()


def write_atomically(path: PathLike, content: str | bytes | Iterator[bytes]) -> None:
    """Write a file so that it is either whole or as it was before."""
    data = content.encode() if isinstance(content, str) else content

    def fill(target: Path) -> None:
        with target.open("wb") as file:
            file.writelines([data] if isinstance(data, bytes) else data)

    with _writing(path):
        if _is_stream(Path(path)):
            fill(Path(path))
            return
        target = Path(path).resolve()
        scratch = _scratch_beside(target)
        try:
            fill(scratch)
            if target.exists():
                scratch.chmod(target.stat().st_mode)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


def _is_stream(path: Path) -> bool:
    return path.is_char_device() or path.is_fifo()


def _scratch_beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}")


@contextmanager
def _writing(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror
        raise InputError(f"cannot be written: {cause}", os.fspath(path)) from None
