"""An experiment: instances × methods × seeds, checked and turned into single runs."""

import hashlib
import inspect
import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import Any

from shopbound.data.catalogue import best_known
from shopbound.data.generators.recipes import generate_set
from shopbound.data.loading import expand, load
from shopbound.errors import InputError, Refusal, unknown
from shopbound.instance import Instance, fingerprint, with_objective
from shopbound.result import BestKnown
from shopbound.runners.execution import Start
from shopbound.runners.experiments.users_code import UsersCode, capture
from shopbound.runners.experiments.users_files import users_function
from shopbound.runners.method import Method
from shopbound.runners.registry import as_version, function_name, methods
from shopbound.runners.solving import prepare
from shopbound.runtime.settings import Settings
from shopbound.schedule import Schedule
from shopbound.values.fields import listed
from shopbound.values.limits import whole

READING_OPTIONS = [name for name in inspect.signature(load).parameters if name != "source"]
# Parameters that came after the first release. At their defaults they are no part of a run's key, so stores resume.
_LATER_DEFAULTS = {"reduce": False, "prover_bound": True}
_RUN_OPTIONS = {"solver": str, "warm_start": str, "time_limit": float, "iterations": int, "workers": int}


@dataclass(frozen=True)
class Entry:
    """A method as it is compared: under a label, with its parameters and with any settings of its own."""

    label: str
    method: str | Callable[..., Any]
    parameters: Mapping[str, Any] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)
    only: str = "*"  # a glob over the names of the instances that it runs on
    version: str | None = None  # the user's word that runs of the same version may be reused


@dataclass(frozen=True)
class Case:
    instance: Instance
    hash: str
    best_known: BestKnown | None


@dataclass(frozen=True)
class Task:
    """One run. ``variant`` holds its settings and the fingerprints of the user's callables, which are in ``code``."""

    case: Case
    label: str
    seed: int
    variant: Mapping[str, Any]
    order: tuple[Method, Settings, Start | None] | None
    refusal: str = ""
    code: UsersCode | None = None
    is_watched: bool = False  # whether it is reused only if what the user's code read is unchanged

    @property
    def untold(self) -> str:
        """Why no stored run can stand for this one, if that is so."""
        return self.code.untold if self.code and self.is_watched else ""

    @property
    def source_files(self) -> Mapping[str, str]:
        """The digest of each file that the user's code came from. They are no part of the key, and decide no reuse."""
        return self.code.source_files if self.code and self.is_watched else {}

    @cached_property
    def key(self) -> str:
        identity = [self.case.hash, self.case.instance.name, self.label, self.seed, self.variant]
        return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:32]

    @property
    def workers(self) -> int:
        return self.order[1].workers if self.order else 1


def as_entry(given: Any, folder: Path = Path()) -> Entry:
    """From a function, a mapping, or text such as ``manne:warm_start=none:tighten=false`` or ``mine.py:solve``."""
    if isinstance(given, Entry):
        return given
    if callable(given):
        return Entry(function_name(given), given)
    if isinstance(given, str):
        parts = given.split(":")
        stated = dict(part.split("=", 1) for part in parts if "=" in part)
        given = {"method": ":".join(part for part in parts if "=" not in part), **stated}
    if not isinstance(given, Mapping) or not {"method", "name"} & set(given):
        raise InputError(f"a method is a name, a function, or a table with a 'method' key, not {given!r:.60}")
    values = {str(key).replace("-", "_"): value for key, value in given.items()}
    name = values.pop("name", None)
    method, label = (
        (values.pop("method"), values.pop("label", name)) if "method" in values else (name, values.pop("label", None))
    )
    only = str(values.pop("only", "*"))
    for key in ("parameters", "set"):
        if not isinstance(values.get(key, {}), Mapping):
            raise InputError(f"{key!r} must be a table of a method's parameters")
        values |= values.pop(key, {})
    if isinstance(method, str) and ":" in method:
        method = users_function(method, folder)
    has_such_a_parameter = any(method in (one.name, one.code) and "version" in one.parameters for one in methods())
    version = None if has_such_a_parameter else as_version(values.pop("version", None))
    shown = [
        method if isinstance(method, str) else function_name(method),
        *(f"{k}={_shown(v)}" for k, v in values.items()),
    ]
    options = {key: _typed(key, values.pop(key), folder) for key in _RUN_OPTIONS if key in values}
    return Entry(str(label or ":".join(shown)), method, values, options, only, version)


def _shown(value: Any) -> str:
    if callable(value):
        return function_name(value)
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def _typed(key: str, value: Any, folder: Path) -> Any:
    if not isinstance(value, str):
        return value
    if key == "warm_start" and (folder / value).is_file():
        return folder / value
    try:
        return _RUN_OPTIONS[key](value)
    except ValueError:
        raise InputError(f"{key} must be a number, not {value!r}") from None


