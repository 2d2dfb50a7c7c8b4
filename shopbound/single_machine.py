"""One machine with due windows and sequence-dependent setups."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from shopbound.errors import InputError
from shopbound.jobs import named_jobs
from shopbound.values.fields import freeze, label, listed
from shopbound.values.limits import check_operation_count, check_setup_count, check_worst_value, whole
from shopbound.values.shown import Shown

MACHINE = "M1"


@dataclass(frozen=True)
class WindowJob:
    """A job that should end inside ``window``, and costs so much per unit of time before or after it."""

    release: ClassVar[int] = 0

    duration: int
    window: tuple[int, int]
    earliness_cost: int
    tardiness_cost: int
    name: str = ""

    def __post_init__(self) -> None:
        window = tuple(whole(end, "the window's limit") for end in listed(self.window, "the window"))
        if len(window) != 2:
            raise InputError("the window must be [earliest, latest]")
        if window[1] < window[0]:
            raise InputError(f"the window ends at {window[1]}, before it starts at {window[0]}")
        freeze(
            self,
            duration=whole(self.duration, "the duration", 1),
            window=window,
            earliness_cost=whole(self.earliness_cost, "the earliness cost"),
            tardiness_cost=whole(self.tardiness_cost, "the tardiness cost"),
            name=label(self.name, "a job's name"),
        )

    @property
    def operations(self) -> tuple[Mapping[str, int]]:
        return ({MACHINE: self.duration},)


@dataclass(frozen=True)
class SingleMachine(Shown):
    """``setups[i][j]`` separates job i from a job j that directly follows it; idle time is allowed.

    Setups that are all zero are stored as ``None``, and the matrix's diagonal as 0.
    """

    kind: ClassVar[str] = "single-machine"
    objective: ClassVar[str] = "earliness-tardiness"
    machines: ClassVar[tuple[str, ...]] = (MACHINE,)

    jobs: Sequence[WindowJob] = field(repr=False)
    setups: Sequence[Sequence[int]] | None = field(default=None, repr=False)
    initial_setups: Sequence[int] | None = field(default=None, repr=False)
    name: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        freeze(self, jobs=named_jobs(WindowJob, self.jobs), name=label(self.name, "the instance's name"))
        check_operation_count(len(self.jobs))
        initial = () if _absent(self.initial_setups) else self._row(self.initial_setups, "initial setup")
        matrix = () if _absent(self.setups) else self._matrix()
        freeze(
            self,
            initial_setups=initial if any(initial) else None,
            setups=matrix if any(map(any, matrix)) else None,
        )
        horizon = max(job.window[1] for job in self.jobs) + sum(job.duration for job in self.jobs)
        horizon += max(initial, default=0) + sum(map(max, matrix))
        check_worst_value(horizon * sum(max(job.earliness_cost, job.tardiness_cost, 1) for job in self.jobs))

    def setup(self, before: int | None, after: int) -> int:
        """The setup between two jobs given by position; ``before`` is None at the start of the schedule."""
        if before is None:
            return self.initial_setups[after] if self.initial_setups else 0
        return self.setups[before][after] if self.setups else 0

    def _matrix(self) -> tuple[tuple[int, ...], ...]:
        check_setup_count(len(self.jobs))
        rows = self._one_per_job(self.setups, "row of setups")
        matrix = []
        for position, (job, row) in enumerate(zip(self.jobs, rows, strict=True)):
            try:
                times = self._row(row, "setup")
            except InputError as error:
                raise InputError(f"setups after job {job.name}: {error.cause}") from None
            matrix.append((*times[:position], 0, *times[position + 1 :]))
        return tuple(matrix)

    def _row(self, times: Any, what: str) -> tuple[int, ...]:
        row = self._one_per_job(times, what)
        if set(map(type, row)) == {int} and min(row) >= 0:
            return tuple(row)
        return tuple(whole(time, f"the {what} for job {job.name}") for job, time in zip(self.jobs, row, strict=True))

    def _one_per_job(self, items: Any, what: str) -> list[Any]:
        found, count = listed(items, f"the {what}"), len(self.jobs)
        if len(found) < count:
            raise InputError(f"job {self.jobs[len(found)].name} has no {what}: {len(found)} for {count} jobs")
        if len(found) > count:
            raise InputError(f"there is a {what} past the last job, {self.jobs[-1].name}: {len(found)} for {count}")
        return found


def _absent(setups: object) -> bool:
    return setups is None or (type(setups) is int and setups == 0)
