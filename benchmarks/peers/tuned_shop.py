"""The makespan of a job shop or a flexible job shop, on CP-SAT as an expert would set it for one or two cores.

A greedy schedule gives the horizon and a complete hint. Heads and tails narrow each start, and each machine has a
redundant row for its load.
"""

import heapq
from collections import defaultdict
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

import shopbound as sb
from peers import Answer
from peers.cpsat import FROM_BELOW, LEAN_PRESOLVE, NO_LP, Parameters, run

# A shop is tiny if it has at most so many options, which are pairs of an operation and one of its machines.
_MOST_OPTIONS_IF_TINY = 75
# With more options for each operation, the machines' loads decide, and one worker gains from the linear relaxation.
_MOST_FLEXIBILITY_WITHOUT_LP = 2.5

# With two workers, one raises the bound, and the other searches many small neighbourhoods of the best schedule.
_BOUND_AND_NEIGHBOURHOODS: Parameters = {
    "num_full_subsolvers": 1,
    "use_feasibility_jump": False,
    "ignore_subsolvers": ["rins*", "rens*", "ls*", "fj*", "feasibility_pump"],
    "lns_initial_deterministic_limit": 0.02,
    "lns_initial_difficulty": 0.3,
}
_JOB_SHOP_BOUND: Parameters = NO_LP | {
    "subsolvers": ["objective_lb_search_no_lp"],
    "use_dynamic_precedence_in_disjunctive": True,
}
# A flexible shop's bound comes from the machines' loads, which takes the linear relaxation.
_FLEXIBLE_BOUND: Parameters = {"subsolvers": ["objective_lb_search"]}


class Placed(NamedTuple):
    """An operation in the greedy schedule."""

    machine: str
    start: int
    end: int


class Option(NamedTuple):
    """An operation on one of its machines."""

    is_chosen: Any  # a literal, or True if the operation has no other machine
    interval: cp_model.IntervalVar
    time: int
    head: int  # the least time before it starts
    tail: int  # the least time after it ends


def least_work(job: sb.Job) -> int:
    return sum(min(times.values()) for times in job.operations)


def greedy_schedule(shop: sb.Shop) -> list[list[Placed]]:
    """Each job's operations. The one that can start first is placed next, and ties go to the most work remaining."""
    free_from: dict[str, int] = defaultdict(int)
    routes: list[list[Placed]] = [[] for _ in shop.jobs]
    waiting = [(job.release, -least_work(job), index) for index, job in enumerate(shop.jobs)]
    heapq.heapify(waiting)
    while waiting:
        turn, minus_work, index = heapq.heappop(waiting)
        job = shop.jobs[index]
        route = routes[index]
        times = job.operations[len(route)]
        ready = route[-1].end if route else job.release
        end, machine = min((max(ready, free_from[name]) + time, name) for name, time in times.items())
        shortest = min(times.values())
        if end - shortest > turn:  # a slower machine counts as a later start
            heapq.heappush(waiting, (end - shortest, minus_work, index))
            continue
        route.append(Placed(machine, end - times[machine], end))
        free_from[machine] = end
        if len(route) < len(job.operations):
            heapq.heappush(waiting, (end, minus_work + shortest, index))
    return routes


