"""How much memory a run may still take, and pausing Python's garbage collection."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from shopbound.runtime import cgroups


def available_bytes() -> int:
    """The memory still free: the least of what the machine, the container and this process's limit leave."""
    import psutil

    room = [psutil.virtual_memory().available, cgroups.free_bytes()]
    with suppress(ImportError):  # Windows has no such limit
        import resource

        limit, _ = resource.getrlimit(resource.RLIMIT_AS)
        if limit != resource.RLIM_INFINITY:
            room.append(limit - psutil.Process().memory_info().vms)
    return max(0, int(min(room)))


@contextmanager
def collection_paused() -> Iterator[None]:
    """Pause garbage collection for the length of a ``with`` block.

    Making a million rows would set off sweeps of the whole instance, which take longer than the rows do.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
