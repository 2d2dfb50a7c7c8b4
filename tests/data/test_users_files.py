"""Files as users bring them: each is read right, or read with a warning, or refused with its cause."""

import json
import shutil

import pytest

import shopbound as sb
from support import ROOT

FILES = ROOT / "tests" / "cases" / "files"


@pytest.fixture(autouse=True)
def beside_the_files(tmp_path):
    shutil.copytree(FILES, tmp_path, dirs_exist_ok=True)


def warnings_in(errors):
    return "\n".join(line for line in errors.splitlines() if line.startswith("warning:"))


@pytest.mark.parametrize(
    ("arguments", "optimum", "warning"),
    [
        ("wide-zero.csv", 11, "cannot run"),
        ("wide-qty.csv", 14, "not used: quantity"),
        ("machine-list.csv", 5, "choice of machines"),
        ("machine-list-2.csv", 10, "choice of machines"),
        ("unit-header-wide.csv", 6, ""),
        ("repeat-name.csv", 10, "further step"),
        ("merged-release.xlsx", 112, ""),
        ("merged-wide.xlsx", 5, ""),
        ("flow-taillard.txt", 106, "flow shop"),
        ("priority.csv --objective weighted-tardiness", 4, "weights in the objective"),
        ("weightkg.csv --objective weighted-tardiness", 12, "weights in the objective"),
        ("deadline.csv", 11, '--columns "deadline=deadline"'),
        ("deadline.csv --columns deadline=deadline", 15, ""),
        ("due-and-deadline.csv --objective total-completion", 9, ""),
        ("predecessor.csv", 7, ""),
        ("op-release.csv", 10, ""),
        ("setupcol.csv", 11, ""),
        ("seq-and-op.csv", 5, ""),
        ("both-id-name.csv", 5, ""),
        ("orlib-two.txt --index 2", 4, ""),
        ("headerless.txt", 15, "no header"),
        ("two-sheets.xlsx", 6, ""),
        ("pairs.json", 6, ""),
        ("matrices.json", 6, ""),
        ("small.txt.gz", 6, ""),
        ("fajsp.json", 5, ""),
    ],
)
def test_an_instance_gives_its_optimum(arguments, optimum, warning, cli):
    code, output, errors = cli("solve", *arguments.split(), "--json", "-")
    assert code == 0, errors
    assert [json.loads(output)[key] for key in ("value", "status")] == [optimum, "optimal"]
    assert warning in warnings_in(errors) if warning else not warnings_in(errors)


@pytest.mark.parametrize(
    ("name", "causes"),
    [
        ("uncalculated.xlsx", ["never calculated"]),
        ("flow3.txt", ["--format orlib-wt", "--format flow"]),
        ("flow-header.txt", ["--format standard", "--format flow"]),
        ("tardy-rows.txt", ["no layout fits"]),
        ("orlib-two.txt", ["--index", "2 two"]),
    ],
)
def test_a_doubtful_instance_is_refused(name, causes, cli):
    code, _, errors = cli("solve", name)
    assert code == 2
    assert all(cause in errors for cause in [name, *causes]), errors


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        ("zero-shop.csv zero-based.csv", "renumbered"),
        ("tens-shop.csv tens-plan.csv", "renumbered"),
        ("small.txt zero-based.csv", "0 as J1"),
        ("small.txt one-based.csv", "1 as J1"),
        ("small.txt job0-names.csv", "Job 0 as J1"),
        ("small.txt starts.txt", "matrix of starts"),
        ("small.txt floatsched.csv", "noise"),
    ],
)
def test_another_tools_schedule_is_checked(arguments, warning, cli):
    code, output, errors = cli("verify", *arguments.split(), "--json", "-")
    assert (code, json.loads(output)["value"]) == (0, 6)
    assert warning in warnings_in(errors)


@pytest.mark.parametrize(
    ("name", "claims"),
    [
        ("claims-size.csv", [("ft06", "GA", 57)]),
        ("claims-ub.csv", [("ft06", "ours", 59)]),
        ("claims-best.csv", [("ft06", "GA", 58), ("ft06", "SA", 60)]),
        ("claims-case.csv", [("ft06", "", 55), ("la01", "", 666)]),
        ("claims-problem.csv", [("ft06", "", 55)]),
        ("claims-inst.csv", [("ft06", "", 55)]),
        ("claims-solver.csv", [("ft06", "cp", 55), ("ft06", "ga", 59)]),
    ],
)
@pytest.mark.filterwarnings("ignore::shopbound.errors.InputWarning")
def test_a_table_of_results_gives_its_methods(name, claims):
    frame = sb.gaps(name, time_limit=5).to_dataframe()
    methods = frame["method"] if "method" in frame else [""] * len(frame)
    assert list(zip(frame["instance"], methods, frame["value"], strict=True)) == claims
