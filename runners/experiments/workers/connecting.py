"""Connecting to a Dask cluster, for a comparison and for a single run."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from shopbound.errors import InputError, SolverError

_CONNECT_SECONDS = 10  # for the scheduler to answer


@contextmanager
def connected(address: Any) -> Iterator[Any]:
    """A Dask client. ``address`` may also be a cluster or a client."""
    try:
        import distributed
    except ImportError:
        raise SolverError("--cluster needs Dask: install shopbound with its extra, pip install '.[cluster]'") from None
    if isinstance(address, distributed.Client):
        yield address
        return
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        yield client
