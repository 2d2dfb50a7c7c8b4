"""The limits that a container or a batch system puts on this process, in either version of Linux's cgroups."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# The file that lists this process's groups.
MEMBERSHIP = Path("/proc/self/cgroup")
# The folder under which the groups are mounted.
MOUNTS = Path("/sys/fs/cgroup")
# For versions 2 and 1: the file with the memory limit, and the entry of ``memory.stat`` that counts against it.
_MEMORY_FILES = (("memory.max", "anon"), ("memory.limit_in_bytes", "total_rss"))


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and all above it, any of which may set a limit. SLURM sets the job's."""
    for line in _read(MEMBERSHIP).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers:  # version 2
            mounts = {MOUNTS}
        elif controller in controllers.split(","):
            mounts = {MOUNTS / controllers, MOUNTS / controller}
        else:
            continue
        group = Path(path.lstrip("/"))
        for mount in mounts:
            # A container may see its own group as the mount itself, which is the last of these.
            for folder in (group, *group.parents):
                yield mount / folder


def _read(path: Path) -> str:
    """A file's text, or none if it cannot be read."""
    try:
        return path.read_text()
    except OSError:
        return ""


def free_bytes() -> float:
    """The memory that the tightest limit leaves, or infinity. Cached files count as free, since they make way."""
    free = math.inf
    for group in _groups("memory"):
        for limit_file, used_entry in _MEMORY_FILES:
            with suppress(ValueError):  # the limit is absent, or "max"
                usage = dict(line.split() for line in _read(group / "memory.stat").splitlines())
                free = min(free, int(_read(group / limit_file)) - int(usage.get(used_entry, 0)))
    return free


def core_quota() -> float:
    """The number of cores that the tightest CPU quota can keep busy, or infinity."""
    cores = math.inf
    for group in _groups("cpu"):
        stated = _read(group / "cpu.max")
        if not stated:  # version 1
            stated = f"{_read(group / 'cpu.cfs_quota_us')} {_read(group / 'cpu.cfs_period_us')}"
        with suppress(ValueError):  # the quota is absent, or "max"
            quota, period = map(int, stated.split())
            if quota > 0:
                cores = min(cores, quota / period)
    return cores
