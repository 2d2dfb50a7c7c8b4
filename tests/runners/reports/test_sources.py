"""``cite``, the list of methods and the manual's page of sources name the same works."""

import re
import unicodedata
from dataclasses import replace

import pytest

import shopbound as sb
from shopbound.constraints import shapes
from shopbound.runners.methods import BUILT_IN
from shopbound.runners.reports import references
from support import ROOT, TINY

PAGE = (ROOT / "docs" / "sources.md").read_text(encoding="utf-8")
ROWS = [line for line in PAGE.splitlines() if line.startswith("| ") and not line.endswith("| Key |")]
OBJECTIVES = {"shop": "makespan", "single-machine": "earliness-tardiness", "cyclic": "period"}


def letters(text):
    """Without accents, LaTeX's commands for them, case or punctuation."""
    text = re.sub(r"\\[cv] |\\", "", text).replace("\N{LATIN SMALL LETTER DOTLESS I}", "i")
    return re.sub("[^a-z0-9]", "", unicodedata.normalize("NFKD", text).lower())


def key_of(row):
    return row.split("|")[-2].strip(" `")


def field(entry, name):
    found = re.search(rf"^  {name} = \{{(.*)\}},?$", entry, re.MULTILINE)
    return found[1] if found else ""


def works_of(method):
    """For a method that chooses its search by the shape of a shop, those of any shape."""
    result = replace(sb.solve(TINY, "spt"), method=method.name, objective=OBJECTIVES[method.kind])
    runs = [replace(result, statistics={"shape": shape}) for shape in (shapes.JOB_SHOP, shapes.FLEXIBLE)]
    return {key for run in runs for key in references.of_the_method(run)}


@pytest.mark.parametrize("row", ROWS, ids=key_of)
def test_a_listed_work_has_an_entry_that_says_the_same(row):
    entry = references.entries()[key_of(row)]
    surnames = [name.split(",")[0] for name in field(entry, "author").split(" and ")]
    assert all(letters(name) in letters(row) for name in surnames)
    title = re.search(r"\*(.+)\*", row)
    assert letters(field(entry, "title")) == letters(title[1] if title else "")
    year = re.search(r"(?:\(|monograph of )(\d{4})", row)
    assert field(entry, "year") == (year[1] if year else "")


def test_every_entry_is_listed_or_belongs_to_instances():
    tables = [*references._SETS.values(), *references._COLLECTIONS.values()]
    of_instances = {key for keys in tables for key in keys.split()}
    assert set(references.entries()) == {*map(key_of, ROWS), *of_instances, "shopbound"}


def test_a_member_of_a_learning_set_has_the_works_of_that_set():
    works = [references.of_the_instance(name) for name in ("sd2-20x10-7", "l2s-6x6-s0-1", "sd2-plant")]
    assert works == [["wang2023"], ["zhang2024"], []]


def test_no_entry_prints_a_doubt():
    assert not re.search(r"uncertain|unknown|\?", "".join(references.entries().values()))


@pytest.mark.parametrize("method", BUILT_IN, ids=lambda method: f"{method.kind}-{method.name}")
def test_cite_gives_the_works_that_the_list_of_methods_names(method):
    keys = works_of(method)
    assert keys <= set(map(key_of, ROWS))
    assert keys or not method.citation
    cited = letters("".join(references.entries()[key] for key in keys))
    names_and_years = re.findall(r"\b[^\Wa-z]\w+", method.citation)
    assert not [word for word in names_and_years if letters(word) not in cited]


@pytest.mark.parametrize("method", ["jsra", "ecjd"])
def test_the_cyclic_models_are_portugals(method):
    citation = sb.cite(sb.solve("cyclic-4x3", method, iterations=100, workers=1))
    assert "portugal1999" in citation.text
    assert "Hanen" not in citation.bibtex
