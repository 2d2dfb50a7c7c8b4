"""Tables by set, references, and results from elsewhere, on figures that are worked by hand."""

import csv
import io

import pytest

import shopbound as sb
from runs_support import cells, figures, run, runs_of
from shopbound.data.records import Record
from shopbound.errors import InputWarning
from shopbound.runners.cli.report_command import overview
from shopbound.runners.reports import run_frame
from shopbound.runners.reports.comparison import TABLES
from shopbound.runners.reports.elsewhere import SetMean
from shopbound.runners.reports.measures import MEASURES

STANDARD = ["value", "gap to reference", "seconds"]
UNCHECKED = {"is_added": 1, "is_checked": 0, "seconds": None, "trace": [], "settings": None}


def on_set(name, method, values, references=None, source="user", first=0, **facts):
    """A run on each instance of a set, from the position ``first``."""
    rows = []
    for position, value in enumerate(values, first):
        reference = references[position] if references else None
        member = {"set_name": name, "set_position": position, "set_reference": reference}
        member["set_reference_source"] = source if references else ""
        rows.append(run(f"{name}-{position}", method, value, **member, **facts))
    return rows


def by_set(runs, columns=STANDARD, rows="set", **options):
    return runs.table("paper", rows=rows, columns=columns, **options)


@pytest.fixture
def study(monkeypatch):
    """A rule on two sets, a policy on one and a half, and a paper's mean for one."""
    monkeypatch.setattr(sb.Runs, "set_means", [SetMean(method="theirs", set_name="z", value=165.0, seconds=None)])
    return runs_of(
        *on_set("a", "rule", [30, 50], [20, 40], "published", instant_bound=10),
        *on_set("z", "rule", [150, 220], [100, 200], instant_bound=80),
        *on_set("z", "ours", [90, 200], [100, 200], **UNCHECKED),
        *on_set("a", "ours", [21], [20, 40], "published", **UNCHECKED),
        sets={"z": 2, "a": 2},
    )


def test_the_standard_table(study):
    table = by_set(study, STANDARD[:2])
    assert cells(table) == {
        "set": ["z", "a"],
        "reference": ["150", "30"],
        "source": ["user", "published"],
        ("rule", "value"): ["185", "*40*"],
        ("rule", "gap to reference"): ["30.00%", "*37.50%*"],
        ("ours", "value"): ["*145*", "21†"],
        ("ours", "gap to reference"): ["*-5.00%*", "5.00%†"],
        ("theirs", "value"): ["165", "-"],
        ("theirs", "gap to reference"): ["10.00%§", "-"],
    }
    assert "For z, the reference is the user's." in table.notes
    assert "For a, the reference is the published value." in table.notes
    assert by_set(study, ["gap of means"]).to_dataframe()["rule", "gap of means"][0] == pytest.approx(35 / 150)


def test_a_mean_for_a_set_is_no_run(study):
    assert figures(study, "instances", "sets")[:2] == [2, 2]
    assert cells(study.table("sets", columns=["wins", "runs"]))["runs"] == ["2", "2", "-", "2", "1"]
    assert cells(by_set(study, ["instances", "value"], ["set", "all"]))["theirs", "value"] == ["165.00", "-", "-"]
    assert "theirs" not in study.to_dataframe().method.tolist()
    assert "Only a table by set shows the means that were given for theirs." in study.table("summary").notes
    assert cells(by_set(study, methods={"theirs": "T", "rule": "R"}))["T", "value"] == ["*165*", "-"]


@pytest.mark.parametrize("name", [name for name in TABLES if name not in ("failures", "mips")])
def test_every_table_marks_unchecked_values_in_every_format(study, name):
    table = study.table(name)
    for text in (str(table), table.to_markdown(), table.to_html()):
        assert "ours‡" in text and "are unchecked" in text and "rule‡" not in text and "nan" not in text
    for latex in (table.to_latex(), table.to_latex(caption="c")):
        assert r"ours$^\ddagger$" in latex and "U+" not in latex
    assert "ours: unchecked" in table.to_csv()


