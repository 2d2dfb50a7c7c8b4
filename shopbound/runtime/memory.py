"""How much memory a run may still take."""

from contextlib import suppress

import psutil

from shopbound.runtime import cgroups


def available_bytes() -> int:
    """The least of what the machine, the container and this process's own limit leave."""
    room = [psutil.virtual_memory().available, cgroups.free_bytes()]
    with suppress(ImportError):
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            room.append(limit - psutil.Process().memory_info().vms)
    return max(0, int(min(room)))
