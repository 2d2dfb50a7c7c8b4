"""The limits that a container or a batch system puts on this process, in either version of Linux's cgroups."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

MEMBERSHIP, MOUNTS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _groups(controller: str) -> Iterator[Path]:
    """This process's group and all above it, any of which may set a limit. SLURM sets them on the job's."""
    for line in _read(MEMBERSHIP).splitlines():
        _, names, path = line.split(":", 2)
        if not names or controller in names.split(","):
            # A container may see its own group as the mount itself, which is the last of these.
            group = Path(path.lstrip("/"))
            for mount in {MOUNTS / names, MOUNTS / controller} if names else {MOUNTS}:
                yield from (mount / folder for folder in (group, *group.parents))


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def free_bytes() -> float:
    """Cached files do not count as used, since they make way."""
    room = [math.inf]
    for group in _groups("memory"):
        for limit, used in (("memory.max", "anon"), ("memory.limit_in_bytes", "total_rss")):
            with suppress(ValueError):  # absent, or "max"
                usage = dict(line.split() for line in _read(group / "memory.stat").splitlines())
                room.append(int(_read(group / limit)) - int(usage.get(used, 0)))
    return min(room)


def core_quota() -> float:
    quotas = [math.inf]
    for group in _groups("cpu"):
        stated = _read(group / "cpu.max") or f"{_read(group / 'cpu.cfs_quota_us')} {_read(group / 'cpu.cfs_period_us')}"
        with suppress(ValueError):
            quota, period = map(int, stated.split())
            if quota > 0:
                quotas.append(quota / period)
    return min(quotas)
