"""The arrays of numbers in NumPy's .npy and .npz files. An array of objects is refused, since unpickling runs code."""

import io
from tokenize import TokenError
from typing import Any

from shopbound.data.archives import is_zip, unzip
from shopbound.errors import InputError

_NPY_SIGNATURE = b"\x93NUMPY"
_FIRST_ZIP_ENTRY = 300  # bytes within which a zip names its first file


def arrays_in(content: bytes) -> Any:
    """The array of a .npy file, the one of a .npz file or its several by name, or None for any other file."""
    if content.startswith(_NPY_SIGNATURE):
        return _array_in(content)
    if not (is_zip(content) and b".npy" in content[:_FIRST_ZIP_ENTRY]):
        return None
    members = unzip(content)
    if not members or not all(name.endswith(".npy") for name in members):
        return None
    arrays = {name.removesuffix(".npy"): _array_in(member) for name, member in members.items()}
    return arrays if len(arrays) > 1 else next(iter(arrays.values()))


def _array_in(content: bytes) -> Any:
    import numpy as np

    file = io.BytesIO(content)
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
