"""``cite``: the paragraph of method, from what the runs have recorded."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from shopbound.data.readers.schedules.files import load_result
from shopbound.errors import InputError, counted
from shopbound.result import Result
from shopbound.runners.experiments.runs import Runs, load_runs
from shopbound.runners.reports import references
from shopbound.runners.reports.latex import latex_text

_TITLES = {
    "python": "Python",
    "numpy": "NumPy",
    "numba": "Numba",
    "ortools": "OR-Tools",
    "highspy": "HiGHS",
    "pyomo": "Pyomo",
}
_MOST_NAMED = 6
Piece = tuple[str, Sequence[str]]  # some words, and the works that are cited after them


@dataclass(frozen=True, repr=False)
class Citation:
    """The paragraph as ``text`` and as ``latex``, and the ``bibtex`` entries that it cites."""

    text: str
    latex: str
    bibtex: str

    def __repr__(self) -> str:
        return f"{self.text}\n{self.bibtex}"


def cite(*sources: Any) -> Citation:
    """The paragraph of method for some runs, and BibTeX entries for the methods and instance sets that they used.

    A source is a ``Result``, a list of them, ``Runs``, or the path of a store or of a result. What comes back has
    ``text``, ``latex`` and ``bibtex``. Check an entry against the work before you print it.
    """
    machines: dict[str, None] = {}
    instances: dict[str, None] = {}
    seeds, keys = defaultdict[tuple[str, str], set[int]](set), defaultdict[str, dict[str, None]](dict)
    unnamed: set[str | None] = set()
    count = failed = cut_short = unscheduled = 0
    for result in _results(sources):
        count, failed = count + 1, failed + (result is None)
        if result is not None:
            method, cut_short = _named(result), cut_short + result.interrupted
            machines[_machine(result)] = None
            if result.instance:
                instances[result.instance] = None
            else:
                unnamed.add(result.provenance.get("instance_hash"))
            unscheduled += result.schedule is None
            seeds[method, _limits(result)].add(result.provenance.get("seed", 0))
            keys[method] |= dict.fromkeys(references.of_the_method(result))
    if not machines:
        raise InputError("there are no finished runs to describe")
    pieces: list[Piece] = [
        (f"We made {counted(count, 'run')} with shopbound {_listed(machines)}", ["shopbound"]),
        (".", ()),
    ]
    by_limits = defaultdict[str, list[str]](list)
    for (method, limits), own in seeds.items():
        by_limits[f"{limits}, with {_seeds(own)}"].append(method)
    for limits, names in by_limits.items():
        joints = [" We ran ", *[", "] * (len(names) - 2), " and "]
        pieces += [(joint + name, list(keys[name])) for joint, name in zip(joints, names, strict=False)]
        pieces.append((f" for {limits}.", ()))
    sets = dict.fromkeys(key for name in instances for key in references.of_the_instance(name))
    named = _instances_in_words(list(instances), len(unnamed))
    pieces.append((f" They ran on {named}", list(sets)))
    closing = ". Time limits leave out the loading and compiling of code"
    if not unscheduled:
        closing += ", and an independent checker confirmed every value"
    elif unscheduled < count - failed:
        closing += ", and an independent checker confirmed the value of every schedule"
    closing += "."
    if unscheduled:
        closing += f" {counted(unscheduled, 'run')} ended without a schedule."
    closing += f" {counted(failed, 'run')} failed or did not apply." * bool(failed)
    pieces.append((closing + f" {counted(cut_short, 'run')} ended early, by hand." * bool(cut_short), ()))
    cited = dict.fromkeys(key for _, own in pieces for key in own)
    return Citation(
        "".join(words + f" [{', '.join(own)}]" * bool(own) for words, own in pieces) + "\n",
        "".join(latex_text(words) + rf"~\cite{{{','.join(own)}}}" * bool(own) for words, own in pieces) + "\n",
        "\n".join(references.entries()[key] for key in cited),
    )


def _results(sources: Iterable[Any]) -> Iterator[Result | None]:
    for source in sources:
        if isinstance(source, str | os.PathLike):
            source = load_runs(source) if _is_a_store(source) else load_result(source)
        if isinstance(source, Result):
            yield source
        elif isinstance(source, Runs):
            yield from source
        elif isinstance(source, list | tuple):
            yield from _results(source)
        else:
            raise InputError(f"cite takes results, runs and their files, not {source!r:.60}")


def _is_a_store(path: Any) -> bool:
    try:
        with open(path, "rb") as file:
            return file.read(6) == b"SQLite"
    except OSError:
        return False


def _listed(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def _instances_in_words(names: list[str], unnamed: int) -> str:
    if len(names) + unnamed > _MOST_NAMED:
        return f"{len(names) + unnamed:,} instances"
    if unnamed:
        return _listed([*names, counted(unnamed, "unnamed instance")])
    return _listed(names)


def _seeds(seeds: set[int]) -> str:
    if len(seeds) > 2 and len(seeds) == max(seeds) - min(seeds) + 1:
        return f"the seeds {min(seeds)} to {max(seeds)}"
    return f"the seed{'s' * (len(seeds) > 1)} {_listed(map(str, sorted(seeds)))}"


def _machine(result: Result) -> str:
    versions = dict(result.provenance.get("versions", {}))
    own = versions.pop("shopbound", "of an unknown version")
    others = ", ".join(f"{_TITLES.get(name, name)} {version}" for name, version in versions.items())
    return own + f" ({others})" * bool(others) + f" on {result.provenance.get('processor') or 'an unknown processor'}"


def _named(result: Result) -> str:
    """With whatever is not at its default."""
    method, settings = references.built_in(result.method, result.objective), result.provenance.get("settings", {})
    defaults = method.settle({}) if method else {}
    details = [f"{key}={value}" for key, value in settings.get("parameters", {}).items() if defaults.get(key) != value]
    details += [f"on {settings.get('solver')}"] * bool(method and method.role == "mip")
    details += [f"started from {result.warm_start.source}"] if result.warm_start else []
    details += ["on a changed model"] * result.model_changed
    return result.method + f" ({', '.join(details)})" * bool(details)


def _limits(result: Result) -> str:
    settings = result.provenance.get("settings", {})
    seconds = f"at most {settings['time_limit']:g} s" if "time_limit" in settings else "an unknown time"
    steps = f" and {counted(settings['iterations'], 'iteration')}" if settings.get("iterations") else ""
    return f"{seconds}{steps} on {counted(result.provenance.get('workers', 1), 'core')}"
