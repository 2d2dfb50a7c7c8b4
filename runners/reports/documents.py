"""Several tables as one file."""

import base64
import re
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

from shopbound.data.files import PathLike, check_suffix, write_atomically
from shopbound.errors import InputError
from shopbound.runners.charts.drawing import figure_bytes
from shopbound.runners.reports.fragments import check_label
from shopbound.runners.reports.latex import latex_text
from shopbound.runners.reports.table import Table, markdown_text

_ROWS_ON_A_PAGE = 30


def report_suffix(path: PathLike) -> str:
    return check_suffix(path, (".md", ".tex", ".csv", ".html", ".txt"))


class Fragment(NamedTuple):
    """Of several tables, each adds its own title to the caption and to the label."""

    caption: str | None
    label: str | None


def as_fragment(paths: Sequence[PathLike], wanted: bool, caption: str | None, label: str | None) -> Fragment | None:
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
            own = f"{caption}: {table.title.lower()}" if caption else table.title
            pieces.append(table.to_latex(caption=own, label=f"{label or 'tab'}:{name}"))
    return "\n".join(pieces)


def write_report(
    path: PathLike,
    title: str,
    tables: Sequence[Table],
    figures: Sequence[Any] = (),
    preface: Sequence[str] = (),
    fragment: Fragment | None = None,
) -> None:
    suffix = report_suffix(path)
    if suffix == ".html":
        text = _page(title, tables, figures, preface)
    elif suffix == ".tex":
        text = _latex_fragments(tables, *fragment) if fragment else _latex_document(tables, preface)
    elif suffix == ".md":
        parts = [f"# {markdown_text(title)}\n", *(markdown_text(paragraph) + "\n" for paragraph in preface)]
        text = "\n".join(parts + [f"## {markdown_text(table.title)}\n\n{table.to_markdown()}" for table in tables])
    else:
        text = "\n".join(table.to_csv() for table in tables) if suffix == ".csv" else plain_text(tables, preface)
    write_atomically(path, text)


def plain_text(tables: Sequence[Table], preface: Sequence[str] = ()) -> str:
    return "\n".join([*(paragraph + "\n" for paragraph in preface), *map(str, tables)])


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
            lines.append("\\fitted{%\n" + table.to_latex().replace("\\end{tabular}", "\\end{tabular}}", 1))
    return "\n".join([*lines, r"\end{document}", ""])


def _image(figure: Any) -> str:
    content = base64.b64encode(figure_bytes(figure, ".svg")).decode()
    return f'<img alt="{escape(figure.get_label())}" src="data:image/svg+xml;base64,{content}">\n'


def _page(title: str, tables: Sequence[Table], figures: Sequence[Any], preface: Sequence[str]) -> str:
    sections = [f"<h2>{escape(table.title)}</h2>\n{table.to_html()}" for table in tables]
    images = "".join(map(_image, figures))
    body = "".join([*(f"<p>{escape(paragraph)}</p>\n" for paragraph in preface), *sections[:1], images, *sections[1:]])
    head, tail = Path(__file__).with_name("report.html").read_text(encoding="utf-8").split("{{ body }}")
    return head.replace("{{ title }}", escape(title)) + body + tail
