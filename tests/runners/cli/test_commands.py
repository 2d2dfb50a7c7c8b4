"""The commands, run in this process."""

import json
import subprocess
import sys
from html import escape

import pytest

import shopbound as sb
from shopbound.runners import registry
from support import AWKWARD_NAMES, TINY

RESULT_KEYS = "format instance objective method status value bound gap seconds schedule trace warm_start provenance"


def test_solve_prints_the_facts(cli):
    code, output, _ = cli("solve", "ta01", "--method", "mwkr")
    assert code == 0 and all(word in output for word in ("makespan", "bound", "gap", "best known  1231"))


def test_json_on_standard_output_is_all_there_is(cli):
    result = json.loads(cli("solve", "flexible-6x6-total", "--seed", 3, "--json", "-")[1])
    assert set(RESULT_KEYS.split()) <= set(result)
    assert (result["value"], result["gap"], result["warm_start"], result["provenance"]["seed"]) == (34, 0, None, 3)
    assert list(result["schedule"][0]) == ["job", "operation", "machine", "start", "end"]


@pytest.mark.parametrize(("name", "value"), [("early-10x12", -30), ("windows-8", 1033), ("cyclic-3x5", 76)])
def test_what_solve_writes_verify_accepts(cli, tmp_path, name, value):
    assert cli("solve", name, "--json", "r.json", "--csv", "r.csv", "--gantt", "r.png")[0] == 0
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")
    for path in ("r.json", "r.csv"):
        assert json.loads(cli("verify", name, path, "--json", "-")[1])["value"] == value


def test_verify_lists_violations(cli, tmp_path):
    sb.save(TINY, "tiny.json")
    (tmp_path / "bad.csv").write_text("job,operation,start\nJ1,1,0\nJ1,2,3\nJ2,1,0\nJ2,2,3\n")
    code, output, _ = cli("verify", "tiny.json", "bad.csv")
    assert code == 1 and "overlap on M2" in output and "before J2 operation 1 ends" in output


@pytest.mark.parametrize(("upper", "verdict"), [(50, "gap 14.00%"), (42, "impossible")])
def test_bound_judges_a_value(cli, upper, verdict):
    code, output, _ = cli("bound", "flexible-6x6-partial", "--upper", upper)
    assert code == 0 and "43  from" in output and verdict in output


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("solve ta001", "did you mean ta01"),
        ("solve ta01 --objective total-tardiness", "--due-factor"),
        ("solve ta01 --method edd", "--due-factor"),
        ("solve ta01 --method gomes", "These methods do: auto, search"),
        ("solve flexible-6x6-total --method manne", "ozguven, birgin"),
        ("solve ta01 --method serch", "did you mean 'search'"),
        ("solve ta01 --method ga --set populaton=4", "did you mean 'population'"),
        ("solve ta01 --method ga --set population=x", "whole number"),
        ("solve ta01 --time-limit 0", "positive"),
        ("solve ta01 --workers 0", "at least 1"),
        ("solve ta01 --method manne --solver ipopd", "Install one of"),
        ("solve ta01 --method manne --warm-start absent.json", "no such file or method"),
        ("solve ta71 --time-limit 9999 --json absent/r.json", "folder does not exist"),
        ("solve ta71 --time-limit 9999 --gantt r.gif", ".png"),
        ("solve ta01 --json r --csv r", "overwrite"),
        ("generate melo --flexibility 7", "20, 50, 80"),
        ("report absent.db", "no such store"),
        ("reproduce anealing", "did you mean 'annealing'"),
    ],
)
def test_bad_usage_gets_one_message(cli, arguments, cause):
    code, output, errors = cli(*arguments.split())
    assert (code, output, errors.count("\n")) == (2, "", 1) and cause in errors


def test_listings(cli):
    listed = cli("list", "methods")[1]
    assert all(f"\n{name} " in listed for name in registry.method_names())
    assert "1231" in cli("list", "instances", "ta01")[1] and "tardy-jobs" in cli("list", "objectives")[1]


def test_generate(cli, tmp_path):
    assert cli("generate", "melo", "--jobs", 6, "--flexibility", 80, "--seed", 2, "-o", "one.json")[0] == 0
    assert sb.load("one.json") == sb.generate("melo", jobs=6, flexibility=80, seed=2)
    assert cli("generate", "bddt", "--jobs", 7, "--all", "-o", "set")[0] == 0
    assert len(list((tmp_path / "set").iterdir())) == 16


def test_names_stay_text_in_charts_and_schedules(cli, tmp_path):
    names = [*AWKWARD_NAMES, "</script>"]
    sb.save(sb.Shop([sb.Job([{name: 5}], name, due=3) for name in names], name="<i>$y$"), "odd.json")
    for chart in ("chart.svg", "chart.html", "chart.pdf"):
        assert cli("solve", "odd.json", "--gantt", chart, "--csv", "rows.csv")[0] == 0
    picture, page = (tmp_path / "chart.svg").read_text(), (tmp_path / "chart.html").read_text()
    assert all(f">{escape(name)}</text>" in picture for name in names)
    assert "<b>x" not in page and "<i>" not in page and "://" not in page.replace("http://www.w3.org", "")
    assert page.count("</script>") == page.count("<script")
    assert "'=1+1,1,'=1+1" in (tmp_path / "rows.csv").read_text() and sb.verify("odd.json", "rows.csv") == 5


def test_a_registered_method_is_like_any_other(monkeypatch):
    def wait(instance, settings, progress):
        delay = settings.parameters["delay"]
        progress.offer(sb.Schedule.from_starts(instance, [start + delay for start in (0, 4, 0, 4)]))

    known = list(registry.methods())
    monkeypatch.setattr(registry, "methods", lambda: known)
    sb.register("wait", wait, parameters={"delay": 1})
    assert [sb.solve(TINY, "wait", parameters=given).value for given in (None, {"delay": "3"})] == [7, 9]
    assert sb.solve(TINY, "manne", warm_start="wait").warm_start == ("wait", 7, True)
    with pytest.raises(sb.InvalidSchedule):
        sb.solve(TINY, "wait", parameters={"delay": -1})


def test_help_imports_nothing_heavy():
    script = "import sys; from shopbound.runners.cli.app import run; run(['--help']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.split()
    assert "typer" in loaded and not {"numpy", "numba", "pyomo", "ortools", "pandas", "matplotlib"} & set(loaded)


@pytest.mark.parametrize("name", ["prover", "cpsat"])
def test_a_built_in_name_cannot_be_registered(name):
    with pytest.raises(sb.InputError, match="built-in"):
        sb.register(name, print)
