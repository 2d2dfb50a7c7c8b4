"""BLAS is limited to one thread, and gets its threads back."""

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import shopbound as sb
from shopbound.runtime.blas import _libraries, one_blas_thread


def thread_counts():
    paths = {library.filepath for library in _libraries().lib_controllers}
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


def test_the_users_own_limit_works_right_after_a_run():
    """threadpoolctl lets only one thread set a limit, and the run's thread lives on for a moment."""
    sb.solve("ta01", iterations=10)
    with threadpool_limits(1, user_api="blas"):
        assert thread_counts() == {1}
