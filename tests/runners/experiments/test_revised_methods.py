"""A stored run of a method whose meaning has changed since is made again, and no table has both."""

import pytest

import shopbound as sb
from shopbound.runners.experiments import tasks

FLEXIBLE = sb.Shop([sb.Job([{"A": 5, "B": 1}]), sb.Job([{"A": 6, "B": 20}])], name="flexible")
FIXED = sb.Shop([sb.Job([{"A": 5}, {"B": 1}]), sb.Job([{"B": 6}, {"A": 2}])], name="fixed")


@pytest.mark.parametrize(
    ("shop", "method", "is_revised"),
    [
        (FLEXIBLE, "spt", True),
        (FLEXIBLE, "mwkr", True),
        (FLEXIBLE, "auto:warm_start=fifo", True),
        (FIXED, "search:warm_start=spt", True),
        (FIXED, "spt", False),
        (FLEXIBLE, "spt:by_machine=true", False),
        (FLEXIBLE, "search", False),
    ],
)
def test_only_a_run_of_the_same_meaning_is_reused(monkeypatch, tmp_path, shop, method, is_revised):
    options = {"store": tmp_path / "runs.db", "iterations": 10, "jobs": 1}
    with monkeypatch.context() as as_released:
        as_released.setattr(tasks, "revision_of", lambda *_: 0)
        sb.compare([shop], [method], seeds=2, **options)
    runs = sb.compare([shop], [method], seeds=1, **options)
    assert len(sb.load_runs(options["store"]).to_dataframe()) == (1 if is_revised else 2)
    assert any("meaning" in note for note in runs.notes) == is_revised
