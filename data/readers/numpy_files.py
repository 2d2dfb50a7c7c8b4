"""The arrays of numbers in NumPy's .npy and .npz files. An array of objects is refused, since unpickling runs code."""

import io
import os
import zipfile
import zlib
from tokenize import TokenError
from typing import Any

from shopbound.data.archives import is_zip, unzip
from shopbound.data.files import PathLike, read_bytes
from shopbound.errors import InputError
from shopbound.values.protection import protect

_NPY_SIGNATURE = b"\x93NUMPY"
_FIRST_ZIP_ENTRY = 300  # bytes within which a zip names its first file
_MOST_BYTES_READ = 32 * 2**20  # of a .npy file. A larger one is mapped into memory
_MOST_BYTES_UNPACKED = 8 * 2**30  # of a .npz file, which cannot be mapped
# What the file of a set's results holds beside its numbers.
_WORDS_OF_RESULTS = {"names.npy", "statuses.npy", "proven.npy", "errors.npy"}
_UNNAMED_PAIR = ["arr_0", "arr_1"]  # what np.savez calls two arrays that were given no names


def arrays_in(content: bytes) -> Any:
    """The array of a .npy file, the one of a .npz file or its several by name, or None for any other file."""
    if content.startswith(_NPY_SIGNATURE):
        return _array_in(content)
    if not (is_zip(content) and b".npy" in content[:_FIRST_ZIP_ENTRY]):
        return None
    members = unzip(content)
    if not members or not all(name.endswith(".npy") for name in members):
        return None
    return _by_name(members)


def arrays_at(path: PathLike) -> Any:
    """As ``arrays_in``, for a file that may be far larger than that of one instance."""
    import mmap

    if not os.path.isfile(path):
        return None
    try:
        with open(path, "rb") as file:
            start = file.read(_FIRST_ZIP_ENTRY)
            is_npy = start.startswith(_NPY_SIGNATURE)
            if not is_npy and not (is_zip(start) and b".npy" in start):
                return None
            protect(path)
            if not is_npy:
                return _in_zip(zipfile.ZipFile(file))
            if os.path.getsize(path) > _MOST_BYTES_READ:
                return _array_in(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", os.fspath(path)) from None
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"the zip is damaged or truncated ({error})", os.fspath(path)) from None
    return _array_in(read_bytes(path))


def _in_zip(archive: zipfile.ZipFile) -> Any:
    members = archive.infolist()
    if not members or not all(member.filename.endswith(".npy") for member in members):
        return None
    if sum(member.file_size for member in members) > _MOST_BYTES_UNPACKED:
        raise InputError("once unzipped, the file is too large; save it as .npy, which is read piece by piece")
    return _by_name({member.filename: archive.open(member).read(member.file_size) for member in members})


def _by_name(members: dict[str, bytes]) -> Any:
    if members.keys() >= _WORDS_OF_RESULTS:
        members = {name: member for name, member in members.items() if name not in _WORDS_OF_RESULTS}
    arrays = {name.removesuffix(".npy"): _array_in(member) for name, member in members.items()}
    if list(arrays) == _UNNAMED_PAIR:
        return tuple(arrays.values())
    return arrays if len(arrays) > 1 or "op_times" in arrays else next(iter(arrays.values()))


def _array_in(content: Any) -> Any:
    """The array in bytes, or in a file that is mapped into memory, without a copy."""
    import numpy as np

    file = io.BytesIO(content) if isinstance(content, bytes) else content
    try:
        major_version, _ = np.lib.format.read_magic(file)
        if major_version == 1:
            shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, is_fortran, dtype = np.lib.format.read_array_header_2_0(file)
        if dtype.kind not in "iuf":
            raise InputError("the array holds objects or text, and is never unpickled; save it as an array of numbers")
        return np.frombuffer(content, dtype, offset=file.tell()).reshape(shape, order="F" if is_fortran else "C")
    except InputError:
        raise
    except (ValueError, SyntaxError, TokenError, RecursionError) as error:  # its header is parsed as Python source
        raise InputError(f"the NumPy file is damaged or truncated ({error})") from None
    except TypeError as error:  # some odd headers cause it, but so would a fault of the library
        raise InputError(f"NumPy {np.__version__} failed on this file (TypeError: {error})") from None
