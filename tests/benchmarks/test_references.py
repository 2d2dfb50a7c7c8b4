"""``references.py``, on tiny sets whose optima are known."""

from dataclasses import replace

import pytest
import references

import shopbound as sb
from named_support import tiny_sets
from shopbound.data.records import records_of_set
from shopbound.data.sets.named import named_set


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    with tiny_sets(monkeypatch, tmp_path) as serving:
        yield serving


def figures(name):
    return [(record.value, record.bound, record.bound_source) for record in records_of_set(name).values()]


def results_of(shops, order, bound, source):
    """For each shop, a result that claims the value 1."""
    results = []
    for shop in shops:
        schedule = sb.Schedule.from_order(shop, order)
        results.append(replace(sb.solve(shop, "spt"), schedule=schedule, value=1, bound=bound, bound_source=source))
    return results


@pytest.mark.slow
def test_solving_keeps_the_optima_and_schedules_that_verify_takes(capsys, tmp_path):
    assert references.main(["solve", "--iterations", "2000"]) == 0
    assert "| `flex` | 6.67 | 6.00 | 6.00 | 100% |" in capsys.readouterr().out
    assert sb.verify(named_set("flex"), tmp_path / "records/flex.npz").tolist() == [5, 6, 7]
    assert sb.verify(named_set("batch"), tmp_path / "records/batch.npz").tolist() == [6, 8]
    before = {path: path.read_bytes() for path in (tmp_path / "records").iterdir()}
    for path in before:
        path.unlink()
    assert references.main(["take"]) == 0
    assert {path: path.read_bytes() for path in before} == before


def test_values_are_the_checkers_and_a_record_only_gets_better():
    shops = named_set("batch")
    references.keep(shops, results_of(shops, [0, 0, 1, 1], 1, "first")[::-1])
    assert figures("batch") == [(10, 1, "first"), (12, 1, "first")]
    references.keep(shops, results_of(shops[:1], [0, 1, 0, 1], 0, "second"))
    references.keep(shops, results_of(shops, [0, 0, 1, 1], 1, "third") + results_of(shops[1:], [0, 0, 1, 1], 7, "last"))
    assert figures("batch") == [(6, 1, "first"), (12, 7, "last")]


@pytest.mark.parametrize(
    "position, order, bound, cause",
    [(0, [0, 0, 1, 1], 7, "above the published value 6"), (1, [0, 1, 0, 1], 9, "above our checked value 8")],
)
def test_a_bound_above_a_value_stops_everything(position, order, bound, cause):
    shops = named_set("batch")
    results = results_of(shops, order, 1, "sound") + results_of([shops[position]], order, bound, "wrong")
    with pytest.raises(references.Contradiction, match=cause):
        references.keep(shops, results)
    assert not figures("batch")


def test_a_set_is_kept_whole_or_not_at_all():
    shops = named_set("batch")
    with pytest.raises(references.Contradiction, match="batch-2: the store has no run"):
        references.keep(shops, [*results_of(shops[:1], [0, 1, 0, 1], 1, "x"), None])
    assert not figures("batch")


def test_a_table_that_was_edited_is_found_out(tmp_path):
    shops = named_set("batch")
    references.keep(shops, results_of(shops, [0, 0, 1, 1], 1, "x"))
    table = tmp_path / "records/batch.csv"
    table.write_text(table.read_text().replace(",10,", ",9,"))
    with pytest.raises(references.Contradiction, match="value=9"):
        references.keep(shops, [])
