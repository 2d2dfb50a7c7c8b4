"""Our kept references for the named sets, in ``records/sets/``."""

import pytest

import shopbound as sb
from shopbound.data.records import SET_RECORDS, record_of, records_of_set
from shopbound.data.sets.named import named_set
from shopbound.data.sets.named_files import public_sets
from shopbound.instance import fingerprint
from support import ROOT

KEPT = sorted(path.stem for path in SET_RECORDS.glob("*.csv"))


def test_each_table_is_of_a_whole_set_and_has_its_schedules():
    assert KEPT and sorted(path.stem for path in SET_RECORDS.glob("*.npz")) == KEPT
    for name in KEPT:
        records = records_of_set(name)
        assert list(records) == [f"{name}-{number}" for number in range(1, public_sets()[name].size + 1)]
        for record in records.values():
            assert 0 < record.bound <= record.value and record.bound_source
            assert record_of(record.fingerprint) == record


@pytest.mark.slow
@pytest.mark.parametrize("name", KEPT)
def test_every_kept_value_has_a_schedule_and_no_bound_is_above_a_published_value(public, name):
    shops = named_set(name)
    values = sb.verify(shops, SET_RECORDS / f"{name}.npz").tolist()
    assert values == shops.our_values.tolist() == [record_of(fingerprint(shop)).value for shop in shops]
    assert (shops.our_bounds <= shops.published_values).all()


def test_only_reports_and_named_sets_read_the_records():
    readers = set()
    for folder in ("shopbound", "data", "heuristics", "models", "bounds", "control", "runners"):
        for path in (ROOT / folder).rglob("*.py"):
            text = path.read_text(encoding="utf-8")
            uses = ("data.records", "data import records", "record_of(", ".our_values", ".our_bounds")
            if any(use in text for use in uses):
                readers.add(path.relative_to(ROOT).as_posix())
    allowed = ("data/records.py", "data/sets/named.py", "runners/cli/listings.py", "runners/reports/")
    assert "data/sets/named.py" in readers
    assert [reader for reader in readers if not reader.startswith(allowed)] == []
