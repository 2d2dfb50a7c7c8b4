"""The MIPs' processes that wait for another order. Nothing here loads Pyomo, which a run may never need."""

from shopbound.runtime.processes import Child

children: list[Child] = []
_are_kept = False


def keep_child_between_runs() -> None:
    """For a process that makes run after run: starting a child and loading Pyomo takes most of a second."""
    global _are_kept
    _are_kept = True


def release(child: Child, *, is_sound: bool) -> None:
    """Keep a child that has ended well for the next order, if children are kept. Otherwise close it."""
    if is_sound and _are_kept:
        children.append(child)
    else:
        child.close()