@pytest.mark.parametrize("name", ["sets", "paper"])
def test_every_measure_copes_with_results_from_elsewhere(study, name):
    text = str(study.table(name, columns=[measure.title for measure in MEASURES]))
    assert "nan" not in text and "None" not in text


def test_a_csv_has_its_marks_in_words(study):
    _, partial = csv.DictReader(io.StringIO(by_set(study, ["value"]).to_csv()))
    assert (partial["ours: value"], partial["marks"]) == ("21", "ours: unchecked; ours: value: partial")


@pytest.mark.parametrize("name", ["profile", "box-plot", "ranks", "time-to-target", "convergence"])
def test_a_figure_marks_them_or_says_that_it_leaves_them_out(study, name):
    from matplotlib.text import Text

    figure = study.figure(name)
    names = [text.get_text() for text in figure.findobj(Text) if "ours" in text.get_text()]
    if name in ("time-to-target", "convergence"):
        assert not names and "ours are from elsewhere" in figure.caption
    else:
        assert names and all(text.startswith("ours‡") for text in names) and "unchecked" in figure.caption


def test_instances_keep_the_order_of_their_set(study):
    runs = runs_of(*reversed(on_set("s", "m", [5, 6, 7])), run("ta01", "m", 9))
    assert cells(runs.table("paper", rows="instance"))["instance"] == ["s-0", "s-1", "s-2", "ta01"]
    assert runs.to_dataframe()["set"].tolist() == ["s", "s", "s", "ta"]
    frame = study.to_dataframe()
    assert frame.best_known[2:4].tolist() == [20, 40] and frame.best_known[:2].isna().all()  # only what is published
    assert frame.gap_to_reference[:2].tolist() == [0.5, 0.1] and frame.checked.tolist() == [True] * 4 + [False] * 3


@pytest.mark.parametrize("second_name", ["x", "another name"])
def test_an_instance_in_two_sets_counts_in_both_and_once_in_all(second_name):
    user = {"set_reference_source": "user"}
    runs = runs_of(
        run("x", "m", 10, set_name="a", set_position=0, set_reference=10, **user),
        run("y", "m", 40, set_name="a", set_position=1, set_reference=20, **user),
        run(second_name, "m", 10, instance_hash="x", set_name="b", set_position=0, set_reference=8, **user),
    )
    table = by_set(runs, ["instances", "runs", *STANDARD[:2]], ["set", "all"])
    shown = cells(table)
    assert (shown["instances"], shown["m", "runs"]) == (["2", "1", "2"], ["2", "1", "2"])
    assert shown["m", "value"] == ["25", "10", "25"]
    assert shown["m", "gap to reference"] == ["50.00%", "25.00%", "50.00%"]
    assert any("that of its first set" in note for note in table.notes)
    assert runs.to_dataframe().groupby("set").value.mean().to_dict() == {"a": 25, "b": 10}


def test_equal_instances_within_a_set_both_count():
    runs = runs_of(*on_set("a", "m", [5, 5], instance_hash="x"), *on_set("b", "m", [5], instance_hash="x"))
    assert cells(by_set(runs, ["instances"], ["set", "all"]))["instances"] == ["2", "1", "2"]


def test_a_set_that_was_not_run_to_its_end_is_marked():
    runs = runs_of(*on_set("a", "m", [5, 7]), sets={"a": 3})
    assert cells(by_set(runs))["m", "value"] == ["6†"]


def test_the_means_of_sets_keep_their_last_zeros():
    runs = runs_of(*on_set("a", "m", [5, 6]), *on_set("b", "m", [7]))
    assert cells(by_set(runs))["m", "value"] == ["5.50", "7.00"]


def test_a_fast_rule_does_not_take_no_time_beside_a_slow_policy():
    shown = cells(by_set(runs_of(*on_set("a", "m", [5], seconds=0.0004), *on_set("a", "n", [5], seconds=0.4))))
    assert (shown["m", "seconds"], shown["n", "seconds"]) == (["0.0004"], ["0.4000"])


def test_a_set_with_references_of_two_kinds_says_so():
    rows = on_set("a", "m", [12, 24, 30], [10, 20, None]) + on_set("a", "ours", [1, 1, 15], [10, 20, None], **UNCHECKED)
    table = by_set(runs_of(*rows))
    assert cells(table)["reference"] == ["20"]  # of 10, 20 and the checked 30
    assert any("the user's on 2 instances, and the best run in this comparison on 1" in note for note in table.notes)


