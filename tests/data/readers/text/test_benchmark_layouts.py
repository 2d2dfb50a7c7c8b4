"""The standard benchmark's layouts, and projects as people hold them."""

import csv
import hashlib
from pathlib import Path

import pytest

import shopbound as sb
from oracles import brute_force
from shopbound.data import catalogue
from shopbound.data.loading import expand

ROWS = "3 1\n2 4\n5 2\n"
MATRIX = "3\n2\n" + ROWS
SETUPS = "0 1 2\n3 0 4\n5 6 0\n" * 2
PATTERSON = "5 2\n2 3\n0 0 0 3 2 3 4\n3 1 2 1 5\n2 2 0 1 5\n4 1 2 1 5\n0 0 0 0\n"
PSPLIB = """************
projects                      :  1
  - renewable                 :  2   R
  - nonrenewable              :  0   N
************
PROJECT INFORMATION:
pronr.  #jobs rel.date duedate tardcost  MPM-Time
    1     3      0       4       2       4
************
PRECEDENCE RELATIONS:
jobnr.    #modes  #successors   successors
   1        1          3           2   3   4
   2        1          1           5
   3        1          1           5
   4        1          1           5
   5        1          0
************
REQUESTS/DURATIONS:
jobnr. mode duration  R 1  R 2
------------
  1      1     0       0    0
  2      1     3       1    2
  3      1     2       2    0
  4      1     4       1    2
  5      1     0       0    0
************
RESOURCEAVAILABILITIES:
  R 1  R 2
    2    3
************
"""


def loaded(text, name="file.txt", **options):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text)
    return sb.load(name, **options)


@pytest.mark.parametrize(
    ("text", "format", "shape", "optimum"),
    [
        (MATRIX, "npfsp", "flow shop", 11),
        (MATRIX, "nw-pfsp", "no-wait flow shop", 11),
        (MATRIX, "tct-pfsp", "permutation flow shop", 25),
        (MATRIX, "pmp", "parallel machines", 3),
        ("3\n2\n4 6 7\n" + ROWS, None, "permutation flow shop", 8),
        (MATRIX + SETUPS, None, "permutation flow shop", 17),
        ("3\n2\n2 1\n" + ROWS, "hfsp", "hybrid flow shop", 9),
        ("2\n3\n1 2\n3 0 4\n0 2 0\n5 0 1\n", None, "flexible job shop", 3),
        (PATTERSON, None, "project", 9),
        (PSPLIB, None, "project", 9),
    ],
)
def test_each_layout_with_its_optimum(text, format, shape, optimum):
    shop = loaded(text, format=format)
    result = sb.solve(shop, workers=1)
    assert (result.statistics["shape"], result.value, result.bound) == (shape, optimum, optimum)
    assert brute_force.optimum(shop) == optimum
    sb.save(shop, "again.json")
    assert sb.load("again.json") == shop


def test_a_file_that_fits_several_layouts_names_them():
    with pytest.raises(sb.InputError, match=r"npfsp.*nw-pfsp.*tct-pfsp.*pmp"):
        loaded(MATRIX)
    assert loaded(MATRIX, "NW-PFSP/1.txt") == loaded(MATRIX, no_wait=True) == loaded(MATRIX, format="nw-pfsp")


def test_both_layouts_of_a_project_agree():
    assert loaded(PSPLIB, "p.sm") == loaded(PATTERSON, "p.rcp") == loaded(PATTERSON.replace(" 1 5", "\n1 5"))


@pytest.mark.parametrize(
    ("text", "format", "message"),
    [
        ("3\n2\n2\n" + ROWS, None, "line 3.*distributed flow shop"),
        (PSPLIB.replace("2        1          1", "2        3          1"), None, "line 13.*multi-mode"),
        (PSPLIB.replace(":  0   N", ":  1   N"), None, "line 4.*used up"),
        ("2 1 0 0\n0 1 2 1 2 [0] [0]\n1 1 1 3 [4]\n", None, "RCPSP/max"),
        (PATTERSON.replace("2 2 0 1 5", "2 3 0 1 5"), None, "line 5.*needs 3 of R1"),
        (PATTERSON.replace("2 2 0 1 5", "2 2 0 1 7"), "rcpsp", "line 5.*successor 7"),
        (PATTERSON[:-8], "rcpsp", "ends within activity 5"),
        (PSPLIB.replace("  4      1     4 ", "  4      1     x "), None, "line 24.*'x'"),
        (MATRIX[:-4], "pmp", "3 lines of times"),
        (MATRIX + SETUPS[:-2], "sdst-pfsp", "line 11"),
    ],
)
def test_a_refusal_names_the_place_and_the_cause(text, format, message):
    with pytest.raises(sb.InputError, match=message):
        loaded(text, format=format)


def test_names_and_patterns():
    assert len(expand(["rcpsp-j30_*"])) == 480 and len(expand(["nw-pfsp-*"])) == 360
    assert catalogue.published_bounds()["nw-pfsp-51"] == (3624, 6129)
    with pytest.raises(sb.InputError, match=r"HFSP/200.txt"):
        sb.load("hfsp-200")


@pytest.mark.slow
def test_every_file_at_hand_gets_its_own_family(public):
    with (public / "families/published.csv").open() as file:
        listed = {f"{row['family']}/{row['file']}": row for row in csv.DictReader(file)}
    paths = [path for path in public.glob("families/*/*.txt") if path.stat().st_size < 20_000]
    for path in paths:
        row, shop = listed[f"{path.parent.name}/{path.name}"], sb.load(path)
        assert hashlib.sha256(path.read_bytes()).hexdigest() == catalogue.entries()[shop.name].sha256 == row["sha256"]
        assert shop == sb.load(shop.name) and catalogue.best_known(shop).upper <= int(row["best_known"])
    assert len(paths) > 30
