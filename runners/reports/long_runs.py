"""What the paragraph of method says of certificates, stores and clusters."""

from collections.abc import Iterator
from typing import NamedTuple

from shopbound.errors import counted
from shopbound.result import Result
from shopbound.runners.lasting.continuation import starts_from_the_store
from shopbound.runners.reports.references import method_of

_HOUR = 3600  # seconds. Longer times are given in hours
_LEAST_WHOLE_SECONDS = 100  # shorter times have three digits


class _Totals(NamedTuple):
    """All the work that a store has seen on one instance."""

    runs: int
    seconds: float
    core_seconds: float


class LongRuns:
    """Counts the runs that have a certificate, went on from a store, or used a cluster."""

    def __init__(self) -> None:
        self._runs = 0
        self._certified = 0
        self._partly_certified: list[tuple[int, object]] = []  # what the certificate proves, and the higher bound
        self._continued = 0
        self._totals: dict[str, _Totals] = {}  # by the instance's fingerprint
        self._on_clusters = 0
        self._cluster_seconds = 0.0

    def add(self, result: Result) -> None:
        """Count one run."""
        self._runs += 1
        if result.certified_bound is not None:
            if result.bound is None or result.certified_bound >= result.bound:
                self._certified += 1
            else:
                self._partly_certified.append((result.certified_bound, result.bound))
        if "cluster" in result.provenance:
            self._on_clusters += 1
            self._cluster_seconds += result.provenance["cluster"].get("core_seconds", 0)
        if "store" in result.provenance:
            self._add_stored(result)

    def _add_stored(self, result: Result) -> None:
        """A run's totals include those of the runs before it, so only the latest count."""
        stored = result.provenance["store"]
        totals = _Totals(*(stored.get(name, 0) for name in _Totals._fields))
        instance = result.provenance.get("instance_hash", result.instance)
        self._totals[instance] = max(totals, self._totals.get(instance, totals))
        held = result.statistics.get("store", {})
        had_something = totals.runs > 1 or held.get("value") is not None or held.get("bound") is not None
        method = method_of(result)
        if had_something and method is not None and starts_from_the_store(method):
            self._continued += 1

    def sentences(self) -> Iterator[str]:
        """There are none for runs that began from nothing on one machine, and have no certificate."""
        if self._continued:
            runs, seconds, core_seconds = map(sum, zip(*self._totals.values(), strict=True))
            yield f"{self._subject(self._continued)} continued earlier work, which a store had kept."
            instances = "this instance" if len(self._totals) == 1 else f"these {len(self._totals):,} instances"
            in_all = f"{counted(runs, 'run')} on {instances}, of {_duration(seconds)} in all"
            yield f"The store records {in_all} ({_duration(core_seconds)} of core time)."
        if self._on_clusters:
            work = f"whose workers spent {_duration(self._cluster_seconds)} of core time"
            yield f"{self._subject(self._on_clusters)} used a Dask cluster, {work}."
        if self._certified:
            yield f"{self._subject(self._certified)} wrote a certificate of the bound."
        if self._partly_certified and self._runs == 1:
            certified, bound = self._partly_certified[0]
            yield f"The run's certificate proves {certified}, and the bound {bound} has none."
        elif self._partly_certified:
            yield f"{self._subject(len(self._partly_certified))} wrote a certificate only of a weaker bound."

    def _subject(self, count: int) -> str:
        if count < self._runs:
            return counted(count, "run")
        return "The run" if count == 1 else "Every run"


def _duration(seconds: float) -> str:
    if seconds >= _HOUR:
        return f"{seconds / _HOUR:,.1f} h"
    return f"{seconds:,.0f} s" if seconds >= _LEAST_WHOLE_SECONDS else f"{round(seconds, 2):.3g} s"