def as_cases(given: Any, reading: Mapping[str, Any], folder: Path = Path()) -> list[Case]:
    """Each of ``given`` is what ``load`` takes, a glob, or a mapping with a ``source`` or a ``recipe``."""
    cases: dict[tuple[str, str], Case] = {}
    for item in given if isinstance(given, list | tuple | Iterator) else [given]:
        for instance in _instances(item, dict(reading), folder):
            named = with_objective(
                instance if instance.name else replace(instance, name=f"instance-{len(cases) + 1}"), None
            )
            cases.setdefault((named.name, digest := fingerprint(named)), Case(named, digest, best_known(named)))
    if not cases:
        raise InputError("there are no instances to compare on")
    return list(cases.values())


def _instances(item: Any, reading: dict[str, Any], folder: Path) -> Iterable[Instance]:
    if isinstance(item, Mapping):
        values = {key.replace("-", "_"): value for key, value in item.items()}
        if "recipe" in values:
            shaping = {key: values.pop(key) for key in ("objective", "due_factor", "weights") if key in values}
            keep = whole(values.pop("keep", sys.maxsize >> 20), "keep", 1)
            drawn = zip(range(keep), generate_set(values.pop("recipe"), **values), strict=False)
            return (load(instance, **reading | shaping) for _, instance in drawn)
        if "source" not in values:
            raise InputError("an instance's table needs a 'source' or a 'recipe'")
        item = values.pop("source")
        for key in set(values) - set(READING_OPTIONS):
            raise unknown("key of an instance", key, READING_OPTIONS)
        reading |= values
    if isinstance(reading.get("setups"), str):
        reading["setups"] = folder / reading["setups"]
    if isinstance(item, str) and folder != Path() and (Path(item).is_absolute() or any(folder.glob(item))):
        item = str(folder / item)
    return (load(source, **reading) for source in expand([item]))


def as_seeds(given: Any) -> list[int]:
    """A count, which means 0, 1, ..., or the seeds themselves."""
    if isinstance(given, Iterable):
        return list(dict.fromkeys(whole(seed, "a seed") for seed in listed(given, "the seeds")))
    return list(range(whole(given, "the number of seeds", 1)))


def plan_tasks(cases: list[Case], entries: list[Entry], seeds: list[int], defaults: Mapping[str, Any]) -> list[Task]:
    """A method that does not take one of the instances gets a recorded refusal; one that takes none is an error."""
    labels = [entry.label for entry in entries]
    for label in {label for label in labels if labels.count(label) > 1}:
        raise InputError(f"two methods are called {label!r}; give each a label")
    if not entries or not seeds:
        raise InputError("a comparison needs at least one method and one seed")
    tasks, refusals = [], {label: [] for label in labels}  # type: ignore[var-annotated]
    captured: dict[tuple[int, ...], UsersCode] = {}
    for case in cases:
        for entry in (entry for entry in entries if fnmatchcase(case.instance.name, entry.only)):
            options = {"warm_start": "default", **defaults, **entry.options}
            try:
                method, settings, start = prepare(case.instance, entry.method, entry.parameters, **options)
            except Refusal as refusal:
                refusals[entry.label].append(refusal)
                tasks += [Task(case, entry.label, seed, {}, None, str(refusal)) for seed in seeds]
                continue
            own = users_methods(method, start)
            identities = tuple(id(one.code) for one in own)
            if own and identities not in captured:
                captured[identities] = capture([one.load() for one in own], entry.label)
            code = captured.get(identities)
            variant = _variant(method, settings, start, code, entry.version)
            is_watched = entry.version is None and any(one.version is None for one in own)
            for seed in seeds:
                order = (method, replace(settings, seed=seed), start)
                tasks.append(Task(case, entry.label, seed, variant, order, code=code, is_watched=is_watched))
    for errors in refusals.values():
        if len(errors) == len(cases):
            raise errors[0]
    if not tasks:
        raise InputError("each method's 'only' leaves out every instance")
    return tasks


def users_methods(method: Method, start: Start | None) -> list[Method]:
    """Those of a method and its warm start that are the user's own."""
    both = [method, start.origin if start else None]
    return [one for one in both if isinstance(one, Method) and callable(one.code)]


def _variant(
    method: Method, settings: Settings, start: Start | None, code: UsersCode | None, version: str | None
) -> dict[str, Any]:
    own = {key: getattr(settings, key) for key in ("time_limit", "iterations", "workers", "solver")}
    digests = code.digests if code else ("",)
    warm = None
    if start and isinstance(start.origin, Schedule):
        warm = _digest(json.dumps(start.origin.to_list()))
    elif start and isinstance(start.origin, Method):
        warm = _identity(start.origin, digests[-1], version if callable(start.origin.code) else None)
        if callable(start.origin.code) and start.origin.parameters:
            warm += f" {_digest(json.dumps(start.origin.settle({}), sort_keys=True))}"
    parameters = {
        name: value
        for name, value in settings.parameters.items()
        if callable(method.code) or _LATER_DEFAULTS.get(name, ...) != value
    }
    return {"method": _identity(method, digests[0], version), **own, "warm_start": warm, "parameters": parameters}


def _identity(method: Method, digest: str, version: str | None) -> str:
    """A built-in method is known by its name, and the user's by its version or else by its fingerprint."""
    if stated := version or method.version:
        return f"{method.name}@version {stated}"
    return f"{method.name}@{digest}" if callable(method.code) else method.name


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:8]
