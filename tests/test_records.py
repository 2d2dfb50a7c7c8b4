import csv
import re

import pytest

import shopbound as sb
from shopbound.data.catalogue import best_known
from support import ROOT

RECORDS = ROOT / "records"
ROWS = re.findall(r"^\| ([\w-]+) \| (\d+) \| (\d+) \| `(.+?)`", (RECORDS / "README.md").read_text(), re.MULTILINE)
WEIGHTED = re.findall(
    r"^\| (\w+) \| (1\.\d) \| (\d+) \| (\d+) \| `(.+?)`", (RECORDS / "README.md").read_text(), re.MULTILINE
)
with (ROOT / "benchmarks/best-tardiness.csv").open() as table:
    BEST_TARDINESS = {(row["instance"], row["due factor"]): int(row["best known"]) for row in csv.DictReader(table)}


def test_the_table_lists_every_file():
    assert {row[-1] for row in ROWS + WEIGHTED} == {path.name for path in RECORDS.iterdir()} - {"README.md", "sets"}


@pytest.mark.parametrize(("name", "known", "value", "file"), ROWS)
def test_each_record_holds(public, name, known, value, file):
    shop = sb.load(name)
    assert sb.verify(shop, RECORDS / file) == int(value) < int(known) == best_known(shop).upper


def test_each_weighted_record_holds(public):
    for name, factor, known, value, file in WEIGHTED:
        shop = sb.load(name, due_factor=float(factor), weights="4,2,2,2,1", objective="weighted-tardiness")
        assert sb.verify(shop, RECORDS / file) == int(value) < int(known) == BEST_TARDINESS[name, factor]
