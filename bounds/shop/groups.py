"""Sets of machines that some operations cannot leave."""

from collections.abc import Iterator

import numpy as np

from shopbound.flat.shop import Array, FlatShop

_MOST_GROUPS = 100
Group = tuple[int, Array]  # at most so many of these operations run at once


def machine_groups(flat: FlatShop) -> Iterator[Group]:
    """Sets of machines, as their size and the operations that can run nowhere else."""
    routes = flat.routes
    fixed = np.flatnonzero(np.diff(routes.option_start) == 1)
    machine = routes.option_machine[routes.option_start[fixed]]
    order = np.argsort(machine, kind="stable")
    for operations in np.split(fixed[order], np.flatnonzero(np.diff(machine[order])) + 1):
        if len(operations):
            yield 1, operations
    if not flat.flexible:
        return
    members: dict[frozenset[int], list[int]] = {}
    machines, starts = routes.option_machine.tolist(), routes.option_start.tolist()
    for operation in range(flat.size):
        members.setdefault(frozenset(machines[starts[operation] : starts[operation + 1]]), []).append(operation)
    common = sorted((group for group in members if len(group) > 1), key=lambda group: -len(members[group]) / len(group))
    for group in dict.fromkeys([frozenset(machines), *common[:_MOST_GROUPS]]):
        yield len(group), np.concatenate([inside for other, inside in members.items() if other <= group])
