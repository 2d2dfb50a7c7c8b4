"""One machine with due windows and sequence-dependent setups, as an instance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from shopbound.errors import InputError
from shopbound.jobs import named_jobs
from shopbound.values.fields import freeze, label, listed
from shopbound.values.limits import check_operation_count, check_setup_count, check_worst_value, whole
from shopbound.values.shown import Shown

MACHINE = "M1"  # the machine's name in schedules


@dataclass(frozen=True)
class WindowJob:
    """A job of a ``SingleMachine``, which should end within its due window. All its numbers are whole.

    :param duration: Its processing time, at least 1.
    :param window: The earliest and the latest time at which it can end for free. The two may be equal.
    :param earliness_cost: The cost of each unit of time by which it ends before the window.
    :param tardiness_cost: The cost of each unit of time by which it ends after the window.
    :param name: Its name in schedules. Unnamed jobs are called J1, J2 and so on.
    """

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
        """Its one operation, in the form that a ``Job`` has."""
        return ({MACHINE: self.duration},)


@dataclass(frozen=True)
class SingleMachine(Shown):
    """One machine, whose jobs have due windows. The objective is their total cost of earliness and tardiness.

    The machine may stand idle, so that a job does not end too early.

    :param jobs: ``WindowJob`` objects, or mappings of their fields.
    :param setups: A matrix in the order of the jobs. The time ``setups[i][j]`` has to pass between job i and a job j
        that directly follows it. Its diagonal is stored as 0, and a matrix of zeros as None.
    :param initial_setups: For each job, the time that has to pass before it if it comes first.
    :param name: A name for results and charts.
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
        initial = () if _is_absent(self.initial_setups) else self._checked_row(self.initial_setups, "initial setup")
        matrix = () if _is_absent(self.setups) else self._checked_matrix()
        freeze(
            self,
            initial_setups=initial if any(initial) else None,
            setups=matrix if any(map(any, matrix)) else None,
        )

        last_window_end = max(job.window[1] for job in self.jobs)
        work = sum(job.duration for job in self.jobs)
        longest_setups = max(initial, default=0) + sum(map(max, matrix))
        cost_of_time = sum(max(job.earliness_cost, job.tardiness_cost, 1) for job in self.jobs)
        check_worst_value((last_window_end + work + longest_setups) * cost_of_time)

    def setup(self, before: int | None, after: int) -> int:
        """The setup time between two jobs, given by their positions. ``before`` is None if ``after`` comes first."""
        if before is None:
            return self.initial_setups[after] if self.initial_setups else 0
        return self.setups[before][after] if self.setups else 0

    def _checked_matrix(self) -> tuple[tuple[int, ...], ...]:
        check_setup_count(len(self.jobs))
        rows = self._one_per_job(self.setups, "row of setups")
        matrix = []
        for position, (job, row) in enumerate(zip(self.jobs, rows, strict=True)):
            try:
                times = self._checked_row(row, "setup")
            except InputError as error:
                raise InputError(f"setups after job {job.name}: {error.cause}") from None
            matrix.append((*times[:position], 0, *times[position + 1 :]))
        return tuple(matrix)

    def _checked_row(self, times: Any, what: str) -> tuple[int, ...]:
        row = self._one_per_job(times, what)
        if set(map(type, row)) == {int} and min(row) >= 0:  # the usual case, which is much quicker to check
            return tuple(row)
        return tuple(whole(time, f"the {what} for job {job.name}") for job, time in zip(self.jobs, row, strict=True))

    def _one_per_job(self, items: Any, what: str) -> list[Any]:
        found = listed(items, f"the {what}")
        count = len(self.jobs)
        if len(found) < count:
            raise InputError(f"job {self.jobs[len(found)].name} has no {what}: {len(found)} for {count} jobs")
        if len(found) > count:
            raise InputError(f"there is a {what} past the last job, {self.jobs[-1].name}: {len(found)} for {count}")
        return found


def _is_absent(setups: object) -> bool:
    """A plain 0 also says that there are no setups."""
    return setups is None or (type(setups) is int and setups == 0)
