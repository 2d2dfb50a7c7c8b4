"""What is known about each instance: from its rows' certificates, from a store, and from a run of this call."""

import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from shopbound.data.files import PathLike
from shopbound.errors import InputError
from shopbound.instance import Instance
from shopbound.runners.gap_tables.certificates import Certificates, Verdict
from shopbound.runners.gap_tables.lower_bounds import Effort, Proven, Reporter, Wanted, prove_bounds
from shopbound.runners.gap_tables.sources import Given, Place
from shopbound.runners.lasting.store import ProofStore
from shopbound.schedule import Number, Schedule, exact


class Findings(NamedTuple):
    """All that has been shown about the instances."""

    proven: dict[Place, Proven]  # for each instance that is at hand
    certificates: Certificates
    notes: Sequence[str]  # on what the store has withdrawn or could not read
    interrupted: bool  # whether Ctrl-C cut the work short


class _Best(NamedTuple):
    """The best of the results from elsewhere on one instance."""

    value: Number | None = None  # checked or not
    checked: Number | None = None
    schedule: Schedule | None = None  # which has the checked value


class _Kept:
    """The store, as ``gaps`` uses it. Without a path it holds nothing, and keeps nothing."""

    def __init__(self, given: Given, path: PathLike | None) -> None:
        self._given = given
        self._store = None if path is None else ProofStore(path)
        self.notes: dict[str, None] = {}  # a set that keeps its order

    def add(self, place: tuple[int, int], schedule: Schedule | None, certificate: Verdict | None) -> None:
        """Keep a schedule and a certificate that have passed their checks, if they are the best."""
        if self._store is None:
            return
        if schedule is not None:
            instance = self._given.instance_at(place)
            self._note(instance, self._store.add_schedule(instance, schedule))
        if certificate is not None and certificate.bound is not None:
            self._store.add_certificate(self._given.instance_at(place), certificate.bound, certificate.path)

    def proven(self, place: tuple[int, int]) -> Proven:
        """What it holds for an instance now."""
        if self._store is None:
            return Proven()
        instance = self._given.instance_at(place)
        held = self._store.holding(instance)
        self._note(instance, held.notes)
        source = "" if held.bound is None else str(held.stored_source)
        return Proven(held.value, held.bound, source, held.certified_bound, infeasible=held.infeasible)

    def _note(self, instance: Instance, notes: Sequence[str]) -> None:
        self.notes |= dict.fromkeys(f"{instance.name}: {note}." for note in notes)


def find_bounds(given: Given, effort: Effort, report: Reporter | None) -> Findings:
    """Check the certificates, add what is checked to the store, and spend the time on the instances that are open."""
    best = _best_results(given)
    certificates = Certificates(given)
    interrupted = False
    try:
        certificates.check(effort.cores)
    except KeyboardInterrupt:
        interrupted = True

    only_reads = effort.store is not None and not effort.time_limit
    if only_reads:
        _require_a_store_or_something_to_keep(effort, best, certificates)
    kept = _Kept(given, effort.store)
    proven: dict[Place, Proven] = {}
    wanted = [Wanted(shops, {}) for shops in given.sets]
    for place in _places(given):
        own = best.get(place, _Best())
        certificate = certificates.best_for(place)
        kept.add(place, own.schedule, certificate)
        held = kept.proven(place)
        if only_reads and held == Proven():
            held = Proven(remark="not in the store")
        proven[place] = _proven_by_certificate(certificate).joined(held)
        if effort.time_limit and not proven[place].is_closed_by(own.checked):
            set_number, position = place
            wanted[set_number].uppers[position] = own.value

    for set_number, runs in enumerate(prove_bounds(wanted, effort, report, is_interrupted=interrupted)):
        for position, run in runs.items():
            place = (set_number, position)
            interrupted |= run.is_interrupted
            # The store is read again. It has what a run saved before it failed, and lacks what a run has refuted.
            proven[place] = _proven_by_certificate(certificates.best_for(place)).joined(run).joined(kept.proven(place))
    return Findings(proven, certificates, list(kept.notes), interrupted)


def _require_a_store_or_something_to_keep(effort: Effort, best: dict[Place, _Best], certificates: Certificates) -> None:
    """A store that would be made only to stay empty is a mistyped name."""
    if not isinstance(effort.store, str | os.PathLike) or os.path.exists(effort.store):
        return
    has_a_schedule = any(own.schedule is not None for own in best.values())
    if not has_a_schedule and not certificates:
        raise InputError("there is no such store, and a time limit of 0 would leave it empty", os.fspath(effort.store))


def _places(given: Given) -> Iterator[tuple[int, int]]:
    for set_number, shops in enumerate(given.sets):
        for position in range(len(shops)):
            yield set_number, position


def _best_results(given: Given) -> dict[Place, _Best]:
    best: dict[Place, _Best] = {}
    for entry in given.entries:
        run = entry.run
        if run.value is None:
            continue
        own = best.get(entry.place, _Best())
        if own.value is None or run.value < own.value:
            own = own._replace(value=exact(run.value))
        if run.checked is not None and (own.checked is None or run.checked < own.checked):
            own = own._replace(checked=run.checked, schedule=run.schedule)
        best[entry.place] = own
    return best


def _proven_by_certificate(verdict: Verdict | None) -> Proven:
    if verdict is None:
        return Proven()
    return Proven(bound=verdict.bound, source=f"the certificate {verdict.path.name}", certified=verdict.bound)
