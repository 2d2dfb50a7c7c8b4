"""The best known figures of a public instance: the published ones, or our records where those are better.

They are looked up once a run has ended, to be shown beside it.
"""

from shopbound.data.records import SingleRecord, single_record_of, single_records
from shopbound.result import BestKnown


def with_records(instance_hash: str, published: BestKnown | None) -> BestKnown | None:
    """The best known figures of the instance that has this fingerprint, and for which these are published."""
    return _better_of(published, single_record_of(instance_hash))


def with_records_by_name(name: str, published: BestKnown | None) -> BestKnown | None:
    """The same for a public instance that is not at hand, and of which only the name is known."""
    return _better_of(published, single_records().get(name))


def _better_of(published: BestKnown | None, record: SingleRecord | None) -> BestKnown | None:
    if record is None:
        return published
    lower, upper = published or (None, None)
    bounds = [bound for bound in (lower, record.bound) if bound is not None]
    values = [value for value in (upper, record.value) if value is not None]
    return BestKnown(max(bounds, default=None), min(values, default=None))
