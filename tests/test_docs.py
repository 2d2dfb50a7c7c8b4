"""The manual's examples run, and print what it shows.

A block with a title is a file. In a ``console`` block each ``$`` line is a command, and the lines below it must
appear in its output. ``sh`` and ``py`` blocks need an install or a cluster, and are not run.
"""

import re
import shlex
from pathlib import Path

import pytest

import shopbound as sb
from shopbound.runners.registry import methods
from support import ROOT

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
DEPENDS_ON_THE_RUN = ("time ", "also ")


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def run_session(session, cli):
    for step in re.split(r"^\$ ", session, flags=re.MULTILINE)[1:]:
        command, *shown = step.splitlines()
        program, *arguments = shlex.split(command)
        code, output, errors = cli(*arguments)
        assert (program, code) == ("shopbound", 2 if "error:" in step else int("infeasible" in step)), errors
        printed = [line.split() for line in (output + errors).splitlines()]
        for line in shown:
            assert line.strip().startswith(DEPENDS_ON_THE_RUN) or line.split() in printed, output + errors


@pytest.mark.parametrize("page", [page for page in PAGES if re.search("```(python|console)", text_of(page))])
def test_the_examples_run(page, cli):
    names, registered = {"__name__": "manual"}, list(methods())
    for language, title, content in BLOCK.findall(text_of(page)):
        if title:
            Path(title).parent.mkdir(exist_ok=True)
            Path(title).write_text(content, encoding="utf-8")
        elif language == "python":
            exec(compile(content, page, "exec"), names)
        elif language == "console":
            run_session(content, cli)
    methods()[:] = registered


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
