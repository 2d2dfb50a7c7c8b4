"""The deletion filter, which narrows an infeasible set down to an irreducible infeasible subset (IIS).

It takes items that cannot hold together, such as deadlines or the rows of a MIP, and a test for infeasibility. It drops
groups of items for as long as the rest stays infeasible, and halves the size of the groups after each pass. See Guieu
and Chinneck (1999), "Analyzing infeasible mixed-integer and integer linear programs".
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

Item = TypeVar("Item")


def deletion_filter(
    items: Sequence[Item],
    is_infeasible: Callable[[list[Item]], bool | None],
    is_time_up: Callable[[], bool],
    give_more_time: Callable[[], None] | None = None,
) -> tuple[list[Item], bool]:
    """Return an infeasible subset of ``items``, in their order, and whether it is proven to be irreducible.

    The caller must know that ``items`` as a whole are infeasible. The first items are the first to be dropped. The
    subset is infeasible whenever the time runs out, and it is empty if the problem is infeasible without any item.

    ``is_infeasible`` returns None if it cannot tell. An item that stays in doubt is tested again until the time is
    up, and ``give_more_time`` is called before each such pass.
    """
    kept = list(range(len(items)))
    needed: set[int] = set()  # without any one of these, the rest is feasible
    group_size = len(kept)
    while not needed.issuperset(kept) and not is_time_up():
        in_doubt = [position for position in kept if position not in needed]
        if group_size == 1 and give_more_time:
            give_more_time()
        group_size = max(1, min(group_size, len(in_doubt)) // 2)
        for first in range(0, len(in_doubt), group_size):
            if is_time_up():
                break
            group = set(in_doubt[first : first + group_size])
            rest = [position for position in kept if position not in group]
            verdict = is_infeasible([items[position] for position in rest])
            if verdict:
                kept = rest
            elif verdict is not None and len(group) == 1:
                needed |= group
    return [items[position] for position in kept], needed.issuperset(kept)