def test_an_unchecked_value_is_the_reference_only_for_want_of_another():
    table = by_set(runs_of(*on_set("a", "m", [None]), *on_set("a", "ours", [15], **UNCHECKED)))
    assert cells(table)["reference"] == ["15"] and any("best unchecked value" in note for note in table.notes)


def test_a_value_below_a_proven_bound_withdraws_nothing_and_wins_nothing():
    runs = runs_of(run("x", "m", 55, 55), run("x", "n", 60), run("x", "ours", 50, **UNCHECKED))
    table = runs.table("summary", columns=["value", "bound", "wins", "gap to best bound", "best known"])
    assert list(cells(table).values())[1:] == [
        ["*55*", "60", "50!"],
        ["*55*", "-", "-"],
        ["*1*", "0", "0"],
        ["*0.00%*", "8.33%", "-"],
        ["55", "55", "55"],
    ]
    assert any("impossible" in note and "50 on x (below the proven bound of 55)" in note for note in table.notes)
    assert cells(runs.table("values"))["ours"] == ["50!"] and not runs.notes
    assert runs.analysis().excess.loc["x"].idxmax() == "ours"


def test_results_from_elsewhere_are_not_averaged_with_runs_of_the_same_label():
    runs = runs_of(run("x", "m", 50), run("x", "m", 60, **UNCHECKED | {"settings": {"method": "added"}}))
    assert figures(runs, "value") == [50, 60]


def test_a_reference_below_a_proven_bound_is_questioned():
    table = by_set(runs_of(*on_set("a", "m", [30, 50], [40, 20], instant_bound=25)))
    assert any("on a-1 it is 20, and the proven bound is 25" in note for note in table.notes)


def test_the_best_bound_includes_the_published_one_unless_a_schedule_beats_it():
    runs = runs_of(run("ft10", "m", 930, 808, best_bound=930, best_value=930), run("y", "m", 10, 8, best_bound=12))
    assert figures(runs, "gap to best bound", "instances") == [0, 0.2]
    assert "published bound" in runs.table("summary", columns=["gap to best bound"]).notes[0]


def test_the_kept_figures_are_shown_and_the_kept_bound_counts(monkeypatch):
    record = Record._make([None] * len(Record._fields))._replace(value=95, bound=90)
    monkeypatch.setattr(run_frame, "record_of", {"a-0": record}.get)
    table = by_set(
        runs_of(*on_set("a", "m", [100], instant_bound=50)), ["kept value", "kept bound", "gap to best bound"]
    )
    assert list(cells(table).values())[1:] == [["95"], ["90"], ["10.00%"]]


def test_real_sets_that_overlap_give_the_same_table_from_the_store():
    shops = sb.generate("l2s", jobs=3, machines=3, count=4)
    sets = {"tail": shops[2:], "every": sb.load_all(shops, reference=[100, 200, 300, 400])}
    runs = sb.compare(sets, ["mwkr"], store="runs.db")
    with pytest.warns(InputWarning, match="shares 2 instances"):
        runs.add("ours", set="every", values=[1100, 2200, 3300, 4400])
    for source in (runs, sb.load_runs("runs.db")):
        shown = cells(by_set(source, ["instances", "gap to reference"], ["set", "all"]))
        assert (shown["set"], shown["instances"]) == (["tail", "every", "all"], ["2", "4", "4"])
        assert shown["ours", "gap to reference"][1] == "1000.00%"
    text = sb.cite(runs).text
    assert text.startswith("We made 4 runs") and "Values of ours were obtained elsewhere" in text


def test_a_report_on_large_sets_lists_neither_the_instances_nor_all_failures():
    runs = runs_of(*on_set("a", "m", range(1, 201)), *on_set("a", "n", [None] * 200))
    tables = runs.tables()
    assert tables[0].title == "By set" and max(map(len, tables)) == 30
    assert "170 more runs failed" in overview(runs) and len(overview(runs).splitlines()) < 70
