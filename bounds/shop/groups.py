"""Machine groups: sets of machines, each with the operations that can run nowhere else."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain

import numpy as np

from shopbound.flat.shop import Array, FlatShop

_MOST_GROUPS = 100  # sets of several machines that are looked at, besides the set of all

Group = tuple[int, Array]  # a number, and operations of which at most so many run at once


def machine_groups(flat: FlatShop) -> Iterator[Group]:
    """Each single machine, and in a flexible shop the most crowded sets of machines, as a size and the operations."""
    yield from _single_machines(flat)
    if flat.flexible:
        yield from _sets_of_machines(flat)


def _single_machines(flat: FlatShop) -> Iterator[Group]:
    routes = flat.routes
    (without_choice,) = (flat.option_counts == 1).nonzero()
    machine = routes.option_machine[routes.option_start[without_choice]]
    by_machine = without_choice[machine.argsort(kind="stable")]
    first = 0
    for count in np.bincount(machine).tolist():
        if count:
            yield 1, by_machine[first : first + count]
        first += count


def _sets_of_machines(flat: FlatShop) -> Iterator[Group]:
    option_machine = flat.routes.option_machine.tolist()
    option_start = flat.routes.option_start.tolist()
    operations_on: dict[frozenset[int], list[int]] = defaultdict(list)  # by their exact set of machines
    for operation in range(flat.size):
        machines = frozenset(option_machine[option_start[operation] : option_start[operation + 1]])
        operations_on[machines].append(operation)

    crowded = [machines for machines in operations_on if len(machines) > 1]
    crowded.sort(key=lambda machines: -len(operations_on[machines]) / len(machines))
    beginning_with = defaultdict(list)  # those sets, by their first machine
    for machines in operations_on:
        beginning_with[min(machines)].append(machines)
    for machines in dict.fromkeys([frozenset(option_machine), *crowded[:_MOST_GROUPS]]):
        inside = [operations_on[subset] for first in machines for subset in beginning_with[first] if subset <= machines]
        yield len(machines), np.fromiter(chain.from_iterable(inside), np.int64)
