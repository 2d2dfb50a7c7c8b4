"""Results from elsewhere, matched with the instances that they are for. ``runs.add`` and ``gaps`` both begin here.

Values, schedules and seconds go in, for one set or for several. An ``Addition`` comes out for each set.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from shopbound.checker import check
from shopbound.data.sets.instance_set import InstanceSet
from shopbound.errors import InputError, counted, unknown
from shopbound.instance import with_objective
from shopbound.result import Result
from shopbound.runners.batches import check_batch
from shopbound.runners.experiments.added.values import Figures, SetNames, read_seconds, read_values
from shopbound.schedule import Number, Schedule

# A stated value agrees with a schedule's if they differ by no more than this share, as after rounding to 32 bits.
_ROUNDING = 1e-7


@dataclass(frozen=True, eq=False)
class Target:
    """A set that results can be given for."""

    shops: InstanceSet

    @cached_property
    def names(self) -> SetNames:
        """Its name, and those of its instances."""
        return SetNames(self.shops.name, self.shops.names)


class Stated(NamedTuple):
    """The arguments in which a user states one method's results."""

    values: Any = None
    schedules: Any = None
    machines: Any = None
    seconds: Any = None


class AddedRun(NamedTuple):
    """One result on one instance."""

    position: int  # of the instance in its set
    stated: Number | float | None  # the value that the user gave
    seconds: float | None = None
    schedule: Schedule | None = None  # only a feasible one
    checked: Number | None = None  # the checker's value of that schedule
    violations: Sequence[str] = ()  # of a schedule that is not feasible
    certificate: Path | None = None  # that a table names beside it. Only ``gaps`` checks it

    @property
    def value(self) -> Number | float | None:
        """The value that counts. An infeasible schedule has none."""
        if self.violations:
            return None
        return self.stated if self.checked is None else self.checked

    @property
    def disagrees(self) -> bool:
        """Whether the stated value is not that of the schedule."""
        if self.stated is None or self.checked is None:
            return False
        return not math.isclose(self.stated, self.checked, rel_tol=_ROUNDING)


@dataclass
class Addition:
    """One method's results on one set: its runs, in which an instance comes once for each seed, or only their mean."""

    label: str
    target: Target
    runs: list[AddedRun] = field(default_factory=list)
    mean: float | None = None
    mean_seconds: float | None = None


def target_called(name: Any, targets: Sequence[Target]) -> Target:
    """The set of that name. An ``InstanceSet`` stands for its name."""
    name = getattr(name, "name", name)
    for target in targets:
        if target.names.name == name:
            return target
    known = [target.names.name for target in targets if target.names.name]
    if not known:
        raise InputError(f"unknown set {name!r}: these instances were only listed, so name no set")
    raise unknown("set", name, known)


def is_by_set(stated: Any, targets: Sequence[Target]) -> bool:
    """Whether this is a mapping in which some key is the name of a set."""
    return isinstance(stated, Mapping) and any(target.names.name in stated for target in targets)


def additions_of(label: str, stated: Stated, targets: Sequence[Target]) -> list[Addition]:
    """Read one method's results. With several ``targets``, they must be in a mapping by set or by instance."""
    if stated.values is None and stated.schedules is None:
        raise InputError(f"give the values or the schedules of {label or 'your method'}")
    if stated.machines is not None and stated.schedules is None:
        raise InputError("machines go with schedules, and there are none")
    leading = stated.values if stated.schedules is None else stated.schedules
    if len(targets) > 1 and isinstance(leading, Mapping) and not is_by_set(leading, targets):
        stated = Stated(*(_names_by_set(part, targets) for part in stated))
        leading = _names_by_set(leading, targets)
    if is_by_set(leading, targets) and not _is_one_instance(leading, targets):
        chosen = [target_called(name, targets) for name in leading]
        return [_addition(label, _part_for(target, stated, targets), target) for target in chosen]
    if len(targets) > 1:
        choices = ", ".join(repr(target.names.name) for target in targets)
        raise InputError(f"there are several sets, so say which these results are for. The choices are {choices}")
    return [_addition(label, stated, targets[0])]


def _is_one_instance(stated: Mapping[Any, Any], targets: Sequence[Target]) -> bool:
    """Whether the keys are instances of the only set, one of which happens to have the set's name."""
    return len(targets) == 1 and all(targets[0].names.positions_of(str(key)) for key in stated)


