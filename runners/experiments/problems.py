"""Which runs of a comparison solved the same problem. Only those may be ranked against each other.

A run of a built-in method or a formulation solves the instance's own problem. A changed model is another problem. Two
methods have the same one if they are variants with the same ``change`` or the same declared ``problem``, or if their
models had the same changes on every instance that both were run on.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

from shopbound.runners.experiments.tracking.fingerprints import Fingerprint
from shopbound.runners.variant import Variant

OWN_PROBLEM = ""  # the name of the instance's own
_KEY_LENGTH = 16  # hexadecimal digits of a change's fingerprint

_MethodKey = tuple[str, str]  # a label, and its settings


class StatedProblem(NamedTuple):
    """What a variant says about its problem, before it has run."""

    key: str = ""  # the same for variants of the same problem, and empty for any other method
    name: str = ""


class RunProblem(NamedTuple):
    """What the store knows about the problem of one run."""

    label: str
    settings: str
    instance_hash: str
    has_result: bool
    key: str
    name: str
    model_hash: str  # empty unless the run's result is that of a changed model

    @property
    def method(self) -> _MethodKey:
        """The run's label with its settings."""
        return self.label, self.settings


def stated_problem(method: Any) -> StatedProblem:
    """The problem that a method's code states. Only a variant states one."""
    if not isinstance(method, Variant) or method.only_cuts:
        return StatedProblem()
    if method.problem:
        return StatedProblem(f"named {method.problem}", method.problem)
    return StatedProblem(Fingerprint(method.change).digest[:_KEY_LENGTH], method.name_of_change)


def problem_names(runs: Sequence[RunProblem]) -> list[str]:
    """For each run, a name that it shares with exactly the runs of the same problem."""
    changed = [run for run in runs if run.key or run.model_hash]
    by_method = _names_by_method(changed)
    by_label = {label: name for (label, _), name in by_method.items()}
    names = []
    for run in runs:
        if run.key or run.model_hash:
            names.append(by_method[run.method])
        elif run.has_result:
            names.append(OWN_PROBLEM)
        else:  # it failed before it could tell
            names.append(by_method.get(run.method, by_label.get(run.label, OWN_PROBLEM)))
    return names


def _names_by_method(changed: Sequence[RunProblem]) -> dict[_MethodKey, str]:
    """A problem takes its name from its first variant, or else from its first method. A repeated name is numbered."""
    first_run: dict[_MethodKey, RunProblem] = {}
    for run in changed:
        first_run.setdefault(run.method, run)
    names: dict[_MethodKey, str] = {}
    uses: Counter[str] = Counter()
    for group in _groups(changed, first_run):
        stated = [first_run[method].name for method in group if first_run[method].name]
        name = stated[0] if stated else first_run[group[0]].label
        uses[name] += 1
        if uses[name] > 1:
            name = f"{name} ({uses[name]})"
        names |= dict.fromkeys(group, name)
    return names


def _groups(changed: Sequence[RunProblem], first_run: dict[_MethodKey, RunProblem]) -> list[list[_MethodKey]]:
    """The methods, in groups that have the same problem."""
    models: defaultdict[_MethodKey, dict[str, set[str]]] = defaultdict(dict)  # their hashes, by instance
    for run in changed:
        if run.model_hash:
            models[run.method].setdefault(run.instance_hash, set()).add(run.model_hash)
    group_of = {method: number for number, method in enumerate(first_run)}
    for first, second in combinations(first_run, 2):
        has_same_key = bool(first_run[first].key) and first_run[first].key == first_run[second].key
        if has_same_key or _agree(models[first], models[second]):
            kept, joined = sorted((group_of[first], group_of[second]))
            group_of = {method: kept if group == joined else group for method, group in group_of.items()}
    groups = defaultdict(list)
    for method, group in group_of.items():
        groups[group].append(method)
    return list(groups.values())


def _agree(first: dict[str, set[str]], second: dict[str, set[str]]) -> bool:
    """Whether two methods had the same models on all the instances that they share, and share one at least."""
    shared = first.keys() & second.keys()
    return bool(shared) and all(first[instance] == second[instance] for instance in shared)
