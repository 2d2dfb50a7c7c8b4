"""The shortest *whole* period of a cyclic shop, on CP-SAT.

The true optimum is a fraction. A schedule stays feasible when it is stretched, so this model's optimum is that
fraction rounded up. Its bound holds for whole periods only: a bound of z proves that the true optimum is above z − 1.
That is less than shopbound proves, which favours the peer.
"""

from collections import defaultdict
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

import shopbound as sb
from peers import Answer
from peers.cpsat import FROM_BELOW, LEAN_PRESOLVE, NO_LP, run


class Step(NamedTuple):
    """An operation in the model."""

    place: cp_model.IntVar  # its start modulo the period
    time: int
    crossings: list[Any]  # a literal for each end of a period that may pass before the job's next start


class CyclicModel:
    """Each operation has a place in the period, and each job crosses at most ``height`` ends of periods."""

    def __init__(self, shop: sb.CyclicShop) -> None:
        self.model = cp_model.CpModel()
        lengths = [sum(sum(times.values()) for times in job.operations) for job in shop.jobs]
        self.longest = sum(lengths) + 1  # a period in which one job runs after another
        self.period = self.model.new_int_var(1, self.longest, "")
        self.model.add(shop.height * self.period >= max(lengths))
        self.users: dict[str, list[Step]] = defaultdict(list)  # by machine
        self.routes = [self._add_job(job, shop.height) for job in shop.jobs]
        for steps in self.users.values():
            self._add_machine(steps)
        self._break_symmetry()
        self.model.minimize(self.period)

    def _add_job(self, job: sb.Job, height: int) -> list[Step]:
        model = self.model
        route = []
        for times in job.operations:
            [(machine, time)] = times.items()
            place = model.new_int_var(0, self.longest - 1, "")
            model.add(place < self.period)
            route.append(Step(place, time, [model.new_bool_var("") for _ in range(min(height, 2))]))
            if time:  # an operation of no time does not hold its machine
                self.users[machine].append(route[-1])
        # After the last operation comes the first, at most ``height`` periods after its own start.
        for step, following in zip(route, [*route[1:], route[0]], strict=True):
            wait = following.place - step.place - step.time
            for earlier_crossings, crosses in enumerate(step.crossings):
                model.add(wait + earlier_crossings * self.period >= 0).only_enforce_if(~crosses)
            model.add(wait + len(step.crossings) * self.period >= 0)
            model.add(step.crossings[0] >= step.crossings[-1])
        model.add(sum(crosses for step in route for crosses in step.crossings) <= height)
        return route

    def _add_machine(self, steps: list[Step]) -> None:
        """Its operations do not overlap, and all lie in a window of one period."""
        model = self.model
        opens = model.new_int_var(0, self.longest, "")
        closes = model.new_int_var(0, 2 * self.longest, "")
        model.add(closes <= opens + self.period)
        for step in steps:
            model.add(opens <= step.place)
            model.add(step.place + step.time <= closes)
        model.add(self.period >= sum(step.time for step in steps))
        model.add_no_overlap(model.new_fixed_size_interval_var(step.place, step.time, "") for step in steps)

    def _break_symmetry(self) -> None:
        """The period begins with the longest operation of the busiest machine."""
        if self.users:
            busiest = max(self.users.values(), key=lambda steps: sum(step.time for step in steps))
            self.model.add(max(busiest, key=lambda step: step.time).place == 0)

    def schedule(self, shop: sb.CyclicShop, solution: cp_model.CpSolver) -> sb.Schedule:
        period = solution.value(self.period)
        starts = []
        for route in self.routes:
            cycle = 0
            for step in route:
                starts.append(cycle * period + solution.value(step.place))
                cycle += sum(map(solution.value, step.crossings))
        return sb.Schedule.from_starts(shop, starts, period=period)


def solve(shop: sb.CyclicShop, seconds: float, workers: int) -> Answer:
    built = CyclicModel(shop)
    solution, bound = run(built.model, seconds, workers, LEAN_PRESOLVE | NO_LP | FROM_BELOW)
    return Answer(built.schedule(shop, solution) if solution else None, bound)
