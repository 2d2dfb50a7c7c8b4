"""The paragraph of method, from what the runs have recorded: versions, methods, limits, seeds and instances."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from shopbound.errors import counted
from shopbound.result import Result
from shopbound.runners.reports import references
from shopbound.runners.reports.elsewhere import SetMean
from shopbound.runners.reports.latex import latex_text
from shopbound.runners.reports.listing import listed
from shopbound.runners.reports.long_runs import LongRuns

# How the packages in a result's versions are spelled.
_TITLES = {
    "python": "Python",
    "numpy": "NumPy",
    "numba": "Numba",
    "ortools": "OR-Tools",
    "highspy": "HiGHS",
    "pyomo": "Pyomo",
}
_MOST_NAMED = 6  # more instances than this are only counted

_Details = tuple[str, ...]  # how a method was run, such as ("on CBC", "started from search")


class Phrase(NamedTuple):
    """Some words of the paragraph, and the keys of the works that are cited after them."""

    words: str
    keys: Sequence[str] = ()

    def as_text(self) -> str:
        return f"{self.words} [{', '.join(self.keys)}]" if self.keys else self.words

    def as_latex(self) -> str:
        words = latex_text(self.words)
        return rf"{words}~\cite{{{','.join(self.keys)}}}" if self.keys else words


def paragraph_of_method(results: Iterable[Result | SetMean | None]) -> list[Phrase]:
    """The paragraph on some runs, where None stands for one that failed. It is empty if all did."""
    summary = _RunsSummary()
    for result in results:
        summary.add(result)
    on_added = " ".join(_sentences_on_added(summary))
    if summary.runs == summary.failed:
        return [Phrase(on_added)] if on_added else []
    return [
        Phrase(f"We made {counted(summary.runs, 'run')} with shopbound {listed(summary.machines)}", ["shopbound"]),
        Phrase("."),
        *_sentences_on_methods(summary),
        _phrase_on_instances(summary),
        Phrase(". " + " ".join(filter(None, [*_closing_sentences(summary), on_added]))),
    ]


class _RunsSummary:
    """What the paragraph needs of the runs, so that a large store's schedules need not all be held at once."""

    def __init__(self) -> None:
        self.runs = 0
        self.failed = 0
        self.interrupted = 0
        self.without_schedule = 0
        self.has_changed_model = False  # whose value is the model's, which the checker does not know
        self.long_runs = LongRuns()
        # The dictionaries without values are sets that keep their order.
        self.machines: dict[str, None] = {}
        self.instance_names: dict[str, None] = {}
        self.unnamed_instances: set[str | None] = set()  # their fingerprints
        self.seeds: defaultdict[tuple[str, _Details, str], set[int]] = defaultdict(set)  # by method, details and limits
        self.works: defaultdict[str, dict[str, None]] = defaultdict(dict)  # by the method
        self.added: dict[bool, dict[str, None]] = {True: {}, False: {}}  # methods from elsewhere, by "is checked"

    def add(self, result: Result | SetMean | None) -> None:
        """Count one run. None stands for one that failed."""
        if isinstance(result, SetMean):
            self.added[False][result.method] = None
            return
        if result is not None and result.provenance.get("is_added"):
            self.added[result.schedule is not None][result.method] = None
            return
        self.runs += 1
        if result is None:
            self.failed += 1
            return
        if result.interrupted:
            self.interrupted += 1
        if result.schedule is None:
            self.without_schedule += 1
        self.long_runs.add(result)
        self.has_changed_model |= result.model_changed
        self.machines[_versions_and_processor(result)] = None
        if result.instance:
            self.instance_names[result.instance] = None
        else:
            self.unnamed_instances.add(result.provenance.get("instance_hash"))
        method = references.own_name(result)
        self.seeds[method, _details_in_words(result), _limits_in_words(result)].add(result.provenance.get("seed", 0))
        self.works[method] |= dict.fromkeys(references.of_the_method(result))


def _sentences_on_methods(summary: _RunsSummary) -> Iterator[Phrase]:
    """One sentence for the methods that had the same limits and seeds."""
    by_limits: defaultdict[str, dict[str, list[_Details]]] = defaultdict(dict)
    for (method, details, limits), seeds in summary.seeds.items():
        by_limits[f"{limits}, with {seeds_in_words(seeds)}"].setdefault(method, []).append(details)
    for limits, ways_of_methods in by_limits.items():
        yield from _sentence_on_methods(summary, ways_of_methods, limits)
        yield from _sentences_on_grids(ways_of_methods)


def _sentence_on_methods(
    summary: _RunsSummary, ways_of_methods: dict[str, list[_Details]], limits: str
) -> Iterator[Phrase]:
    """Each method is named once, with the details of all its runs. What all methods share is said once."""
    first, *others = ways_of_methods
    shared = _common([_common(ways) for ways in ways_of_methods.values()]) if others else ()
    joints = {first: " We ran "} | dict.fromkeys(others[-1:], " and ")
    for method, ways in ways_of_methods.items():
        own = _without(_common(ways), shared)
        words = f"{method} ({', '.join(own)})" if own else method
        yield Phrase(joints.get(method, ", ") + words, list(summary.works[method]))
    if shared:
        yield Phrase(f", {'both' if len(others) == 1 else 'all'} {_as_a_clause(shared)},")
    yield Phrase(f" for {limits}.")


