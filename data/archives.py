"""Unpacking zip, gzip, bzip2 and xz files, within the limit on a file's size."""

import io
import zipfile
import zlib
from importlib import import_module

from shopbound.errors import InputError
from shopbound.values.limits import MAX_FILE_BYTES

# The end of a message.
TOO_LARGE = f"larger than the limit of {MAX_FILE_BYTES // 2**20} MB"
# zipfile raises the last three for an unknown version or flag, an offset outside the file, and a name that is no text.
_BAD_ZIP = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, OverflowError, ValueError)
# The bit in the flags of a member that says that it is encrypted.
_ZIP_PASSWORD_FLAG = 1
# The module that unpacks a file, by the first bytes of that file.
_PACKED = {b"\x1f\x8b": "gzip", b"BZh91AY&SY": "bz2", b"\xfd7zXZ": "lzma"}


def is_zip(content: bytes) -> bool:
    """Tell whether the content begins as a zip file does."""
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def unzip(content: bytes) -> dict[str, bytes]:
    """Return the files in a zip archive by their names, without the ones that macOS adds."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not member.filename.startswith("__MACOSX/")
        ]
        if sum(member.file_size for member in members) > MAX_FILE_BYTES:
            raise InputError(f"once unzipped, the file is {TOO_LARGE}")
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
    """Return what a gzip, bzip2 or xz file holds. Any other content is returned as it is."""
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
        raise InputError(f"once unpacked, the file is {TOO_LARGE}")
    return bytes(unpacked)
