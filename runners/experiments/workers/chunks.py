"""The two forms of a chunk: the runs that go to a worker together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from shopbound.data.sets.instance_set import InstanceSet
from shopbound.runners.experiments.task_maker import TaskMaker, as_case
from shopbound.runners.experiments.tasks import Place, RunTask

OVERDUE_SECONDS = 0.7  # after so long a worker gives back the rest of its chunk, so that others can share it


@dataclass(frozen=True)
class TaskChunk:
    """Tasks that have been planned, without the user's callables."""

    planned: Sequence[RunTask]

    def __len__(self) -> int:
        return len(self.planned)

    @property
    def workers(self) -> int | None:
        """The most cores that one of its runs needs, if that is known."""
        return max(task.workers for task in self.planned)

    @property
    def has_users_code(self) -> bool:
        """Whether any of its runs calls the user's code."""
        return any(task.code for task in self.planned)

    def tasks(self) -> Iterator[RunTask]:
        """Its tasks, in the order in which they are run."""
        return iter(self.planned)

    def after(self, count: int) -> Sequence[RunTask]:
        """Its tasks but for the first ``count``."""
        return self.planned[count:]


@dataclass(frozen=True)
class SliceChunk:
    """All the runs on a slice of a set. The worker builds the instances and plans their tasks."""

    task_maker: TaskMaker
    instances: InstanceSet
    set_number: int
    first_offset: int
    ranks: Sequence[int]
    workers = None
    has_users_code = False

    def __len__(self) -> int:
        return len(self.instances) * self.task_maker.slots

    def tasks(self, first_instance: int = 0) -> Iterator[RunTask]:
        """Its tasks, in the order in which they are run."""
        for number in range(first_instance, len(self.instances)):
            place = Place(self.set_number, self.first_offset + number, self.ranks[number])
            yield from self.task_maker.tasks_for(as_case(self.instances[number]), place)

    def after(self, count: int) -> Sequence[RunTask]:
        """Its tasks but for the first ``count``."""
        whole_instances, further_runs = divmod(count, self.task_maker.slots)
        return list(islice(self.tasks(whole_instances), further_runs, None))


Chunk = TaskChunk | SliceChunk
