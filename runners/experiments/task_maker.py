"""From instances × methods × seeds to single runs, an instance at a time."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

from shopbound.data.catalogue import best_known
from shopbound.data.sets.instance_set import InstanceSet
from shopbound.errors import InputError, Refusal
from shopbound.instance import Instance, fingerprint, with_objective
from shopbound.runners.experiments.arguments import ComparedInstance, ComparedMethod
from shopbound.runners.experiments.problems import stated_problem
from shopbound.runners.experiments.tasks import Place, PreparedRun, RunTask, users_methods_of, variant_of
from shopbound.runners.experiments.tracking.users_code import UsersCode, capture
from shopbound.runners.registry import find, methods
from shopbound.runners.solving import MODEL_ROLES, prepare
from shopbound.runners.variant import Variant
from shopbound.runtime.settings import Settings
from shopbound.schedule import Number

_FOR_SOLVERS = ("solver_options", "log")


def as_case(instance: Instance) -> ComparedInstance:
    """The instance with what the store keeps about it."""
    instance = with_objective(instance, None)
    return ComparedInstance(instance, fingerprint(instance), best_known(instance))


def is_built(instances: InstanceSet) -> bool:
    """Whether a set holds its instances, and does not build each when it is asked for."""
    return isinstance(instances.members, list | tuple)


class TaskMaker:
    """Makes the tasks of an instance. For built-in methods it can be pickled, so that a worker does this itself.

    ``defaults`` are the settings of methods that have none of their own. Of those, ``solver_options`` and ``log`` are
    only for the methods that a named solver solves. ``starts`` and ``uppers`` have an item for each instance of a set.
    Runs that are made ``as_in_solve`` may go through a ``proof_store``.
    """

    def __init__(
        self,
        entries: Sequence[ComparedMethod],
        seeds: Sequence[int],
        defaults: Mapping[str, Any],
        *,
        as_in_solve: bool = False,
        starts: Sequence[Any] | None = None,
        uppers: Sequence[Number | None] | None = None,
        proof_store: str | None = None,
    ) -> None:
        labels = [entry.label for entry in entries]
        for label in labels:
            if labels.count(label) > 1:
                raise InputError(f"two methods are called {label!r}; give each a label")
        if not entries or not seeds:
            raise InputError("a comparison needs at least one method and one seed")
        self.entries = entries
        self.seeds = seeds
        self.slots = len(entries) * len(seeds)  # the runs that an instance can have, by method and then by seed
        self.treats_all_alike = starts is None and uppers is None and all(entry.only == "*" for entry in entries)
        self._defaults = defaults
        self._as_in_solve = as_in_solve
        self._starts = starts
        self._uppers = uppers
        self._proof_store = proof_store
        self._problems = {entry.label: stated_problem(_code_behind(entry.method)) for entry in entries}
        self._captured: dict[tuple[int, ...], UsersCode] = {}  # by the callables' ids, so that each is pickled once

    def slots_for(self, name: str) -> list[bool]:
        """For each slot, whether the instance of this name has a run there."""
        return [fnmatchcase(name, entry.only) for entry in self.entries for _ in self.seeds]

    def tasks_for(self, case: ComparedInstance, place: Place) -> list[RunTask]:
        """A task for each method and seed. A method that does not take the instance gets a recorded refusal."""
        tasks = []
        for number, entry in enumerate(self.entries):
            if entry.only == "*" or fnmatchcase(case.instance.name, entry.only):
                tasks += self._tasks_of(entry, case, place, place.rank * self.slots + number * len(self.seeds))
        return tasks

    def require_solvers(self, used_settings: Collection[str]) -> None:
        """Refuse a setting for all the solvers that none of the tasks uses."""
        for name in _FOR_SOLVERS:
            if self._defaults.get(name) and name not in used_settings:
                raise InputError(f"{name} is for the methods that a MIP solver solves, and this comparison has none")

    def _tasks_of(self, entry: ComparedMethod, case: ComparedInstance, place: Place, first: int) -> list[RunTask]:
        problem = self._problems[entry.label]
        try:
            options = _options_for(entry, case.instance, self._defaults)
            if self._starts is not None:
                options["warm_start"] = self._starts[place.offset]
            prepared = PreparedRun(*prepare(case.instance, entry.method, entry.parameters, **options))
        except Refusal as refusal:
            return [
                RunTask(case, place, position, entry.label, seed, {}, None, refusal=str(refusal), problem=problem)
                for position, seed in enumerate(self.seeds, first)
            ]
        users_methods = users_methods_of(prepared)
        ids = tuple(id(method.code) for method in users_methods)
        if users_methods and ids not in self._captured:
            self._captured[ids] = capture([method.load() for method in users_methods], entry.label)
        code = self._captured.get(ids)
        upper = None if self._uppers is None else self._uppers[place.offset]
        variant = variant_of(case.instance, prepared, code, entry.version)
        if self._as_in_solve:
            variant["as_in_solve"] = True
        if upper is not None:
            variant["upper"] = str(upper)
        lacks_a_version = entry.version is None and any(method.version is None for method in users_methods)
        details: dict[str, Any] = {
            "code": code,
            "records_dependencies": lacks_a_version,
            "problem": problem,
            "only_cuts": isinstance(prepared.method.code, Variant) and prepared.method.code.only_cuts,
            "as_in_solve": self._as_in_solve,
            "upper": upper,
            "proof_store": self._proof_store,
        }
        return [
            RunTask(case, place, position, entry.label, seed, variant, _seeded(prepared, seed), **details)
            for position, seed in enumerate(self.seeds, first)
        ]


def _seeded(prepared: PreparedRun, seed: int) -> PreparedRun:
    if prepared.settings.seed == seed:
        return prepared
    return prepared._replace(settings=replace(prepared.settings, seed=seed))


def _options_for(entry: ComparedMethod, instance: Instance, defaults: Mapping[str, Any]) -> dict[str, Any]:
    """A method's own settings over the defaults. Its own solver options are added to those for all."""
    options = {"warm_start": "default", **defaults, **entry.options}
    if not any(name in defaults for name in _FOR_SOLVERS):
        return options
    if find(entry.method, instance).role in MODEL_ROLES and options.get("solver") != "auto":
        for_all = Settings(solver_options=defaults.get("solver_options", {})).solver_options
        return options | {"solver_options": {**for_all, **entry.options.get("solver_options", {})}}
    return {name: value for name, value in options.items() if name not in _FOR_SOLVERS or name in entry.options}


def _code_behind(method: Any) -> Any:
    """What a registered name stands for. Anything else stands for itself."""
    return next((entry.code for entry in methods() if entry.name == method), method)
