"""The shop as the checker reads it, and the facts that every kind of proof may use."""

import reprlib
from math import gcd
from typing import Any, NamedTuple

from shopbound.errors import InvalidCertificate
from shopbound.objectives import SHOP_OBJECTIVES, Form
from shopbound.shop import Shop

MOST_STEP_BYTES = 100
MOST_SLOTS, MOST_PRICES = 2**15, 2**22  # for one machine, and for all

_SHORT = reprlib.Repr()
_SHORT.maxlevel, _SHORT.maxstring, _SHORT.maxlist, _SHORT.maxdict = 2, 40, 4, 2


def quoted(value: Any) -> str:
    """The only way in which the file's text reaches a message: in quotes, with escapes, and cut short."""
    text = _SHORT.repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


class Step(NamedTuple):
    """One operation. If it can take no time, it is given no machine at all, which can only lower the optimum."""

    job: int
    times: dict[str, int]
    shortest: int
    head: int  # the job's release and least work before it
    tail: int  # and its least work after it


class Problem:
    def __init__(self, shop: Shop) -> None:
        objective = SHOP_OBJECTIVES[shop.objective]
        assert objective.form is not None  # certificates are for plain shops
        self.form = objective.form
        self.may_be_negative = objective.may_be_negative
        self.machines = shop.machines
        self.releases = [job.release for job in shop.jobs]
        self.targets = [(job.due or 0) if objective.needs_due_dates else 0 for job in shop.jobs]
        self.weights = [job.weight if objective.weighted else 1 for job in shop.jobs]
        self.jobs: list[list[Step]] = []
        self.earliest_ends = []
        for index, job in enumerate(shop.jobs):
            head, end = job.release, job.release + sum(min(times.values()) for times in job.operations)
            self.jobs.append([])
            self.earliest_ends.append(end)
            for times in job.operations:
                shortest = min(times.values())
                self.jobs[-1].append(
                    Step(index, dict(times) if shortest else {}, shortest, head, end - head - shortest)
                )
                head += shortest
        self.steps = [step for job in self.jobs for step in job]
        # Some best schedule starts every operation as early as its orders allow. So each of its times is a release
        # plus some durations: it lies on a grid, and within the horizon.
        self.origin = min(self.releases)
        durations = {time for step in self.steps for time in step.times.values()}
        self.grid = gcd(*durations, *(release - self.origin for release in self.releases)) or 1
        self.horizon = max(self.releases) + sum(max(step.times.values(), default=0) for step in self.steps)
        self._divisor = gcd(*durations, *self.releases, *self.targets) * gcd(*self.weights) or 1

    def cost(self, job: int, end: int) -> int:
        late = end - self.targets[job]
        if self.form == Form.COUNT:
            return int(late > 0)
        return late if self.may_be_negative else self.weights[job] * max(late, 0)

    def least_value(self) -> int:
        """The value if no job ever waits."""
        costs = [self.cost(job, end) for job, end in enumerate(self.earliest_ends)]
        return max(costs) if self.form == Form.MAX else sum(costs)

    def round_up(self, bound: int) -> int:
        """The optimum is a multiple of the times' common divisor, times that of the weights."""
        return bound if self.form == Form.COUNT else -(-bound // self._divisor) * self._divisor

    def round_down(self, value: int) -> int:
        return -self.round_up(-value)

    def step(self, job: Any, operation: Any) -> Step:
        """By its numbers, which count from 1."""
        return self.jobs[number(job, "a job", 1, len(self.jobs)) - 1][
            number(operation, f"an operation of job {job}", 1, len(self.jobs[job - 1])) - 1
        ]


def number(value: Any, what: str, least: int = 0, most: int = 2**62) -> int:
    if type(value) is not int or not least <= value <= most:
        raise InvalidCertificate(f"{what} must be a whole number from {least} to {most}, not {quoted(value)}")
    return value


def of_type(value: Any, kind: type, what: str) -> Any:
    if not isinstance(value, kind):
        raise InvalidCertificate(f"{what} must be a JSON {'list' if kind is list else 'object'}, not {quoted(value)}")
    return value


def machine_weights(header: dict[str, Any]) -> dict[str, int]:
    given = of_type(header.get("weights", {}), dict, "'weights'")
    return {machine: number(weight, f"the weight of {quoted(machine)}") for machine, weight in given.items()}