def _sentences_on_grids(ways_of_methods: dict[str, list[_Details]]) -> Iterator[Phrase]:
    """One sentence for the methods that were run in the same several ways."""
    methods_of_grid = defaultdict(list)
    for method, ways in ways_of_methods.items():
        if len(ways) > 1:
            methods_of_grid[tuple(_without(details, _common(ways)) for details in ways)].append(method)
    for grid, methods in methods_of_grid.items():
        subject = f"each of {listed(methods)}" if len(methods) > 1 else methods[0]
        yield Phrase(f" We ran {subject} in {len(grid)} ways: {'; '.join(map(_as_a_clause, grid))}.")


def _common(ways: Sequence[_Details]) -> _Details:
    return tuple(detail for detail in ways[0] if all(detail in details for details in ways))


def _without(details: _Details, said: _Details) -> _Details:
    return tuple(detail for detail in details if detail not in said)


def _as_a_clause(details: _Details) -> str:
    if not details:
        return "with no further setting"
    return ", ".join(f"with {detail}" if "=" in detail else detail for detail in details)


def _phrase_on_instances(summary: _RunsSummary) -> Phrase:
    names = list(summary.instance_names)
    works = dict.fromkeys(key for name in names for key in references.of_the_instance(name))
    unnamed = len(summary.unnamed_instances)
    if len(names) + unnamed > _MOST_NAMED:
        names = [f"{len(names) + unnamed:,} instances"]
    elif unnamed:
        names.append(counted(unnamed, "unnamed instance"))
    subject = "It" if summary.runs == 1 else "They"
    return Phrase(f" {subject} ran on {listed(names)}", list(works))


def _closing_sentences(summary: _RunsSummary) -> Iterator[str]:
    yield from summary.long_runs.sentences()
    timing = "Time limits leave out the loading and compiling of code"
    of_ours = " of these runs" if summary.added[False] else ""
    if not summary.without_schedule and not summary.has_changed_model:
        yield f"{timing}, and an independent checker confirmed every value{of_ours}."
    elif summary.without_schedule < summary.runs - summary.failed:
        yield f"{timing}, and an independent checker confirmed the value of every schedule."
    else:
        yield f"{timing}."
    if summary.without_schedule:
        yield f"{counted(summary.without_schedule, 'run')} ended without a schedule."
    if summary.failed:
        yield f"{counted(summary.failed, 'run')} failed or did not apply."
    if summary.interrupted:
        yield f"{counted(summary.interrupted, 'run')} ended early, by hand."


def _sentences_on_added(summary: _RunsSummary) -> Iterator[str]:
    if summary.added[True]:
        yield f"Schedules of {listed(summary.added[True])} were made elsewhere, and shopbound's checker confirmed them."
    if summary.added[False]:
        yield f"Values of {listed(summary.added[False])} were obtained elsewhere without schedules, and are unchecked."


def seeds_in_words(seeds: set[int]) -> str:
    """Such as "the seeds 0 to 4"."""
    if len(seeds) == 1:
        return f"the seed {min(seeds)}"
    is_a_range = len(seeds) == max(seeds) - min(seeds) + 1
    if is_a_range and len(seeds) > 2:
        return f"the seeds {min(seeds)} to {max(seeds)}"
    return f"the seeds {listed(map(str, sorted(seeds)))}"


def _versions_and_processor(result: Result) -> str:
    versions = dict(result.provenance.get("versions", {}))
    text = versions.pop("shopbound", "of an unknown version")
    if versions:
        others = ", ".join(f"{_TITLES.get(name, name)} {version}" for name, version in versions.items())
        text += f" ({others})"
    processor = result.provenance.get("processor") or "an unknown processor"
    return f"{text} on {processor}"


def _details_in_words(result: Result) -> _Details:
    """Whatever is not at the method's default."""
    method = references.method_of(result)
    settings = result.provenance.get("settings", {})
    defaults = method.with_defaults({}) if method else {}
    details = [f"{key}={value}" for key, value in settings.get("parameters", {}).items() if defaults.get(key) != value]
    if references.solved_a_model(result) or (method and method.role == "mip"):
        solver = settings.get("solver")
        details.append(f"on {solver if solver == 'auto' else result.statistics.get('solver_version', solver)}")
    details += [f"{key}={value}" for key, value in settings.get("solver_options", {}).items()]
    if settings.get("gap"):
        details.append(f"stopped at a gap of {100 * settings['gap']:g}%")
    if result.warm_start:
        details.append(f"started from {result.warm_start.source}")
    if result.model_changed:
        name = references.own_name(result)
        changed = result.provenance.get("formulation", name)
        details.append("on a changed model" if changed == name else f"as a change to {changed}")
    return tuple(details)


def _limits_in_words(result: Result) -> str:
    settings = result.provenance.get("settings", {})
    text = f"at most {settings['time_limit']:g} s" if "time_limit" in settings else "an unknown time"
    if settings.get("iterations"):
        text += f" and {counted(settings['iterations'], 'iteration')}"
    return f"{text} on {_cores_in_words(result)}"


def _cores_in_words(result: Result) -> str:
    cluster = result.provenance.get("cluster")
    if cluster is None:
        return counted(result.provenance.get("workers", 1), "core")
    text = f"up to {counted(cluster.get('workers', 0), 'core')} of a cluster"
    if cluster.get("local_workers"):
        text += f" and {counted(cluster['local_workers'], 'local core')}"
    return text