class ShopModel:
    """The schedules that are no longer than the greedy one."""

    def __init__(self, shop: sb.Shop, greedy: list[list[Placed]]) -> None:
        self.model = cp_model.CpModel()
        self.horizon = max(route[-1].end for route in greedy)
        self.longest_job = max(job.release + least_work(job) for job in shop.jobs)
        self.makespan = self.model.new_int_var(self.longest_job, self.horizon, "")
        self.starts: list[cp_model.IntVar] = []
        self.choices: list[dict[str, Any]] = []  # for each operation, the literal of each of its machines
        self.options: dict[str, list[Option]] = defaultdict(list)  # by machine
        for job, route in zip(shop.jobs, greedy, strict=True):
            self._add_job(job, route)
        for options in self.options.values():
            self._add_machine(options)
        self.model.add_hint(self.makespan, self.horizon)
        self.model.minimize(self.makespan)

    def _add_job(self, job: sb.Job, route: list[Placed]) -> None:
        model = self.model
        ready: Any = job.release
        head = job.release
        tail = least_work(job)
        for times, placed in zip(job.operations, route, strict=True):
            start = model.new_int_var(head, self.horizon - tail, "")
            model.add_hint(start, placed.start)
            model.add(start >= ready)
            choice = self._add_choice(times, placed.machine)
            shortest = min(times.values())
            tail -= shortest
            for machine, time in times.items():
                if time:  # an operation of no time does not hold its machine
                    interval = model.new_optional_fixed_size_interval_var(start, time, choice[machine], "")
                    self.options[machine].append(Option(choice[machine], interval, time, head, tail))
            head += shortest
            ready = start + self._add_duration(times, choice, placed.machine)
            self.starts.append(start)
            self.choices.append(choice)
        model.add(self.makespan >= ready)

    def _add_choice(self, times: sb.Operation, hinted: str) -> dict[str, Any]:
        if len(times) == 1:
            return {hinted: True}
        choice = {machine: self.model.new_bool_var("") for machine in times}
        self.model.add_exactly_one(choice.values())
        for machine, is_chosen in choice.items():
            self.model.add_hint(is_chosen, machine == hinted)
        return choice

    def _add_duration(self, times: sb.Operation, choice: dict[str, Any], hinted: str) -> Any:
        distinct = sorted(set(times.values()))
        if len(distinct) == 1:
            return distinct[0]
        duration = self.model.new_int_var_from_domain(cp_model.Domain.from_values(distinct), "")
        self.model.add(duration == sum(time * choice[machine] for machine, time in times.items()))
        self.model.add_hint(duration, times[hinted])
        return duration

    def _add_machine(self, options: list[Option]) -> None:
        """Its operations do not overlap, and their load fits between the least head and the least tail."""
        self.model.add_no_overlap(option.interval for option in options)
        load = sum(option.time * option.is_chosen for option in options)
        head = min(option.head for option in options)
        tail = min(option.tail for option in options)
        # The row holds for an idle machine too, since no head and tail together exceed the longest job.
        self.model.add(head + load + tail <= self.makespan)

    def schedule(self, shop: sb.Shop, solution: cp_model.CpSolver) -> sb.Schedule:
        machines = []
        for choice in self.choices:
            machines += [machine for machine, is_chosen in choice.items() if solution.boolean_value(is_chosen)]
        return sb.Schedule.from_starts(shop, map(solution.value, self.starts), machines)


def tuned_parameters(shop: sb.Shop, workers: int) -> Parameters:
    operations = [times for job in shop.jobs for times in job.operations]
    options = sum(map(len, operations))
    is_flexible = options > len(operations)
    if workers > 1:
        return LEAN_PRESOLVE | _BOUND_AND_NEIGHBOURHOODS | (_FLEXIBLE_BOUND if is_flexible else _JOB_SHOP_BOUND)
    if options > _MOST_FLEXIBILITY_WITHOUT_LP * len(operations):
        return LEAN_PRESOLVE
    if options <= _MOST_OPTIONS_IF_TINY:
        return LEAN_PRESOLVE | NO_LP | FROM_BELOW
    return LEAN_PRESOLVE | NO_LP


def solve(shop: sb.Shop, seconds: float, workers: int) -> Answer:
    """If CP-SAT has no schedule in time, the answer has the greedy one."""
    greedy = greedy_schedule(shop)
    built = ShopModel(shop, greedy)
    solution, bound = run(built.model, seconds, workers, tuned_parameters(shop, workers))
    if solution:
        return Answer(built.schedule(shop, solution), bound)
    placed = [operation for route in greedy for operation in route]
    schedule = sb.Schedule.from_starts(shop, [one.start for one in placed], [one.machine for one in placed])
    return Answer(schedule, max(bound, built.longest_job))
