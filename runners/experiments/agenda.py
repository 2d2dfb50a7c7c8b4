"""The agenda of a comparison: its sets, and a byte for each run that says whether it is still to be made."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from shopbound.data.catalogue import has_recognised_any
from shopbound.data.sets.instance_set import InstanceSet
from shopbound.data.sets.members import LoadedMembers, PackedMembers
from shopbound.errors import InputError, Refusal
from shopbound.runners.experiments.arguments import ComparedInstance
from shopbound.runners.experiments.membership import Member
from shopbound.runners.experiments.reuse import Code, code_of
from shopbound.runners.experiments.task_maker import TaskMaker, as_case, is_built
from shopbound.runners.experiments.tasks import Place, RunTask
from shopbound.runners.experiments.workers.chunks import SliceChunk
from shopbound.runners.solving import MODEL_ROLES
from shopbound.schedule import Schedule

_SMALL_SET = 32  # instances. Such a set is built at once, and of a larger one at least so many are checked


class Agenda:
    """What a comparison asks for. Making it raises the errors that can be told before any time is spent."""

    def __init__(self, sets: Sequence[InstanceSet], task_maker: TaskMaker) -> None:
        if not any(sets):
            raise InputError("there are no instances to compare on")
        self.sets = [_built_if_small(instances) for instances in sets]
        self.task_maker = task_maker
        self.to_make = [self._slots_of(instances) for instances in sets]  # for each set, by instance and slot
        # For each label, the code that it has now, with the files that this comes from.
        self.codes: defaultdict[str, dict[Code, Mapping[str, str]]] = defaultdict(dict)
        self.time_limits: dict[str, float] = {}  # by label
        self.most_workers = 1  # that a run has
        self._workers_can_plan = task_maker.treats_all_alike
        self._needs_every_check = False
        self._first_ranks = [0]
        for instances in sets:
            self._first_ranks.append(self._first_ranks[-1] + max(instances.positions, default=-1) + 1)
        self._check()

    def _slots_of(self, instances: InstanceSet) -> np.ndarray:
        shape = (len(instances), self.task_maker.slots)
        if self.task_maker.treats_all_alike:
            return np.ones(shape, dtype=bool)
        return np.array([self.task_maker.slots_for(name) for name in instances.names], dtype=bool).reshape(shape)

    def _check(self) -> None:
        """Plan the first instances of each set, and go on while a method has taken none or checks each in its own way.

        A method that takes no instance is an error.
        """
        refusals: dict[str, str] = {}  # the first one of each label
        refused = dict.fromkeys((entry.label for entry in self.task_maker.entries), 0)
        used_settings: set[str] = set()
        for number, instances in enumerate(self.sets):
            for offset in range(len(instances)):
                is_settled = len(self.codes) == len(refused) and not self._needs_every_check
                if offset >= _SMALL_SET and is_settled and not is_built(instances):
                    break
                for task in self.tasks_at(number, offset):
                    if task.prepared:
                        self._take_note_of(task)
                        used_settings.update(name for name, value in vars(task.prepared.settings).items() if value)
                    else:
                        refused[task.label] += 1
                        refusals.setdefault(task.label, task.refusal)
        for label, count in refused.items():
            if count == sum(map(len, self.sets)) * len(self.task_maker.seeds):
                raise Refusal(refusals[label])
        if not self.count_to_make():
            raise InputError("each method's 'only' leaves out every instance")
        self.task_maker.require_solvers(used_settings)

    def _take_note_of(self, task: RunTask) -> None:
        assert task.prepared
        method, settings, start = task.prepared
        self.codes[task.label][code_of(task.variant)] = task.source_files
        self.time_limits[task.label] = settings.time_limit
        self.most_workers = max(self.most_workers, settings.workers)
        starts_from_a_schedule = start is not None and isinstance(start.origin, Schedule)
        if method.role in MODEL_ROLES or starts_from_a_schedule:
            self._needs_every_check = True
        if task.code or self._needs_every_check:
            self._workers_can_plan = False

    def count_to_make(self) -> int:
        """The number of runs that are still to be made."""
        return sum(int(slots.sum()) for slots in self.to_make)

    def place(self, set_number: int, offset: int) -> Place:
        """Where an instance stands."""
        return Place(set_number, offset, self._first_ranks[set_number] + self.sets[set_number].positions[offset])

    def case_at(self, set_number: int, offset: int) -> ComparedInstance:
        """Build an instance."""
        return as_case(self.sets[set_number][offset])

    def tasks_at(self, set_number: int, offset: int) -> list[RunTask]:
        """Build an instance, and plan all its tasks."""
        return self.task_maker.tasks_for(self.case_at(set_number, offset), self.place(set_number, offset))

    def is_to_make(self, task: RunTask) -> bool:
        """Whether no other run stands for this one."""
        return bool(self.to_make[task.place.set_number][task.place.offset, task.position % self.task_maker.slots])

    def strike_out(self, task: RunTask) -> None:
        """Note that another run stands for this one."""
        self.to_make[task.place.set_number][task.place.offset, task.position % self.task_maker.slots] = False

    def slice_from(self, set_number: int, offset: int, most: int) -> SliceChunk | None:
        """A chunk of up to ``most`` instances that a worker can plan itself. None if the first is not such a one."""
        instances = self.sets[set_number]
        if not self._workers_can_plan or _is_known_only_here(instances):
            return None
        is_whole = np.asarray(self.to_make[set_number][offset : offset + most].all(axis=1))
        count = len(is_whole) if is_whole.all() else int(is_whole.argmin())
        if not count:
            return None
        part = instances[offset : offset + count]
        ranks = [self._first_ranks[set_number] + position for position in part.positions]
        return SliceChunk(self.task_maker, part, set_number, offset, ranks)

    def member_at(self, place: Place, name: str, instance_hash: str) -> Member | None:
        """An instance as a member of its set. None if it was only listed."""
        instances = self.sets[place.set_number]
        if not instances.name:
            return None
        member = Member(instances.name, int(instances.positions[place.offset]), name, instance_hash)
        reference = math.nan if instances.reference is None else float(instances.reference[place.offset])
        if math.isnan(reference):
            return member
        return member._replace(reference=reference, reference_source=instances.reference_source)


def _built_if_small(instances: InstanceSet) -> InstanceSet:
    if is_built(instances) or len(instances) > _SMALL_SET:
        return instances
    return replace(instances, members=list(instances))


def _is_known_only_here(instances: InstanceSet) -> bool:
    """Whether this process has read the instances, and so may be alone in knowing what is published about them."""
    members = instances.members
    while isinstance(members, LoadedMembers):
        members = members.items
    return isinstance(members, list | tuple | PackedMembers) and has_recognised_any()
