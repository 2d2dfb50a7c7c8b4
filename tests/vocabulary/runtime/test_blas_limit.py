"""BLAS is limited to one thread, and gets its threads back."""

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from shopbound.runtime.blas import _libraries, one_blas_thread


def thread_counts():
    paths = {library.filepath for library in _libraries()}
    return {library["num_threads"] for library in threadpool_info() if library["filepath"] in paths}


def test_the_limit_nests_and_ends_even_on_an_error():
    with threadpool_limits(2, user_api="blas"):
        if thread_counts() != {2}:
            pytest.skip("BLAS cannot have two threads here")
        with pytest.raises(ZeroDivisionError), one_blas_thread():
            with one_blas_thread():
                assert thread_counts() == {1}
            assert thread_counts() == {1}
            raise ZeroDivisionError
        assert thread_counts() == {2}
