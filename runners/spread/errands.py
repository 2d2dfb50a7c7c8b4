"""The share of the cluster that goes to engines which lend nothing. Each *errand* is a run of ``auto`` on one thread.

Beside a prover that lends, one kind of errand searches, and another runs the other bounds. Without one, every thread
runs all the engines. A kind that is due whole threads keeps them. It gets the rest of its share in pieces that grow
with the run, since an engine gains more from one long start than from many short ones.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from shopbound.runners.auto.engine import Engine, Role
from shopbound.runners.auto.features import Features
from shopbound.runners.auto.memory import memory_for
from shopbound.runners.auto.selection import engines_for, names_left_out
from shopbound.runners.auto.shares import Claimant, shares_of, vigour
from shopbound.runners.spread.crew import Crew, Pending
from shopbound.runners.spread.findings import known_in
from shopbound.runners.spread.messages import Done, Errand
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

_SHORTEST_ERRAND = 0.2  # seconds
_SEED_STEP = 104_729  # from one errand's seed to the next. No user's next seed, nor a store's, comes to that
_LAST_STRETCH = 1.5  # a piece may be so many times as long, to end with the run


@dataclass
class _Kind:
    """The errands that run the same engines."""

    role: Role
    settings: Settings
    weight: float = 1.0
    most_threads: float = math.inf
    first_turn: float = 0.0  # the seconds of a first useful errand
    credit: float = 0.0  # the seconds of one thread that it is due, and has not had
    seconds: float = 0.0  # of one thread, that it has had
    seconds_at_last_gain: float = 0.0
    orders: list[Pending] = field(default_factory=list)


def engines_of_the_run(settings: Settings, progress: Progress) -> list[Engine[Features]]:
    """Those that take the instance, less those that the user leaves out."""
    left_out = names_left_out(settings.parameters.get("without", ""))
    return [engine for engine in engines_for(progress.instance) if engine.name not in left_out]


def only(kept: Sequence[Engine[Features]], settings: Settings, progress: Progress) -> Settings:
    """The settings with which ``auto`` runs just these engines, on one thread."""
    others = {engine.name for engine in engines_for(progress.instance)} - {engine.name for engine in kept}
    return replace(settings, workers=1, parameters={**settings.parameters, "without": ",".join(sorted(others))})


class Errands:
    """Sends the errands of a run. ``lending`` is the engine whose parts take the other threads, if there is one."""

    def __init__(self, lending: Engine[Features] | None, crew: Crew, settings: Settings, progress: Progress) -> None:
        self._crew = crew
        self._progress = progress
        self._is_for_the_bound = settings.parameters.get("focus") == "bound"
        self._memory = memory_for(progress)
        self._seeds = itertools.count(settings.seed + _SEED_STEP, _SEED_STEP)
        self._updated_at = progress.elapsed
        self._kinds = [_Kind(Role.SEARCH, replace(settings, workers=1))]
        if lending:
            self._kinds = _kinds_beside(lending, settings, progress)

    @property
    def are_exhausted(self) -> bool:
        """Whether none of their engines has anything more to gain."""
        return not self._kinds

    def supply(self, weight_of_the_prover: float) -> None:
        """Start and end errands, so that each kind has about its share. The weight is 0 if nothing is lent."""
        now = self._progress.elapsed
        passed = now - self._updated_at
        self._updated_at = now
        cores = self._crew.cores
        for kind, share in zip(self._kinds, self._shares(weight_of_the_prover), strict=False):
            due = min(share * cores, kind.most_threads)
            kind.orders = [pending for pending in kind.orders if pending.number in self._crew.pending]
            kind.seconds += len(kind.orders) * passed
            kind.credit += (due - len(kind.orders)) * passed
            self._crew.hurry(kind.orders[math.ceil(due) :])
            self._start_errands(kind, due)

    def _shares(self, weight_of_the_prover: float) -> list[float]:
        """Those of the kinds come first."""
        claimants = []
        for kind in self._kinds:
            factor = vigour(kind.seconds, kind.seconds_at_last_gain, kind.first_turn) if kind.role is Role.BOUND else 1
            claimants.append(Claimant(kind.role, kind.weight * factor))
        if weight_of_the_prover:
            claimants.append(Claimant(Role.BOUND, weight_of_the_prover))
        have_stalled = self._memory.have_searches_stalled
        return shares_of(claimants, is_for_the_bound=self._is_for_the_bound, have_searches_stalled=have_stalled)

    def _start_errands(self, kind: _Kind, due: float) -> None:
        remaining = self._progress.remaining
        while len(kind.orders) + 1 <= due:
            if not self._start(kind, remaining):
                return
        if len(kind.orders) < due and kind.credit >= 0:
            seconds = max(kind.first_turn, (due % 1) * self._progress.elapsed)
            self._start(kind, remaining if remaining < _LAST_STRETCH * seconds else seconds)

    def _start(self, kind: _Kind, seconds: float) -> bool:
        """Returns False if every thread has an errand."""
        worker = max(self._crew.ready, key=lambda worker: (worker.lending_threads, -worker.parts))
        if not worker.lending_threads:
            return False
        settings = replace(kind.settings, seed=next(self._seeds), time_limit=max(seconds, _SHORTEST_ERRAND))
        errand = Errand(settings, known_in(self._progress), frozenset(self._progress.withdrawn))
        kind.orders.append(self._crew.send(worker, errand))
        return True

    def note_better_schedule(self) -> None:
        """An errand has found one, so the searches have not stalled."""
        self._memory.has_a_search_gained = True

    def note_better_bound(self, pending: Pending) -> None:
        """An errand has raised the bound, so its kind keeps its share."""
        for kind in self._kinds_with(pending):
            kind.seconds_at_last_gain = kind.seconds

    def note_end(self, pending: Pending, done: Done) -> None:
        """A kind whose engines have ended by themselves gets no further errand."""
        if done.is_exhausted:
            for kind in self._kinds_with(pending):
                self._kinds.remove(kind)

    def _kinds_with(self, pending: Pending) -> list[_Kind]:
        return [kind for kind in self._kinds if any(order is pending for order in kind.orders)]


def _kinds_beside(lending: Engine[Features], settings: Settings, progress: Progress) -> list[_Kind]:
    """The other bounds get one thread at most, since a second would take the same steps."""
    features = Features(progress.instance)
    engines = [engine for engine in engines_of_the_run(settings, progress) if engine.name != lending.name]
    kinds = []
    for role in Role:
        own = [engine for engine in engines if engine.role is role]
        if not own:
            continue
        kind = _Kind(role, only(own, settings, progress))
        kind.first_turn = max(_SHORTEST_ERRAND, min(engine.first_turn(features) for engine in own))
        if role is Role.BOUND:
            kind.weight = sum(engine.share(features) for engine in own)
            kind.most_threads = 1
        kinds.append(kind)
    return kinds
