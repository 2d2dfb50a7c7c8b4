"""The job shop and the flexible job shop."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from math import floor, isfinite
from typing import ClassVar

from shopbound.errors import InputError, Refusal, unknown
from shopbound.jobs import Job, freeze, label, machines_of, named_jobs
from shopbound.limits import check_operation_count, check_worst_value
from shopbound.objectives import SHOP_OBJECTIVES


@dataclass(frozen=True)
class Shop:
    """Jobs that compete for machines. A job shop is the case of one machine per operation."""

    kind: ClassVar[str] = "shop"

    jobs: Sequence[Job] = field(repr=False)
    objective: str = "makespan"
    name: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        freeze(self, jobs=named_jobs(Job, self.jobs), name=label(self.name, "the instance's name"))
        if not isinstance(self.objective, str) or self.objective not in SHOP_OBJECTIVES:
            raise unknown("shop objective", self.objective, SHOP_OBJECTIVES)
        check_operation_count(sum(len(job.operations) for job in self.jobs))
        latest = self.horizon + max(abs(job.due or 0) for job in self.jobs)
        check_worst_value(latest * sum(max(job.weight, 1) for job in self.jobs))

    def __getstate__(self) -> dict[str, object]:
        return dict(vars(self))  # a copy, as another thread may cache a property while this one is pickled

    @cached_property
    def machines(self) -> tuple[str, ...]:
        return machines_of(self.jobs)

    @cached_property
    def flexible(self) -> bool:
        return any(len(operation) > 1 for job in self.jobs for operation in job.operations)

    @cached_property
    def horizon(self) -> int:
        """No schedule ends later, unless it leaves every machine idle after the last release."""
        work = sum(max(operation.values()) for job in self.jobs for operation in job.operations)
        return max(job.release for job in self.jobs) + work

    @property
    def has_due_dates(self) -> bool:
        return all(job.due is not None for job in self.jobs)

    def with_due_factor(self, factor: float) -> "Shop":
        """A copy in which each job without a due date is due at release + ⌊factor × its mean work⌋."""
        if not isfinite(factor) or factor < 0:
            raise InputError(f"the due factor must be a number from 0 up, not {factor}")
        exact = Fraction(str(factor))

        def due(job: Job) -> int:
            work = sum(Fraction(sum(times.values()), len(times)) for times in job.operations)
            return job.release + floor(exact * work)

        return replace(self, jobs=[replace(job, due=due(job)) if job.due is None else job for job in self.jobs])


def require_due_dates(shop: Shop, who: str) -> None:
    missing = [job.name for job in shop.jobs if job.due is None]
    if missing:
        lacking = "this instance has none" if len(missing) == len(shop.jobs) else f"job {missing[0]} has none"
        raise Refusal(
            f"{who} needs due dates, and {lacking}. Give each job a 'due' (a JSON key or a table column), "
            "or derive them with --due-factor, such as --due-factor 1.3"
        )
