"""Files as users bring them: each is read right, or read with a warning, or refused with its cause."""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

import shopbound as sb
from shopbound.runners.results_table import read_stated_results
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
    ],
)
def test_a_doubtful_instance_is_refused(name, causes, cli):
    code, _, errors = cli("solve", name)
    assert code == 2
    assert all(cause in errors for cause in [name, *causes]), errors


def test_a_file_of_two_instances_is_refused_where_one_is_wanted(cli):
    code, _, errors = cli("convert", "orlib-two.txt", "one.json")
    assert code == 2
    assert all(cause in errors for cause in ["orlib-two.txt", "--index", "2 two"]), errors


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        ("zero-shop.csv zero-based.csv", ""),
        ("tens-shop.csv tens-plan.csv", ""),
        ("small.txt zero-based.csv", "renumbered"),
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


SMALL = [[{"M0": 3}, {"M1": 2}], [{"M1": 4}, {"M0": 1}]]


def read_noting(read, content):
    """What was read from a file of that content, and the warnings."""
    Path("file.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    with warnings.catch_warnings(record=True, action="always") as caught:
        return read("file.csv"), "\n".join(str(warning.message) for warning in caught)


def routes(shop):
    return [[dict(operation) for operation in job.operations] for job in shop.jobs]


@pytest.mark.parametrize(
    ("text", "route", "warning"),
    [
        ("Order No,Op No,Work Center,Run Time (min)\nA,10,Saw,3\nA,20,Mill,2", [{"Saw": 3}, {"Mill": 2}], ""),
        ("job,machine,time [h],setup (min)\na,saw,1.5,10", [{"saw": 90}], "now in min"),
        ("job,op,machine,duration\na,1,M1/M2,3/4", [{"M1": 3, "M2": 4}], "choice"),
        ('job,op,machine,duration\na,1,"[1, 2]","[3, 4]"\na,2,[2],[2]', [{"1": 3, "2": 4}, {"2": 2}], "choice"),
        ("job,op,machine,duration\na,1,M1+M2,3\na,2,M2,2", [{"M1+M2": 3}, {"M2": 2}], "of its own"),
        ("job,task,machine,duration\na,cut,saw,3\na,cut,laser,4", [{"saw": 3, "laser": 4}], "adjacent rows"),
        ("job,op,batch size,saw,mill\na,1,1,4,-\na,2,1,-,5", [{"saw": 4}, {"mill": 5}], "not used: batch size"),
        ("job,op,pallets,saw,mill\na,1,1,4,-\na,2,,-,5", [{"pallets": 1, "saw": 4}, {"mill": 5}], "pallets=ignore"),
        ("job,op,asset,labor\na,1,100,4", [{"asset": 100, "labor": 4}], "asset, labor"),
        ("job,op,M1,M2\na,1,-1,2\na,2,3,-1", [{"M2": 2}, {"M1": 3}], "cannot run"),
        ("job,machine 1,time 1,machine 2,time 2\na,saw,3,mill,2\nb,mill,4,,", [{"saw": 3}, {"mill": 2}], ""),
        ("job,op1,op2\na,M1(3),M2 (2)\nb,M2(4),-", [{"M1": 3}, {"M2": 2}], ""),
        ("job,machine,duration\nWelle,Säge,3".encode("cp1252"), [{"Säge": 3}], "Windows-1252"),
    ],
)
def test_other_spellings_of_a_table(text, route, warning):
    shop, warned = read_noting(sb.load, text)
    assert routes(shop)[0] == route
    assert warning in warned if warning else not warned


def test_columns_overrides_a_guess():
    text = "job,op,asset,labor\na,1,100,4"
    shop, warned = read_noting(lambda path: sb.load(path, columns="asset=machine,labor=duration"), text)
    assert (routes(shop), warned) == ([[{"100": 4}]], "")
    with pytest.raises(sb.InputError, match="labour"):
        sb.load("file.csv", columns="labour=duration")


@pytest.mark.parametrize(
    ("names", "encoding"), [("Заказ,пила", "cp1251"), ("wał,piła", "cp1250"), ("軸,旋盤", "shift_jis")]
)
def test_a_code_page_that_is_not_western_is_asked_for(names, encoding):
    with pytest.raises(sb.InputError, match=r"line 2: .*--encoding"):
        read_noting(sb.load, f"job,machine,duration\n{names},3".encode(encoding))
    assert sb.load("file.csv", encoding=encoding).machines == (names.split(",")[1],)


def test_a_stray_byte_does_not_split_a_job():
    with pytest.raises(sb.InputError, match=r"line 3: .*stray byte"):
        read_noting(sb.load, b"job,machine,duration\nshaft,saw,3\nshaft\xff,mill,2\n")


@pytest.mark.parametrize(
    "data",
    [
        [[(0, 3), (1, 2)], [(1, 4), (0, 1)]],
        {"job 0": [(0, 3), (1, 2)], "job 1": [(1, 4), (0, 1)]},
        (np.array([[3, 2], [4, 1]]), np.array([[0, 1], [1, 0]])),
        {"times": [[3, 2], [4, 1]], "machines": [[0, 1], [1, 0]]},
    ],
)
def test_data_in_python(data):
    assert routes(sb.load(data)) == SMALL


def test_an_array_of_objects_is_never_unpickled():
    np.save("objects.npy", np.array([{"a": 1}], dtype=object))
    with pytest.raises(sb.InputError, match="never unpickled"):
        sb.load("objects.npy")


@pytest.mark.parametrize(
    "text",
    [
        "Task,Start,Finish,Resource\nJob 1,0,3,Machine 0\nJob 1,4,6,Machine 1\nJob 2,0,4,Machine 1\nJob "
        "2,4,5,Machine 0",
        "job,op,machine,start\n1,1,1,0\n1,2,2,4\n2,1,2,0\n2,2,1,4",
        "job,task_id,start\n0,0,0\n0,1,4\n1,2,0\n1,3,4",
        ",op1,op2\nJ1,0,4\nJ2,0,4",
        "job,M0,M1\nJ1,0,4\nJ2,4,0",
    ],
)
def test_other_spellings_of_a_schedule(text):
    assert read_noting(lambda path: sb.verify(SMALL, path), text)[0] == 6


@pytest.mark.parametrize(
    ("text", "error", "cause"),
    [
        ("job,op,start\nA,1,0\nA,2,4\nB,1,0\nB,2,4", sb.InputError, "names do not match"),
        ("job,op,start\nJ1,1,0\nJ2,1,0\nJ2,2,4", sb.InvalidSchedule, "J1 operation 2 is missing"),
        ("job,op,start,duration\nJ1,1,0,3\nJ1,2,4,1\nJ2,1,0,4\nJ2,2,4,1", sb.InvalidSchedule, "J1 operation 2"),
    ],
)
def test_a_schedule_that_does_not_fit_is_told_why(text, error, cause):
    with pytest.raises(error, match=cause):
        read_noting(lambda path: sb.verify(SMALL, path), text)


@pytest.mark.parametrize(
    ("text", "methods"),
    [
        ("Instance,Size,BKS,GA,CPU (s),SA,RPD\nTA1,15x15,1231,1250*,1.2,1260,3\nAverage,,,1,2,3,4", ["GA", "SA"]),
        ("Instance,GA,,SA,\n,Cmax,time,Cmax,time\nta01,1250,1,1260,2", ["GA Cmax", "SA Cmax"]),
        (",,GA,,SA,\nInstance,BKS,Cmax,time,Cmax,time\nta01,1231,1250,1,1260,2", ["GA Cmax", "SA Cmax"]),
        ("Instance,Cmax (GA),Cmax (SA)\nta01,1250,1260", ["GA", "SA"]),
    ],
)
def test_other_spellings_of_results(text, methods):
    claims = read_noting(lambda path: read_stated_results(path, {}), text)[0]
    assert [(claim.method, claim.value) for claim in claims] == list(zip(methods, [1250, 1260], strict=True))
