"""Results from elsewhere in a store: as runs that are marked as added, and as means of whole sets."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from shopbound.data.sets.instance_set import InstanceSet
from shopbound.data.sets.members import LazyMembers
from shopbound.errors import InputError, unknown
from shopbound.instance import Instance
from shopbound.result import Result
from shopbound.runners.experiments.added.results import AddedRun, Addition, Target, target_called
from shopbound.runners.experiments.run_rows import RunRows, packed
from shopbound.runners.experiments.store import COLUMNS, Store
from shopbound.runners.experiments.tasks import KEY_LENGTH
from shopbound.runners.reports.elsewhere import SetMean
from shopbound.schedule import exact

# They tell an added run from a real one that is later made under the same label.
_SETTINGS = json.dumps({"method": "added"})
# This table is made when it is first needed.
_SET_MEANS = """
CREATE TABLE IF NOT EXISTS set_means (
    method TEXT NOT NULL, set_name TEXT NOT NULL,
    set_digest TEXT NOT NULL,  -- of its instances, since a name may be used again for others
    value REAL NOT NULL, seconds REAL,
    PRIMARY KEY (method, set_name, set_digest)
)
"""
_DELETE_MEAN = "DELETE FROM set_means WHERE (method, set_name, set_digest) = (?, ?, ?)"


@dataclass(frozen=True, eq=False)
class _StoredMembers(LazyMembers):
    """Each item is the fingerprint of an instance in the store."""

    store: Store = field(kw_only=True)

    def build(self, position: int) -> Instance:
        return self.store.instance(self.items[position], self.names[position])


def stored_sets(store: Store) -> list[Target]:
    """The sets of a store, and last the instances that are in none, in the order of their runs."""
    members = {name: [(one.instance, one.instance_hash) for one in store.members(name)] for name in store.set_names()}
    name, digest, set_name = map(COLUMNS.index, ("instance", "instance_hash", "set_name"))
    members[""] = list(dict.fromkeys((row[name], row[digest]) for row in store.rows() if row[set_name] is None))
    targets = []
    for title, pairs in members.items():
        if pairs:
            names, hashes = zip(*pairs, strict=True)
            targets.append(Target(InstanceSet(title, _StoredMembers(hashes, names, store=store))))
    return targets


def was_run(store: Store, label: str) -> bool:
    """Whether the store has a real run under that label, which is not superseded."""
    query = "SELECT 1 FROM runs JOIN origins USING (key) WHERE method = ? AND is_current AND NOT is_added LIMIT 1"
    return store.value_of(query, label) is not None


def keep(store: Store, additions: Sequence[Addition]) -> None:
    """Store the additions, each in place of whatever was added under its label for its set."""
    first_position = store.next_position()
    objectives = dict(store.read("SELECT hash, objective FROM instances"))
    rows = [row for addition in additions for row in _rows_of(addition, objectives)]
    rows = [row._replace(position=position) for position, row in enumerate(rows, first_position)]
    new_keys = {row.key for row in rows}
    replaced = [key for addition in additions for key in _earlier_keys(store, addition) if key not in new_keys]
    store.add(rows)
    store.mark_current(dict.fromkeys(replaced, False))
    with store.writing() as database:
        database.execute(_SET_MEANS)
        for addition in additions:
            label = addition.label
            digest = _digest(_hashes_of(addition.target))
            name = addition.target.names.name
            database.execute(_DELETE_MEAN, (label, name, digest))
            if addition.mean is not None:
                row = (label, name, digest, addition.mean, addition.mean_seconds)
                database.execute("INSERT INTO set_means VALUES (?, ?, ?, ?, ?)", row)


def discard(store: Store, label: str, set_name: Any) -> None:
    """Take what was added under a label out of the tables: for one set, or for all if ``set_name`` is None."""
    query = "SELECT method, key FROM runs JOIN origins USING (key) WHERE is_added AND is_current"
    runs = store.read(query)
    means = store.read("SELECT method, set_name, set_digest FROM set_means") if store.has_table("set_means") else []
    labels = list(dict.fromkeys(row[0] for row in [*runs, *means]))
    if label not in labels:
        if isinstance(label, str) and was_run(store, label):
            raise InputError(f"{label} is a method that was run here, and only added results can be removed")
        if not labels:
            raise InputError(f"there are no added results here, so none of {label}")
        raise unknown("label of added results", label, labels)
    keys = {key for method, key in runs if method == label}
    means = [mean for mean in means if mean[0] == label]
    if set_name is not None:
        target = target_called(set_name, stored_sets(store))
        keys &= set(_earlier_keys(store, Addition(label, target)))
        digest = _digest(_hashes_of(target))
        means = [mean for mean in means if _is_named_so(target.names.name, mean[1]) and mean[2] == digest]
        if not keys and not means:
            raise InputError(f"{label} has no added results for {target.names.title}")
    if not store.writable:
        store.work_on_a_copy()
    store.mark_current(dict.fromkeys(keys, False))
    with store.writing() as database:
        for mean in means:
            database.execute(_DELETE_MEAN, mean)


def _is_named_so(name: str, given_name: str) -> bool:
    """Whether a set has that name, or had it until another took it."""
    return name == given_name or name.startswith(f"{given_name} (earlier ")


def set_means(store: Store) -> list[SetMean]:
    """The means that were added, in that order. One counts only for a set of the very instances it was given for."""
    if not store.has_table("set_means"):
        return []
    stored = store.read("SELECT method, set_name, set_digest, value, seconds FROM set_means ORDER BY rowid")
    if not stored:
        return []
    digests = {name: _digest(one.instance_hash for one in store.members(name)) for name in store.set_names()}
    means = {}
    for method, given_name, given_digest, value, seconds in stored:
        for name, digest in digests.items():
            if _is_named_so(name, given_name) and digest == given_digest:
                means[method, name] = SetMean(set_name=name, method=method, value=value, seconds=seconds)
    return list(means.values())


def members_of(target: Target) -> set[tuple[str, str]]:
    """The name and the fingerprint of each instance of a stored set."""
    return set(zip(target.names.instances, _hashes_of(target), strict=True))


def _hashes_of(target: Target) -> Sequence[str]:
    members = target.shops.members
    assert isinstance(members, _StoredMembers), "results are kept only for the store's own sets"
    return members.items


def _digest(texts: Iterable[str]) -> str:
    return hashlib.sha256(json.dumps(list(texts)).encode()).hexdigest()[:KEY_LENGTH]


def _earlier_keys(store: Store, addition: Addition) -> list[str]:
    members = members_of(addition.target)
    query = "SELECT key, instance, instance_hash FROM runs WHERE is_added AND method = ?"
    return [key for key, name, digest in store.read(query, [addition.label]) if (name, digest) in members]


def _rows_of(addition: Addition, objectives: dict[str, str]) -> Iterator[RunRows]:
    """The results on one instance get the seeds 0, 1 and so on."""
    hashes = _hashes_of(addition.target)
    seeds: Counter[int] = Counter()
    for run in addition.runs:
        name = addition.target.names.instances[run.position]
        digest = hashes[run.position]
        seed = seeds[run.position]
        seeds[run.position] += 1
        key = _digest(["added", addition.label, name, digest, str(seed)])
        provenance = {"is_added": True, "seed": seed, "instance_hash": digest}
        result = _result_of(run, name, objectives[digest], addition.label, provenance)
        yield RunRows(
            key=key,
            request=key,
            position=0,
            instance=name,
            instance_hash=digest,
            method=addition.label,
            seed=seed,
            settings=_SETTINGS,
            status=result.status,
            value=float(result.value or 0),
            bound=None,
            seconds=run.seconds,
            result=packed(result.to_dict()),
            is_added=True,
            is_checked=run.schedule is not None,
        )


def _result_of(run: AddedRun, instance: str, objective: str, label: str, provenance: dict[str, object]) -> Result:
    notes = () if run.schedule is not None else ("This value came without a schedule, and is not checked.",)
    return Result(
        instance=instance,
        objective=objective,
        method=label,
        value=exact(run.value),
        bound=None,
        seconds=run.seconds or 0.0,
        schedule=run.schedule,
        notes=notes,
        provenance=provenance,
    )
