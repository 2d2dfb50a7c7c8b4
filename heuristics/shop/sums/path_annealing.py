"""Annealing for the sum objectives, with moves of operations on the critical paths of late jobs."""

from typing import NamedTuple

import numpy as np

from shopbound.flat.plant import Plant
from shopbound.flat.shop import INDEX, Costs, FlatShop, Routes
from shopbound.heuristics.shop.graph.disjunctive import Graph, Solution, earliest_start, machine_terminal, relocate
from shopbound.heuristics.shop.graph.moves import last_done_by, random_option
from shopbound.heuristics.shop.graph.ruled_disjunctive import Lengths, checked_end, detour, setup_between, take_option
from shopbound.objectives import Form
from shopbound.runtime.kernels import INFINITY, Array, below, copy, inlined, kernel, signed, uniform, unsigned

VALUE, BEST = 0, 1


class Heat(NamedTuple):
    temperature: float
    hopeless: float  # an evaluation is given up once it is this far past what would be accepted
    thrift: float  # the energy of a unit of machine time at the start of the schedule
    typical_length: float  # of a job
    random: Array


class Rules(NamedTuple):
    """For a shop with rules. The kernels take None in its place, and are then compiled without them."""

    plant: Plant
    lengths: Lengths
    setup_weight: int

    def setup_cost(self, graph: Graph) -> int:
        size, lengths = len(graph.order), self.lengths
        setups = self.plant.setups[lengths.row[graph.machine_predecessor[:size]] + lengths.column[:size]]
        return self.setup_weight * int(setups.sum())


class Walk(NamedTuple):
    values: Array
    best: Solution
    path: Array
    changed: Array  # the operations whose ends a trial has changed
    former_end: Array


def new_walk(flat: FlatShop, start: Solution) -> Walk:
    return Walk(
        np.array([0, INFINITY]),
        start.copy(),
        np.zeros(flat.size, INDEX),
        np.zeros(flat.size, INDEX),
        np.zeros(flat.size, np.int64),
    )


@inlined
def _setup(rules: Rules | None, before: int, after: int) -> int:
    return 0 if rules is None else setup_between(rules.plant, rules.lengths, before, after)


@inlined
def _setups_around(graph: Graph, rules: Rules | None, operation: int) -> int:
    if rules is None:
        return 0
    following = graph.machine_successor[operation]
    return detour(graph, rules.plant, rules.lengths, graph.machine_predecessor[operation], operation, following)


@inlined
def _end_of(graph: Graph, rules: Rules | None, operation: int) -> int:
    if rules is None:
        return earliest_start(graph, operation) + graph.duration[operation]
    return checked_end(graph, rules.plant, rules.lengths, operation)


@inlined
def _move(
    graph: Graph, routes: Routes, rules: Rules | None, operation: int, option: int, before: int
) -> tuple[int, int]:
    ranks = relocate(graph, routes, operation, option, before)
    if rules is not None:
        take_option(graph, rules.plant, rules.lengths, operation)
    return ranks


@inlined
def _job_cost(costs: Costs, job: int, end: int) -> int:
    late = max(0, end - costs.target[job])
    return costs.weight[job] * (late if costs.form == Form.SUM else min(late, 1))


@inlined
def _job_energy(costs: Costs, heat: Heat, job: int, end: int) -> float:
    """The cost; but a count of late jobs is all plateaus, so there a nearly punctual job counts for less."""
    late = max(0, end - costs.target[job])
    if costs.form == Form.SUM or late == 0:
        return float(costs.weight[job] * late)
    return costs.weight[job] * heat.typical_length * (0.5 + late / (late + heat.typical_length))


@inlined
def _last_operation(routes: Routes, job: int) -> int:
    return signed(routes.job_start[job + 1]) - 1


@inlined
def _draw_operation(graph: Graph, routes: Routes, rules: Rules | None, costs: Costs, walk: Walk, random: Array) -> int:
    """Mostly an operation on the critical path of a late job; now and then any, to make room."""
    size = len(graph.order)
    for _ in range(20 if below(random, 5) else 0):
        job = below(random, len(routes.release))
        operation = _last_operation(routes, job)
        if _job_cost(costs, job, graph.end[operation]) > 0:
            length = 0
            while operation < size:
                walk.path[length] = operation
                length += 1
                in_job, on_machine = graph.job_predecessor[operation], graph.machine_predecessor[operation]
                operation = (
                    in_job
                    if graph.end[in_job] >= graph.end[on_machine] + _setup(rules, on_machine, operation)
                    else on_machine
                )
            return signed(walk.path[below(random, length)])
    return below(random, size)


@inlined
def _may_follow(graph: Graph, operation: int, before: int) -> bool:
    """No path leads from the job successor to an operation that starts before that one has ended."""
    size, successor = len(graph.order), graph.job_successor[operation]
    return (
        before >= size
        or successor >= size
        or (before != successor and graph.end[before] - graph.duration[before] < graph.end[successor])
    )


