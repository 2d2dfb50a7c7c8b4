import re

import pytest

import shopbound as sb
from shopbound.data.catalogue import best_known
from support import ROOT

RECORDS = ROOT / "records"
ROWS = re.findall(r"^\| (\w+) \| (\d+) \| (\d+) \| `(.+?)`", (RECORDS / "README.md").read_text(), re.MULTILINE)


def test_the_table_lists_every_file():
    assert {row[3] for row in ROWS} == {path.name for path in RECORDS.iterdir()} - {"README.md"}


@pytest.mark.parametrize(("name", "known", "value", "file"), ROWS)
def test_each_record_holds(public, name, known, value, file):
    shop = sb.load(name)
    assert sb.verify(shop, RECORDS / file) == int(value) < int(known) == best_known(shop).upper
