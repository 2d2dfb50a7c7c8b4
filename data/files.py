"""Getting bytes and text in and out of files safely."""

import io
import os
import secrets
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from shopbound.errors import InputError
from shopbound.values.limits import MAX_FILE_BYTES

PathLike = str | os.PathLike[str]

_TOO_LARGE = f"larger than the limit of {MAX_FILE_BYTES // 2**20} MB"
# zipfile raises the last three for an unknown version or flag, an offset outside the file, and a name that is no text.
_BAD_ZIP = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, OverflowError, ValueError)
_ZIP_PASSWORD_FLAG = 1
_PACKED = {b"\x1f\x8b": "gzip", b"BZh91AY&SY": "bz2", b"\xfd7zXZ": "lzma"}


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
        if any(member.flag_bits & _ZIP_PASSWORD_FLAG for member in members):
            raise InputError("the zip has a password; unzip it first")
        # Asking for the declared size keeps a member that lies about it from being unpacked whole.
        return {member.filename: archive.open(member).read(member.file_size + 1) for member in members}
    except InputError:
        raise
    except _BAD_ZIP as error:
        raise InputError(f"the zip is damaged or truncated ({error})") from None


def decompress(content: bytes) -> bytes:
    """What a gzip, bzip2 or xz file holds. Any other is returned as it is."""
    module = next((name for mark, name in _PACKED.items() if content.startswith(mark)), None)
    if module is None:
        return content
    library = import_module(module)
    bad_content = library.LZMAError if module == "lzma" else OSError  # as gzip and bz2 report it
    try:
        unpacked = library.open(io.BytesIO(content)).read(MAX_FILE_BYTES + 1)
    except (bad_content, zlib.error, EOFError) as error:
        raise InputError(f"the {module} file is damaged or truncated ({error})") from None
    if len(unpacked) > MAX_FILE_BYTES:
        raise InputError(f"once unpacked, the file is {_TOO_LARGE}")
    return bytes(unpacked)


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


def write_folder(path: PathLike, files: dict[str, bytes]) -> None:
    """Other files in it stay as they are."""
    with _writing(path):
        Path(path).mkdir(exist_ok=True)
    for name in files:
        check_writable(Path(path, name))
    for name, content in files.items():
        write_atomically(Path(path, name), content)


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
