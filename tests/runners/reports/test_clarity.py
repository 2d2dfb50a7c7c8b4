"""Bold, shares, notes and the paragraph say each thing once, and nothing that misleads."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

import shopbound as sb
from runs_support import cells, run, runs_of
from shopbound.runners.cli.report_command import overview
from shopbound.runners.experiments.outdated import outdated_notes
from shopbound.runners.reports.table import cell_text
from support import TINY


def test_a_measure_in_which_all_tie_has_no_bold():
    lp = {"statistics": {"lp_bound": 5}}
    runs = runs_of(run("a", "m", 8, **lp), run("a", "n", 9, **lp), run("a", "rule", 8))
    shown = cells(runs.table("summary", columns=["LP bound", "value"]))
    assert (shown["LP bound"], shown["value"]) == (["5", "5", "-"], ["*8*", "9", "*8*"])


def test_a_proven_run_has_no_gap_and_ties_count_within_a_problem():
    cost = {"problem": "cost", "status": "optimal"}
    runs = runs_of(
        run("a", "m", 7.5, 7.4999, **cost), run("a", "n", 7.5, 7.5, **cost), run("a", "o", 8, 8), run("a", "p", 8, 4)
    )
    assert cells(runs.table("summary", columns=["gap"]))["gap"] == ["0.00%", "0.00%", "*0.00%*", "50.00%"]


def test_cells_that_print_alike_are_bold_alike():
    runs = runs_of(run("a", "m", 100_000, 90_000), run("a", "n", 100_000, 89_999), run("a", "o", 100_001, 5))
    shown = cells(runs.table("summary", columns=["gap", "deviation"]))
    assert shown["gap"][:2] == ["*10.00%*"] * 2
    assert shown["deviation"] == ["*0.00%*", "*0.00%*", "<0.01%"]


@pytest.mark.parametrize(
    ("share", "style", "text"),
    [(0, ".2%", "0.00%"), (-1e-5, ".2%", ">-0.01%"), (0.001, ".0%", "<1%"), (0.999, ".0%", ">99%"), (1, ".0%", "100%")],
)
def test_rounding_makes_no_share_none_or_all(share, style, text):
    assert cell_text(share, style) == text


def test_a_run_that_reached_its_gap_is_solved_but_not_proven():
    gap = {"settings": {"gap": 0.01}}
    runs = runs_of(run("a", "m", 200, 199, **gap), run("a", "n", 200, 190, **gap))
    shown = cells(runs.table("mips"))
    assert (shown["proven"], shown["solved"]) == (["0%", "0%"], ["*100%*", "0%"])
    assert "solved" not in cells(runs_of(run("a", "m", 5, 5)).table("mips"))
    figure = runs.figure("time-profile")
    assert "time to a proof or the gap of 1%:" in figure.caption
    assert figure.axes[0].get_xlabel().endswith("to a proof or the gap of 1%")


def test_a_changed_file_has_one_note():
    Path("mine.py").write_text("edited")
    states = [(label, {"file:mine.py": "before"}) for label in ("pos:solver=cbc", "pos:solver=highs", "other")]
    (note,) = outdated_notes(SimpleNamespace(folder=Path.cwd(), recorded_states=lambda: states))
    assert note.startswith("The runs of other, pos (2 settings) may be out of date: the file mine.py has changed")


def test_the_paragraph_states_a_grid_once():
    result = sb.solve(TINY, "fifo")
    results = []
    for method in ("manne", "liao"):
        for solver in ("cbc", "glpk"):
            settings = result.provenance["settings"] | {"solver": solver, "gap": 0.01}
            results.append(replace(result, method=method, provenance=result.provenance | {"settings": settings}))
    text = sb.cite(results).text
    assert "and liao [liao1992, hart2011], both stopped at a gap of 1%, for at most" in text
    assert "We ran each of manne and liao in 2 ways: on cbc; on glpk." in text


def test_best_values_that_are_too_wide_have_methods_as_rows(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    labels = [letter * 60 for letter in "mnop"]
    lines = overview(runs_of(*(run("a", label, 7) for label in labels))).splitlines()
    assert [line.split() for line in lines[4:8]] == [[label, "7"] for label in labels]
    many = runs_of(*(run(f"instance{number}", label, 7) for label in labels for number in range(20)))
    assert overview(many).startswith("The best values are too wide")
