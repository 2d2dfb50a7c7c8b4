"""The one place where ``gaps`` runs on an instance for its bound.

A few instances take turns with all the cores, as in ``bound``. Many go through the runner of comparisons, in chunks
and with one core each.
"""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from shopbound.data.files import PathLike
from shopbound.data.sets.instance_set import InstanceSet
from shopbound.instance import Instance
from shopbound.result import Result
from shopbound.runners.notebooks.live import counting
from shopbound.runners.solving import FOR_THE_BOUND, bound
from shopbound.runtime.settings import Settings, available_cores
from shopbound.schedule import Number

Reporter = Callable[[int, int, str], None]
# From so many instances on, the runner's processes gain more than it takes to start them.
MANY_INSTANCES = 20
_INTERRUPTED = "interrupted"


@dataclass(frozen=True)
class Effort:
    """What is spent on the bounds, and where they are kept."""

    time_limit: float  # for each instance. At 0 nothing is run
    workers: int | None  # the cores for all of them, or None for all that there are
    seed: int
    store: PathLike | None = None

    def __post_init__(self) -> None:
        Settings(workers=self.cores, seed=self.seed)  # which refuses what is wrong
        if isinstance(self.time_limit, bool) or self.time_limit != 0:
            Settings(time_limit=self.time_limit)

    @property
    def cores(self) -> int:
        """The number of cores to use."""
        return available_cores() if self.workers is None else self.workers


class Proven(NamedTuple):
    """What has been shown about one instance."""

    value: Number | None = None  # of the best schedule that a run found, or that the store has
    bound: Number | None = None
    source: str = ""  # of the bound
    certified: int | None = None  # the highest bound that has a certificate
    infeasible: bool = False
    remark: str = ""  # why the bound may be less than the time would have given

    @property
    def status(self) -> str:
        """As that of a result."""
        if self.value is None:
            return "infeasible" if self.infeasible else "unknown"
        return "optimal" if self.value == self.bound else "feasible"

    @property
    def is_interrupted(self) -> bool:
        """Whether Ctrl-C cut its run short, or came before that."""
        return self.remark == _INTERRUPTED

    def is_closed_by(self, checked: Number | None) -> bool:
        """Whether nothing is left to prove, given a further schedule with the ``checked`` value."""
        if self.infeasible:
            return checked is None
        return self.bound is not None and self.bound in (self.value, checked)

    def joined(self, other: "Proven") -> "Proven":
        """The best of both. If their bounds are equal, this one's source is named."""
        is_other_higher = other.bound is not None and (self.bound is None or other.bound > self.bound)
        higher = other if is_other_higher else self
        return Proven(
            value=min((value for value in (self.value, other.value) if value is not None), default=None),
            bound=higher.bound,
            source=higher.source,
            certified=max((bound for bound in (self.certified, other.certified) if bound is not None), default=None),
            infeasible=self.infeasible or other.infeasible,
            remark=self.remark or other.remark,
        )


class Wanted(NamedTuple):
    """The instances of one set that are to be run."""

    shops: InstanceSet  # the whole set
    # By their positions, each with a value from elsewhere. No proof relies on that, but a run ends soon after it gets
    # there.
    uppers: dict[int, Number | None]


def prove_bounds(
    wanted: Sequence[Wanted], effort: Effort, report: Reporter | None, *, is_interrupted: bool = False
) -> list[dict[int, Proven]]:
    """For each set, what a run proves on each of the wanted positions, until Ctrl-C. That may have come already."""
    total = sum(len(of_set.uppers) for of_set in wanted)
    prove = _side_by_side if total >= MANY_INSTANCES else _in_turn
    proven = [dict.fromkeys(of_set.uppers, Proven(remark=_INTERRUPTED)) for of_set in wanted]
    done = 0
    for of_set, found in zip(wanted, proven, strict=True):
        if is_interrupted:
            break

        def count(number: int, _: int, text: str, before: int = done) -> None:
            if report and number:
                report(before + number, total, text)

        try:
            if found:
                prove(of_set, effort, count, found)
        except KeyboardInterrupt:
            break
        is_interrupted = any(one.is_interrupted for one in found.values())
        done += len(found)
    return proven


def _in_turn(wanted: Wanted, effort: Effort, report: Reporter, found: dict[int, Proven]) -> None:
    with counting(report) as count:
        for number, (position, upper) in enumerate(wanted.uppers.items(), 1):
            instance = wanted.shops[position]
            count(number, len(wanted.uppers), instance.name)
            result = bound(
                instance,
                upper=upper,
                time_limit=effort.time_limit,
                workers=effort.cores,
                seed=effort.seed,
                store=effort.store,
            )
            found[position] = proven_by(instance, result)
            if result.interrupted:
                return


def _side_by_side(wanted: Wanted, effort: Effort, report: Reporter, found: dict[int, Proven]) -> None:
    from shopbound.runners.experiments.experiment import EndedRun, stream_runs  # the workers import this module too

    positions = list(wanted.uppers)
    shops = wanted.shops
    if len(positions) < len(shops):
        shops = InstanceSet(shops.name, [shops[position] for position in positions])

    def receive(run: EndedRun) -> None:
        found[positions[run.index]] = run.extracted or Proven(remark=f"the run failed, {run.status}: {run.error}")

    arguments = {
        "instances": shops,
        "methods": [{"method": "auto", **FOR_THE_BOUND}],
        "seeds": [effort.seed],
        "time_limit": effort.time_limit,
        "jobs": min(effort.cores, available_cores()),
        "uppers": list(wanted.uppers.values()),
        "as_in_solve": True,
        "proof_store": None if effort.store is None else os.path.abspath(effort.store),
    }
    stream_runs(arguments, extract=proven_by, receive=receive, on_run=report)


def proven_by(_: Instance, result: Result) -> Proven:
    """What ``gaps`` keeps of a result."""
    remark = _INTERRUPTED if result.interrupted else ""
    source = result.bound_source or ""
    if result.bound != result.statistics.get("store", {}).get("bound"):  # a stored bound's source says that it is
        source += " (this run)"
    return Proven(result.value, result.bound, source, infeasible=result.infeasible, remark=remark)
