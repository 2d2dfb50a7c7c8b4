"""How much memory a run may still take, and when it is swept."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from shopbound.runtime import cgroups


def available_bytes() -> int:
    """The least of what the machine, the container and this process's own limit leave."""
    import psutil

    room = [psutil.virtual_memory().available, cgroups.free_bytes()]
    with suppress(ImportError):
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            room.append(limit - psutil.Process().memory_info().vms)
    return max(0, int(min(room)))


@contextmanager
def collection_paused() -> Iterator[None]:
    """Making a million rows would set off sweeps of the whole instance, which take longer than the rows do."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
