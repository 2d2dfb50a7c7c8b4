"""The manual's examples run, and its links lead somewhere."""

import re

import pytest

import shopbound as sb
from manual import BLOCK, run_examples
from support import ROOT

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


@pytest.mark.slow_except(
    "README.md",
    "shop.md",
    "real-shops.md",
    "formats.md",
    "tables.md",
    "prover.md",
    "cyclic.md",
    "families.md",
    "architecture.md",
    "api.md",
)
@pytest.mark.parametrize("page", [page for page in PAGES if re.search("```(python|console)", text_of(page))])
def test_the_examples_run(page, cli):
    run_examples(text_of(page), cli)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", BLOCK.sub("", text_of(page))):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.+)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_every_public_name_and_page_is_listed():
    assert [name for name in sb.__all__ if not re.search(rf"`{name}\b", text_of("api.md"))] == []
    assert [page for page in PAGES if f"docs/{page}" not in text_of("README.md")] == ["README.md"]
    assert f"version: {sb.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_the_architecture_names_files_that_exist():
    paths = re.findall(r"`(\w+/[\w/.]*)`", text_of("architecture.md"))
    assert len(paths) > 70 and [path for path in paths if not (ROOT / path).exists()] == []
