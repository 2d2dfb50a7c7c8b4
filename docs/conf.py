"""The manual as a site. Its pages are the repository's own Markdown files, so they read the same in both places."""

import re
import shutil
from pathlib import Path

import shopbound

project, release, copyright = "shopbound", shopbound.__version__, "The shopbound contributors"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = [
    "README.md",
    "CHANGELOG.md",
    "docs/*.md",
    "docs/*.rst",
    "docs/notebooks/*",
    "benchmarks/results.md",
    "records/README.md",
]
exclude_patterns = [".*", "build", "**/.ipynb_checkpoints", "**/__pycache__"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the tests run them
autodoc_member_order, autodoc_typehints = "bysource", "none"
html_theme, html_title, html_copy_source = "furo", "shopbound", False

_TITLED_BLOCK = re.compile(r'^```(\w+) title="(.+?)"$', re.MULTILINE)


def _api(module):
    """The directives for a module's public names. A class lists only the members that the manual's pages name."""
    manual = "\n".join(page.read_text(encoding="utf-8") for page in Path(__file__).parent.glob("*.md"))
    named = set(re.findall(r"[.`]([a-z]\w*)", manual))
    text = ""
    for name in module.__all__:
        value = getattr(module, name)
        if isinstance(value, type):
            members = [member for member in vars(value) if member in named]
            text += f".. autoclass:: {module.__name__}.{name}\n"
            text += f"   :members: {', '.join(members)}\n\n" if members else "\n"
        elif callable(value):
            text += f".. autofunction:: {module.__name__}.{name}\n\n"
    return text


def _adapt(_app, page, source):
    text = _TITLED_BLOCK.sub(
        lambda found: f"```{{code-block}} {found[1].replace('csv', 'text')}\n:caption: {found[2]}", source[0]
    )
    if page == root_doc:
        pages = re.findall(r"^\| \[(.+?)\]\((.+?)\.(?:md|rst|ipynb)\)", text[text.index("\n## Manual") :], re.MULTILINE)
        text += "\n```{toctree}\n:hidden:\n\n" + "".join(f"{title} <{path}>\n" for title, path in pages) + "```\n"
    if page == "docs/notebooks":
        names = re.findall(r"\]\((notebooks/.+?)\.ipynb\)", text)
        text += "\n```{toctree}\n:hidden:\n\n" + "".join(f"{name}\n" for name in names) + "```\n"
    if page == "docs/reference":
        import shopbound.control

        more = _api(shopbound.control) + ".. automodule:: shopbound.control.maxplus\n   :members:\n"
        for title, listing in (("shopbound", _api(shopbound)), ("shopbound.control", more)):
            text += f"\n## {title}\n\n```{{eval-rst}}\n{listing}```\n"
    source[0] = text


def _add_an_index(app, error):
    if not error:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", _adapt)
    app.connect("build-finished", _add_an_index)
