"""Writing several tables as one file: Markdown, LaTeX, CSV, plain text, or an HTML page with figures."""

import base64
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from shopbound.data.files import PathLike, check_suffix, write_atomically
from shopbound.errors import InputError
from shopbound.runners.charts.drawing import figure_bytes
from shopbound.runners.reports.fragments import check_label
from shopbound.runners.reports.latex import latex_text
from shopbound.runners.reports.markup import render
from shopbound.runners.reports.table import Table, markdown_text

_ROWS_ON_A_PAGE = 30  # a longer table in a LaTeX document breaks over pages


def report_suffix(path: PathLike) -> str:
    """The suffix of a report's path. One that names no format of reports is refused."""
    return check_suffix(path, (".md", ".tex", ".csv", ".html", ".txt"))


class Fragment(NamedTuple):
    """Asks for a piece of LaTeX for a paper to input, in place of a whole document.

    Of several tables, each adds its own title to the caption and to the label.
    """

    caption: str | None
    label: str | None


def as_fragment(paths: Sequence[PathLike], wanted: bool, caption: str | None, label: str | None) -> Fragment | None:
    """Check the options for a fragment against the files to write. A caption or a label also asks for one."""
    if not wanted and caption is None and label is None:
        return None
    if ".tex" not in map(report_suffix, paths):
        raise InputError("a fragment, a caption and a label are for a .tex file")
    check_label(label)
    return Fragment(caption, label)


def _latex_fragments(tables: Sequence[Table], caption: str | None, label: str | None) -> str:
    pieces = []
    for table in tables:
        name = re.sub(r"[^a-z0-9]+", "-", table.title.lower()).strip("-")
        if len(tables) == 1:
            pieces.append(table.to_latex(caption=caption or table.title, label=label or f"tab:{name}"))
        else:
            full_caption = f"{caption}: {table.title.lower()}" if caption else table.title
            pieces.append(table.to_latex(caption=full_caption, label=f"{label or 'tab'}:{name}"))
    return "\n".join(pieces)


def write_report(
    path: PathLike,
    title: str,
    tables: Sequence[Table],
    figures: Sequence[Any] = (),
    preface: Sequence[str] = (),
    fragment: Fragment | None = None,
) -> None:
    """Write the paragraphs of ``preface`` and the tables, in the format of the path's suffix. Only HTML has figures."""
    suffix = report_suffix(path)
    if suffix == ".html":
        text = _html_page(title, tables, figures, preface)
    elif suffix == ".tex" and fragment:
        text = _latex_fragments(tables, fragment.caption, fragment.label)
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
    blocks += [f"## {markdown_text(table.title)}\n\n{table.to_markdown()}" for table in tables]
    return "\n".join(blocks)


def _latex_document(tables: Sequence[Table], preface: Sequence[str]) -> str:
    lines = [
        r"\documentclass{article}",
        r"\usepackage[a4paper,landscape,margin=15mm]{geometry}",
        r"\usepackage{booktabs,longtable,graphicx}",
        r"\newcommand{\fitted}[1]{\noindent\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{#1}}",
        r"\begin{document}",
        *(latex_text(paragraph) + "\n" for paragraph in preface),
    ]
    for table in tables:
        lines.append(f"\\section*{{{latex_text(table.title)}}}")
        if len(table) > _ROWS_ON_A_PAGE:
            lines.append(f"{{\\scriptsize\n{table.to_latex(long=True)}}}")
        else:
            # Only the tabular is scaled to the page, and not the notes after it.
            lines.append("\\fitted{%\n" + table.to_latex().replace("\\end{tabular}", "\\end{tabular}}", 1))
    return "\n".join([*lines, r"\end{document}", ""])


def _html_page(title: str, tables: Sequence[Table], figures: Sequence[Any], preface: Sequence[str]) -> str:
    """A page that needs no other file. The figures follow the first table."""
    images = [(figure.get_label(), base64.b64encode(figure_bytes(figure, ".svg")).decode()) for figure in figures]
    return render("reports/report.html", title=title, preface=preface, tables=tables, images=images)