def _names_by_set(stated: Any, targets: Sequence[Target]) -> Any:
    """Sort a mapping by instance into one for each set. Anything else stays as it is."""
    if not isinstance(stated, Mapping) or is_by_set(stated, targets):
        return stated
    by_set: dict[str, dict[Any, Any]] = {}
    for name, given in stated.items():
        by_set.setdefault(target_with(str(name), targets).names.name, {})[name] = given
    return by_set


def target_with(instance: str, targets: Sequence[Target]) -> Target:
    """The one set that has an instance of that name."""
    having = [target for target in targets if target.names.positions_of(instance)]
    if len(having) > 1:
        titles = " and in ".join(target.names.title for target in having)
        raise InputError(f"there is an instance {instance} in {titles}, so say which set is meant")
    if not having:
        sets = [target.names.name for target in targets if target.names.name]
        instances = [name for target in targets for name in target.names.instances]
        raise unknown("set or instance" if sets else "instance", instance, [*sets, *instances])
    return having[0]


def _part_for(target: Target, stated: Stated, targets: Sequence[Target]) -> Stated:
    """One set's share of arguments that are by set. Only a single number of seconds may be for all sets."""
    parts = {}
    for argument, given in stated._asdict().items():
        if is_by_set(given, targets):
            for name in given:
                target_called(name, targets)
            if target.names.name not in given and argument != "machines":
                raise InputError(f"there are no {argument} for {target.names.title}")
            parts[argument] = given.get(target.names.name)
        elif given is None or len(targets) == 1 or (argument == "seconds" and _is_one_number(given)):
            parts[argument] = given
        else:
            raise InputError(f"the results are given by set, so the {argument} must be a mapping by set too")
    return Stated(**parts)


def _is_one_number(given: Any) -> bool:
    return isinstance(given, int | float) or getattr(given, "ndim", None) == 0


def _addition(label: str, stated: Stated, target: Target) -> Addition:
    names = target.names
    values: Figures = {}
    seconds: Figures = {}
    if stated.values is not None:
        values, seconds = read_values(stated.values, names)
    if stated.schedules is None:
        runs = [AddedRun(position, value) for position, of_seeds in values.items() for value in of_seeds]
    else:
        runs = _checked_runs(stated, target, values)
    addition = Addition(label, target, runs)
    if stated.seconds is not None:
        set_seconds(addition, stated.seconds, [])
    elif seconds:
        addition.runs = [run._replace(seconds=seconds[run.position][0]) for run in runs]
    return addition


def set_seconds(addition: Addition, stated: Any, targets: Sequence[Target]) -> None:
    """Give each run its time. ``stated`` may be a mapping by the names of the ``targets``."""
    names = addition.target.names
    if is_by_set(stated, targets):
        stated = _part_for(addition.target, Stated(seconds=stated), targets).seconds
    if addition.mean is not None:
        if not _is_one_number(stated):
            raise InputError(f"there is only a mean for {names.title}, so its seconds must be one number")
        addition.mean_seconds = read_seconds(stated, {0: 1}, names)[0][0]
        return
    seconds = read_seconds(stated, Counter(run.position for run in addition.runs), names)
    times = {position: iter(of_seeds) for position, of_seeds in seconds.items()}
    addition.runs = [run._replace(seconds=next(times[run.position])) for run in addition.runs]


def _checked_runs(stated: Stated, target: Target, values: Figures) -> list[AddedRun]:
    """A run for each instance, with its schedule checked, and with its value if one is stated."""
    batch = check_batch(target.shops, stated.schedules, stated.machines)
    runs = []
    for position, checked in enumerate(batch.values):
        of_seeds = values.get(position, [None])
        if len(of_seeds) > 1:
            raise InputError(f"{target.names.place(position)} has {counted(len(of_seeds), 'value')} and one schedule")
        if position in batch.faults:
            runs.append(AddedRun(position, of_seeds[0], violations=batch.faults[position]))
            continue
        instance = with_objective(target.shops[position], None)
        schedule = batch.schedule(position, instance)
        if batch.objective is not None or isinstance(batch.batch.entries[position], Result):
            checked = check(instance, schedule)[instance.objective]  # a result may have had another objective
        runs.append(AddedRun(position, of_seeds[0], schedule=schedule, checked=checked))
    return runs