@inlined
def _may_precede(graph: Graph, operation: int, following: int) -> bool:
    size, predecessor = len(graph.order), graph.job_predecessor[operation]
    if following >= size or predecessor >= size:
        return True
    return following != predecessor and graph.end[following] > graph.end[predecessor] - graph.duration[predecessor]


@inlined
def _draw_place(graph: Graph, routes: Routes, operation: int, option: int, random: Array) -> int:
    """A node to put the operation after, near where it is in time; −1 if the one drawn could make a cycle."""
    size = len(graph.order)
    if option == graph.option[operation]:
        backwards = below(random, 3) > 0
        before = graph.machine_predecessor[operation] if backwards else operation
        steps = 1
    else:
        ready = graph.end[graph.job_predecessor[operation]]
        wanted = ready + signed(uniform(random) * (graph.end[operation] - ready))
        before = last_done_by(graph, machine_terminal(routes, routes.option_machine[option]), wanted)
        backwards, steps = False, below(random, 2)
    while below(random, 3) == 0:
        steps += 1
    for _ in range(steps):
        if (before if backwards else graph.machine_successor[before]) >= size:
            break
        before = graph.machine_predecessor[before] if backwards else graph.machine_successor[before]
    following = graph.machine_successor[before]
    if operation == before or operation == following:  # noqa: SIM109
        return -1
    return before if _may_follow(graph, operation, before) and _may_precede(graph, operation, following) else -1


@inlined
def _retime(
    graph: Graph,
    routes: Routes,
    rules: Rules | None,
    costs: Costs,
    walk: Walk,
    heat: Heat,
    first: int,
    reach: int,
    allowed: float,
) -> bool:
    """Pass a move's effect down the order, as far as it reaches. If it costs too much, restore the ends."""
    size = len(graph.order)
    rise, value, count, rank = 0.0, walk.values[VALUE], 0, first
    while rank <= reach and rise <= allowed + heat.hopeless:
        operation = graph.order[unsigned(rank)]
        rank += 1
        end, former = _end_of(graph, rules, operation), graph.end[operation]
        if rules is not None and end == INFINITY:
            rise = np.inf
        elif end != former:
            walk.changed[count], walk.former_end[count], graph.end[operation] = operation, former, end
            count += 1
            successor = graph.job_successor[operation]
            reach = max(reach, graph.rank[successor], graph.rank[graph.machine_successor[operation]])
            if successor >= size:
                job = routes.job_of[operation]
                rise += _job_energy(costs, heat, job, end) - _job_energy(costs, heat, job, former)
                value += _job_cost(costs, job, end) - _job_cost(costs, job, former)
    if rise <= allowed:
        walk.values[VALUE] = value
        return True
    for index in range(count):
        graph.end[walk.changed[index]] = walk.former_end[index]
    return False


@kernel
def walk_steps(
    graph: Graph, routes: Routes, rules: Rules | None, costs: Costs, walk: Walk, heat: Heat, count: int
) -> int:
    setup_weight = 0 if rules is None else rules.setup_weight
    for _ in range(count):
        operation = _draw_operation(graph, routes, rules, costs, walk, heat.random)
        option = former_option = signed(graph.option[operation])
        if below(heat.random, 2) == 0:
            one, other = (
                random_option(routes, operation, heat.random),
                random_option(routes, operation, heat.random),
            )
            option = one if routes.option_time[one] < routes.option_time[other] else other
        before = _draw_place(graph, routes, operation, option, heat.random)
        if before < 0:
            continue
        former_before, former_following = (
            signed(graph.machine_predecessor[operation]),
            graph.machine_successor[operation],
        )
        setups = -_setups_around(graph, rules, operation)
        first, last = _move(graph, routes, rules, operation, option, before)
        setups += _setups_around(graph, rules, operation)
        reach = max(last, graph.rank[former_following], graph.rank[graph.machine_successor[operation]])
        if rules is not None:  # its transport may have changed
            reach = max(reach, graph.rank[graph.job_successor[operation]])
        # An early move shifts more jobs than a late one, so it is judged at a higher temperature.
        ahead = 1 - first / len(graph.order)
        allowed = -heat.temperature * (0.1 + 0.9 * ahead) * np.log(uniform(heat.random)) - setup_weight * setups
        allowed -= heat.thrift * ahead * (routes.option_time[option] - routes.option_time[former_option] + setups)
        if not _retime(graph, routes, rules, costs, walk, heat, first, reach, allowed):
            _move(graph, routes, rules, operation, former_option, former_before)
            continue
        walk.values[VALUE] += setup_weight * setups
        if walk.values[VALUE] < walk.values[BEST]:
            walk.values[BEST] = walk.values[VALUE]
            copy(graph.order, walk.best.order)
            copy(graph.option, walk.best.option)
    return count
