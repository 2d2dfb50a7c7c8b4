"""The cyclic job shop (Hanen 1994), as an instance."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

from shopbound.errors import InputError
from shopbound.jobs import JOB_CONSTRAINT_FIELDS, Job, machines_of, named_jobs
from shopbound.values.fields import freeze, label
from shopbound.values.limits import check_operation_count, check_worst_value, whole
from shopbound.values.shown import Shown


@dataclass(frozen=True)
class CyclicShop(Shown):
    """A job shop whose jobs are each launched once in every period, for ever. The objective is the shortest period.

    :param jobs: ``Job`` objects, or mappings of their fields. Each operation has one machine, and no job has any side
        constraints.
    :param height: How many periods a job may take, from its first start to its last end. This limits the work in
        progress.
    :param name: A name for results and charts.
    """

    kind: ClassVar[str] = "cyclic"
    objective: ClassVar[str] = "period"

    jobs: Sequence[Job] = field(repr=False)
    height: int
    name: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        freeze(
            self,
            jobs=named_jobs(Job, self.jobs),
            height=whole(self.height, "the height", 1),
            name=label(self.name, "the instance's name"),
        )
        for position, job in enumerate(self.jobs):
            _require_plain_job(job, position)
        count = sum(len(job.operations) for job in self.jobs)
        check_operation_count(count)
        work = sum(sum(operation.values()) for job in self.jobs for operation in job.operations)
        # Exact periods multiply a circuit's length by another's height.
        check_worst_value((work + len(self.jobs)) * count * min(self.height, count))

    def __getstate__(self) -> dict[str, object]:
        return dict(vars(self))  # a copy, as another thread may cache a property while this one is pickled

    @cached_property
    def machines(self) -> tuple[str, ...]:
        """The names of the machines that its operations use, with M2 before M10."""
        return machines_of(self.jobs)


def _require_plain_job(job: Job, position: int) -> None:
    stated = [key for key in JOB_CONSTRAINT_FIELDS if getattr(job, key) != getattr(Job, key)]
    stated += [key for operation in job.operations for key in operation.details]
    if stated:
        raise InputError(f"a cyclic shop does not take {stated[0]!r}, which job {job.name} has", job=position)
    for number, operation in enumerate(job.operations, 1):
        if len(operation) > 1:
            raise InputError(
                f"a cyclic shop needs one machine per operation, but this one is flexible: "
                f"operation {number} of job {job.name} has {len(operation)}",
                job=position,
            )
