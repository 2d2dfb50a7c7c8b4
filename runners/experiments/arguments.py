"""Reading the methods, the instances and the seeds that ``compare`` is given, in any of their forms."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from shopbound.data.loading import READING_OPTIONS
from shopbound.errors import InputError
from shopbound.instance import Instance
from shopbound.result import BestKnown
from shopbound.runners.experiments.grids import SOLVER_OPTION, combinations_of, label_for
from shopbound.runners.experiments.stated_sets import read_sets
from shopbound.runners.experiments.tracking.users_files import users_function
from shopbound.runners.registry import as_version, is_users_method, methods
from shopbound.values.fields import listed
from shopbound.values.limits import whole

__all__ = [
    "READING_OPTIONS",
    "ComparedInstance",
    "ComparedMethod",
    "read_methods",
    "read_seeds",
    "read_sets",
]

# The settings that one method may have for itself, with their types.
_RUN_OPTIONS = {"solver": str, "warm_start": str, "time_limit": float, "iterations": int, "workers": int, "gap": str}


@dataclass(frozen=True)
class ComparedMethod:
    """A method as it is compared: under a label, with its parameters and with any settings of its own."""

    label: str
    method: Any  # a name, or a function, formulation or variant of the user's
    parameters: Mapping[str, Any] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)  # some of ``_RUN_OPTIONS``
    only: str = "*"  # a glob over the names of the instances that it runs on
    version: str | None = None  # the user's word that runs of the same version may be reused


@dataclass(frozen=True)
class ComparedInstance:
    """An instance with a name, and what the store keeps about it."""

    instance: Instance
    hash: str  # its fingerprint
    best_known: BestKnown | None


def read_methods(stated: Any, folder: Path) -> list[ComparedMethod]:
    """Read one method or several. A list of values for a setting makes a grid. Paths count from ``folder``."""
    if isinstance(stated, str | Mapping) or is_users_method(stated):
        stated = [stated]
    tables = [_as_table(method) for method in stated]
    return [_read_method(values, varied, folder) for table in tables for values, varied in combinations_of(table)]


def _as_table(stated: Any) -> dict[str, Any]:
    """A method of the user's, a mapping, or text such as ``manne:warm_start=none``, as one flat table of settings."""
    if is_users_method(stated):
        return {"method": stated}
    if isinstance(stated, str):
        stated = _table_in_text(stated)
    if not isinstance(stated, Mapping) or ("method" not in stated and "name" not in stated):
        raise InputError(f"a method is a name, a function, or a table with a 'method' key, not {stated!r:.60}")
    values = {_plain_key(str(key)): value for key, value in stated.items()}
    if "name" in values:  # it is the label, or else the method
        values.setdefault("label" if "method" in values else "method", values.pop("name"))
    for key in ("parameters", "set"):
        values |= _inner_table(values, key, "a method's parameters")
    options = _inner_table(values, "solver_options", "a solver's options")
    return values | {f"{SOLVER_OPTION}{name}": value for name, value in options.items()}


def _table_in_text(text: str) -> dict[str, Any]:
    """In text, a | stands between the values of a grid."""
    parts = text.split(":")
    name = ":".join(part for part in parts if "=" not in part)
    settings = dict(part.split("=", 1) for part in parts if "=" in part)
    if len(settings) < len({part for part in parts if "=" in part}):
        raise InputError(f"{text!r} gives a setting two values. Give it once, with + between several engines")
    grids = {key: value.split("|") for key, value in settings.items() if "|" in value and key not in ("label", "only")}
    if "without" in grids:
        return {"method": name, **settings, **grids, "without": [[engines] for engines in grids["without"]]}
    return {"method": name, **settings, **grids}


def _plain_key(key: str) -> str:
    """With underscores for hyphens, but for the name of a solver's option, which stays as it is."""
    head, dot, option = key.partition(".")
    return head.replace("-", "_") + dot + option


def _inner_table(values: dict[str, Any], key: str, what: str) -> Mapping[str, Any]:
    table = values.pop(key, {})
    if not isinstance(table, Mapping):
        raise InputError(f"{key!r} must be a table of {what}")
    return table


def _read_method(values: dict[str, Any], varied: list[str], folder: Path) -> ComparedMethod:
    """From a table of settings in which none is a list. ``varied`` names those that are, in its grid."""
    method = values.pop("method")
    stated_label = values.pop("label", None)
    only = str(values.pop("only", "*"))
    if isinstance(method, str) and ":" in method:
        method = users_function(method, folder)
    version = None
    if not _has_a_parameter(method, "version"):
        if "version" in varied:
            raise InputError("a method's version is a word or a number, and not a list of them")
        version = as_version(values.pop("version", None))
    label = label_for(stated_label, method, values, varied)
    run_options = [key for key in _RUN_OPTIONS if key in values]
    if "gap" in run_options and _has_a_parameter(method, "gap"):
        run_options.remove("gap")
    options = {key: _read_option(key, values.pop(key), folder) for key in run_options}
    for_the_solver = [key for key in values if key.startswith(SOLVER_OPTION)]
    if for_the_solver:
        options["solver_options"] = {key.removeprefix(SOLVER_OPTION): values.pop(key) for key in for_the_solver}
    return ComparedMethod(label, method, values, options, only, version)


def _has_a_parameter(method: Any, name: str) -> bool:
    return any(method in (entry.name, entry.code) and name in entry.parameters for entry in methods())


def _read_option(key: str, value: Any, folder: Path) -> Any:
    if not isinstance(value, str):
        return value
    if key == "warm_start" and (folder / value).is_file():
        return folder / value
    try:
        return _RUN_OPTIONS[key](value)
    except ValueError:
        raise InputError(f"{key} must be a number, not {value!r}") from None


def read_seeds(stated: Any) -> list[int]:
    """Read a count, which means the seeds 0, 1, ..., or the seeds themselves."""
    if isinstance(stated, Iterable):
        return list(dict.fromkeys(whole(seed, "a seed") for seed in listed(stated, "the seeds")))
    return list(range(whole(stated, "the number of seeds", 1)))
