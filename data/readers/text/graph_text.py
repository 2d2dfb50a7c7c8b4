"""The text format of flexible job shops whose operations form a precedence graph. A job is a connected part of it."""

from dataclasses import replace
from typing import Any

from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.text.lines import NumberLine, header_counts, require_count, share_of
from shopbound.data.readers.text.shop_text import NumberedJob, Pairs, flexible_route, numbered_shop
from shopbound.errors import InputError, located
from shopbound.jobs import require_no_cycle
from shopbound.shop import Shop
from shopbound.values.limits import check_operation_count

_ONLY_ARCS_FACTOR = 0.9  # lowers the likeness of a file that ends before its operations


def read_graph(lines: list[NumberLine], options: ReadOptions, text: str) -> Shop:
    """Read a header "operations arcs machines", a line for each arc, and one with each operation's machines."""
    count, arc_count, machine_count = header_counts(lines[0], {"operations": 1, "arcs": 0, "machines": 1})
    check_operation_count(count)
    require_count(lines[1:], arc_count + count, "lines of arcs and operations", lines)
    arcs = []
    for line, ends in lines[1 : 1 + arc_count]:
        if len(ends) != 2 or not all(type(end) is int and 0 <= end < count for end in ends):
            raise InputError(f"an arc is two operations from 0 to {count - 1}", line=line)
        arcs.append(ends)
    operations = []
    for line, values in lines[1 + arc_count :]:
        with located(line=line):
            (pairs,) = flexible_route([1, *values])  # as a job of one operation
        operations.append((line, pairs))
    return graph_shop(operations, arcs, machine_count, options)


def graph_likeness(lines: list[NumberLine], text: str) -> float:
    """The share of the lines for arcs that have two numbers."""
    header = lines[0].values
    if len(header) != 3 or type(header[1]) is not int or len(lines) < 2:
        return 0
    arc_count = header[1]
    share = share_of(lines[1 : 1 + arc_count], lambda values: len(values) == 2)
    return share if len(lines) > 1 + arc_count else _ONLY_ARCS_FACTOR * share


def graph_shop(
    operations: list[tuple[int, Pairs]], arcs: list[list[int]], machine_count: int, options: ReadOptions
) -> Shop:
    """The shop from each operation's line and (machine, time) pairs, and arcs between their places in that list."""
    require_no_cycle(arcs, "the arcs form a cycle: operations")
    component_of = _connected_components(len(operations), arcs)
    jobs: dict[int, NumberedJob] = {}  # by component
    number_in_job = []
    for component, (line, pairs) in zip(component_of, operations, strict=True):
        job = jobs.setdefault(component, NumberedJob(line, []))
        job.route.append(pairs)
        number_in_job.append(len(job.route))
    orders: dict[int, list[Any]] = {component: [] for component in jobs}
    for before, after in arcs:
        orders[component_of[before]].append((number_in_job[before], number_in_job[after]))
    options.choose(1)
    shop = numbered_shop(list(jobs.values()), machine_count, options)
    return Shop([replace(job, order=order) for job, order in zip(shop.jobs, orders.values(), strict=True)])


def _connected_components(count: int, arcs: list[list[int]]) -> list[int]:
    """For each operation, the one that represents its component. This is union-find with path halving."""
    parent = list(range(count))

    def root(operation: int) -> int:
        while parent[operation] != operation:
            parent[operation] = parent[parent[operation]]
            operation = parent[operation]
        return operation

    for before, after in arcs:
        parent[root(before)] = root(after)
    return [root(operation) for operation in range(count)]
