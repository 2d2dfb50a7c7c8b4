"""Writing several tables as one file: Markdown, LaTeX, CSV, plain text, or an HTML page with figures."""

import base64
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from shopbound.data.files import PathLike, check_suffix, write_atomically
from shopbound.errors import InputError
from shopbound.runners.charts.drawing import figure_bytes
from shopbound.runners.reports.fragments import check_label
from shopbound.runners.reports.latex import Latex, as_latex, latex_text
from shopbound.runners.reports.markup import LONGEST_WORD, render
from shopbound.runners.reports.page_widths import Width
from shopbound.runners.reports.table import Table, markdown_text

_DOCUMENT_INCHES = 6.9  # the width of the text in a LaTeX document
_PRINTED_EMS = 70  # the width of an HTML table that fits on paper


def report_suffix(path: PathLike) -> str:
    """The suffix of a report's path. One that names no format of reports is refused."""
    return check_suffix(path, (".md", ".tex", ".csv", ".html", ".txt"))


class Fragment(NamedTuple):
    """Asks for a piece of LaTeX for a paper to input, in place of a whole document.

    Of several tables, each adds its own title to the caption and to the label.
    """

    caption: str | None
    label: str | None
    width: Width | None


def as_fragment(
    paths: Sequence[PathLike], wanted: bool, caption: str | None, label: str | None, width: Width | None = None
) -> Fragment | None:
    """Check the options for a fragment against the files to write. Any of them also asks for one."""
    if not wanted and caption is None and label is None and width is None:
        return None
    if ".tex" not in map(report_suffix, paths):
        raise InputError("a fragment, with its caption, label and width, is for a .tex file")
    check_label(label)
    return Fragment(caption, label, width)


def _latex_fragments(tables: Sequence[Table], fragment: Fragment) -> str:
    caption, label, width = fragment
    pieces = []
    for table in tables:
        name = re.sub(r"[^a-z0-9]+", "-", table.title.lower()).strip("-")
        if len(tables) == 1:
            pieces.append(table.to_latex(caption=caption or table.title, label=label or f"tab:{name}", width=width))
        else:
            title = table.title if table.title[:2].isupper() else table.title.lower()  # "MIPs" keeps its capitals
            full_caption = Latex(f"{as_latex(caption)}: {latex_text(title)}") if caption else table.title
            pieces.append(table.to_latex(caption=full_caption, label=f"{label or 'tab'}:{name}", width=width))
    return "\n".join(pieces)


def write_report(
    path: PathLike,
    title: str,
    tables: Sequence[Table],
    figures: Sequence[Any] = (),
    preface: Sequence[str] = (),
    fragment: Fragment | None = None,
    setup: Sequence[Table] = (),
) -> None:
    """Write the paragraphs of ``preface`` and the tables, in the format of the path's suffix.

    Only HTML has the figures, and the tables of ``setup``, which say what was run.
    """
    suffix = report_suffix(path)
    if suffix == ".html":
        text = _html_page(title, tables, figures, preface, setup)
    elif suffix == ".tex" and fragment:
        text = _latex_fragments(tables, fragment)
    elif suffix == ".tex":
        text = _latex_document(tables, preface)
    elif suffix == ".md":
        text = _markdown_document(title, tables, preface)
    elif suffix == ".csv":
        text = "\n".join(table.to_csv() for table in tables)
    else:
        text = plain_text(tables, preface)
    write_atomically(path, text)


def plain_text(tables: Sequence[Table], preface: Sequence[str] = ()) -> str:
    """The paragraphs of ``preface`` and the tables, as the terminal shows them."""
    paragraphs = [paragraph + "\n" for paragraph in preface]
    return "\n".join([*paragraphs, *map(str, tables)])


def _markdown_document(title: str, tables: Sequence[Table], preface: Sequence[str]) -> str:
    blocks = [f"# {markdown_text(title)}\n"]
    blocks += [markdown_text(paragraph) + "\n" for paragraph in preface]
    for table in tables:
        if len(tables) > 1 or table.title != title:
            blocks.append(f"## {markdown_text(table.title)}\n")
        blocks.append(table.to_markdown())
    return "\n".join(blocks)


def _latex_document(tables: Sequence[Table], preface: Sequence[str]) -> str:
    lines = [
        r"\documentclass{article}",
        rf"\usepackage[a4paper,textwidth={_DOCUMENT_INCHES}in,vmargin=20mm]{{geometry}}",
        r"\usepackage{booktabs}",
        r"\begin{document}",
        *(latex_text(paragraph) + "\n" for paragraph in preface),
        *(table.to_latex(width=_DOCUMENT_INCHES) for table in tables),
    ]
    return "\n".join([*lines, r"\end{document}", ""])


def _parts_on_paper(table: Table) -> list[Table]:
    """What a browser prints in place of a table that is too wide, or has long names. Nothing, if it fits as it is."""
    parts = table.parts(_PRINTED_EMS)
    has_long_word = any(len(word) > LONGEST_WORD and word.strip("-") for word in str(table).split())
    return parts if len(parts) > 1 or has_long_word else []


def _html_page(
    title: str, tables: Sequence[Table], figures: Sequence[Any], preface: Sequence[str], setup: Sequence[Table]
) -> str:
    """A page that needs no other file. The figures follow the first table."""
    images = [(figure, base64.b64encode(figure_bytes(figure, ".svg")).decode()) for figure in figures]
    return render(
        "reports/report.html",
        title=title,
        preface=preface,
        setup=setup,
        tables=tables,
        images=images,
        parts_on_paper=_parts_on_paper,
    )
