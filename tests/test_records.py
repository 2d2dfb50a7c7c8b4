"""Our records of single instances: the files in ``records/``, their tables, and how a run shows them."""

import gzip
import json
from dataclasses import replace

import pytest

import shopbound as sb
from shopbound.data import catalogue, records
from shopbound.data.records import FINGERPRINT_DIGITS, RECORDS, SingleRecord, single_records
from shopbound.instance import fingerprint
from shopbound.result import BestKnown, Result
from shopbound.runners.facts import run_facts
from shopbound.runners.reports.best_known import with_records, with_records_by_name

OURS = "shopbound's records"


@pytest.fixture
def set_record(monkeypatch):
    """A function that makes its figures our only record, for an instance."""

    def set_to(shop, **figures):
        record = SingleRecord(shop.name, fingerprint(shop)[:FINGERPRINT_DIGITS], **figures)
        monkeypatch.setattr(records, "_singles_by_fingerprint", lambda: {record.fingerprint: record})

    return set_to


def best_known_line(result):
    return dict(run_facts(result))["best known"]


def test_a_run_shows_each_figure_with_its_source(set_record):
    shop = sb.load("ta48")
    set_record(shop, bound=1925)
    result = sb.solve(shop, "spt")
    assert result.best_known == (1925, 1937) and result.published == (1921, 1937)
    assert result.best_known_sources == (OURS, "published")
    assert best_known_line(result) == f"1937  bound 1925; value as published; bound from {OURS} (published 1921)"
    assert catalogue.best_known(shop) == catalogue.published_bounds()["ta48"] == (1921, 1937)

    set_record(shop, value=1921)
    result = sb.solve(shop, "spt")
    assert best_known_line(result) == f"1921  optimal; value from {OURS} (published 1937); bound as published"
    assert "but the bound contradicts it" in best_known_line(replace(result, bound=1922))


def test_a_record_goes_by_content_and_never_replaces_a_better_figure(set_record):
    shop = sb.load("ta48")
    set_record(shop, value=1950, bound=1925)
    assert sb.solve(replace(shop, name="mine"), "spt").best_known == (1925, 1937)
    assert sb.solve(shop, "spt", objective="total-completion").best_known is None
    assert sb.solve(replace(shop, jobs=shop.jobs[1:]), "spt").best_known is None
    assert with_records(fingerprint(shop), None) == (1925, 1950)
    assert with_records_by_name("mk13", BestKnown(382, 390)).upper == single_records()["mk13"].value


def test_a_run_that_beats_the_best_known_says_so(set_record):
    shop = sb.load("ta48")
    set_record(shop, value=1935, bound=1925)
    result = sb.solve(shop, "spt")
    assert "beats" not in best_known_line(replace(result, value=1935, bound=1925))
    assert best_known_line(replace(result, value=1934, bound=1925)).endswith("1); this run beats the best known value")
    assert best_known_line(replace(result, value=1935, bound=1926)).endswith("1); this run beats the best known bound")


def test_the_sources_are_stored_and_an_earlier_result_has_only_published_figures(set_record):
    shop = sb.load("ta48")
    set_record(shop, value=1935)
    stored = json.loads(sb.solve(shop, "spt").to_json())
    assert stored["best_known_sources"] == {"lower": "published", "upper": OURS}
    assert Result.from_dict(stored).best_known_sources == ("published", OURS)
    stored["best_known"] = stored.pop("published")
    del stored["best_known_sources"]
    earlier = Result.from_dict(stored)
    assert earlier.best_known == earlier.published == (1921, 1937)
    assert best_known_line(earlier) == "1937  bound 1921"


def test_no_record_changes_a_run(set_record):
    shop = sb.load("ta48")
    without = sb.solve(shop, iterations=300, workers=1)
    set_record(shop, value=without.bound + 2, bound=without.bound + 1)
    result = sb.solve(shop, iterations=300, workers=1)
    assert result.best_known.upper == without.bound + 2
    assert (result.schedule, result.bound) == (without.schedule, without.bound)


def test_the_table_lists_every_file():
    files = {"README.md", "index", "sets"}
    for name, record in single_records().items():
        assert record.value or record.bound
        if record.value:
            files.add(f"{name}.csv")
        if record.certified_bound:
            files.add(f"{name}.cert.gz")
    assert {path.name for path in RECORDS.iterdir()} == files


def test_the_table_has_the_makespans_and_the_claims_of_the_files():
    """This needs no public file. ``tests/benchmarks/test_kept_records.py`` checks the files against the instances."""
    for name, record in single_records().items():
        if record.value and name in catalogue.entries().maps[0]:
            _, *rows = (RECORDS / f"{name}.csv").read_text().splitlines()
            assert max(int(row.split(",")[4]) for row in rows) == record.value
        if record.certified_bound:
            with gzip.open(RECORDS / f"{name}.cert.gz") as file:
                claim = json.loads(file.readline())
            assert claim["instance_hash"].startswith(record.fingerprint)
            assert claim["bound"] == record.certified_bound <= record.bound
