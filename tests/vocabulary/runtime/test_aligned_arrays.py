"""Arrays that begin on a cache line."""

import numpy as np
import pytest

from shopbound.runtime.aligned import aligned_empty, aligned_zeros


@pytest.mark.parametrize("dtype", [np.int16, np.int64, np.float32])
@pytest.mark.parametrize("shape", [1, np.int64(33), (3, 5), (2, 0)])
def test_an_aligned_array_is_like_numpys_own(shape, dtype):
    arrays = [allocate(shape, dtype) for allocate in [aligned_zeros, aligned_empty] * 4]
    for array in arrays:
        assert (array.shape, array.dtype) == (np.zeros(shape).shape, dtype)
        assert array.flags.c_contiguous and array.flags.writeable
        assert array.ctypes.data % 64 == 0
    assert not arrays[0].any()
