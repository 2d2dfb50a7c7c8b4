"""The command ``report``, and the options of the other commands that write tables."""

import shutil
from typing import Annotated, Any

from typer import Argument, Option

import shopbound as sb
from shopbound.errors import InputError
from shopbound.runners.cli.options import writes_files

ReportPaths = Annotated[
    list[str] | None,
    Option("--output", "-o", metavar="FILE", help="Write .md, .tex, .csv, .html or .txt; may be repeated."),
]
GapBase = Annotated[str, Option(metavar="value|bound", help="What a gap is a share of.")]
IsFragment = Annotated[bool, Option("--fragment", help="A .tex file is a piece for a paper to input, not a document.")]
Caption = Annotated[str | None, Option(metavar="TEXT", help="For that fragment.  [default: the table's title]")]
LatexCaption = Annotated[str | None, Option(metavar="LATEX", help="A caption that is LaTeX, not text.")]
Label = Annotated[str | None, Option(metavar="KEY", help="For that fragment, such as tab:gaps.")]


def check_reports(paths: list[str] | None, *inputs: str) -> None:
    from shopbound.runners.cli.output import check_outputs
    from shopbound.runners.reports.documents import report_suffix

    for path in paths or ():
        report_suffix(path)
    check_outputs(*paths or (), inputs=inputs)


def chosen_caption(caption: str | None, latex_caption: str | None) -> str | None:
    """The caption from ``--caption``, or the one from ``--latex-caption`` with its mark."""
    from shopbound.runners.reports.latex import Latex

    if latex_caption is None:
        return caption
    if caption is not None:
        raise InputError("give --caption or --latex-caption, not both")
    return Latex(latex_caption)


def _chosen_columns(columns: str | None, latex_columns: str | None) -> Any:
    """The text of ``--columns``, or the columns of ``--latex-columns`` with their new titles marked."""
    from shopbound.runners.reports.choices import read_choices
    from shopbound.runners.reports.latex import Latex

    if latex_columns is None:
        return columns
    if columns is not None:
        raise InputError("give --columns or --latex-columns, not both")
    choices = read_choices(latex_columns, "columns")
    return {name: Latex(title) if title else None for name, title in choices}


def overview(runs: Any) -> str:
    """What ``compare`` prints: the table by set or the best values, as the terminal has room; failures; the summary."""
    from shopbound.runners.reports.comparison import comparison_table, first_failures

    analysis = runs.analysis()
    summary = comparison_table(analysis, "summary")
    room = max(shutil.get_terminal_size().columns, summary.text_width)
    values: Any
    if analysis.has_sets:
        failures = first_failures(analysis) if analysis.runs.failed.any() else ()
        values = comparison_table(analysis, "paper")
        if values.text_width > room:
            values = comparison_table(analysis, "sets")
    else:
        failures = comparison_table(analysis, "failures")
        values = comparison_table(analysis, "values")
        if values.text_width > room:
            values = values.transposed()
        if values.text_width > room:
            values = "The best values are too wide to print here. 'shopbound report STORE --table values' has them.\n"
    return "\n".join(str(part) for part in (values, failures, summary) if len(part))


def _figure_option(what: str) -> Any:
    return Option(metavar="FILE", help=f"Draw {what}.")


@writes_files
def report(
    store: Annotated[str, Argument(metavar="STORE", help="The SQLite file of a comparison.", show_default=False)],
    paths: ReportPaths = None,
    table: Annotated[
        str | None,
        Option(
            metavar="NAME", help="Only summary, sets, sizes, values, instances, paper, mips, tests, failures or runs."
        ),
    ] = None,
    rows: Annotated[
        str | None, Option(metavar="KIND,...", help="That table's rows: method, instance, size, set or all.")
    ] = None,
    columns: Annotated[
        str | None, Option(metavar="NAME[=TITLE],...", help="Its columns, like 'lp_bound=LP,root gap,nodes'.")
    ] = None,
    latex_columns: Annotated[
        str | None, Option(metavar="NAME[=LATEX],...", help="The same, with titles that are LaTeX.")
    ] = None,
    shift: Annotated[
        str | None, Option(metavar="S|time=S,nodes=N", help="The shift of its shifted geometric means.")
    ] = None,
    methods: Annotated[
        str | None, Option(metavar="NAME[=TITLE],...", help="Only these methods, in tables and figures.")
    ] = None,
    gap_base: GapBase = "value",
    profile: Annotated[str | None, _figure_option("the performance profile on value: .pdf, .svg or .png")] = None,
    time_profile: Annotated[str | None, _figure_option("the performance profile on the time to a proof")] = None,
    box_plot: Annotated[str | None, _figure_option("box plots")] = None,
    ranks: Annotated[str | None, _figure_option("the mean ranks, with the critical difference")] = None,
    time_to_target: Annotated[str | None, _figure_option("the time-to-target plot")] = None,
    convergence: Annotated[str | None, _figure_option("the value and the bound over time")] = None,
    target: Annotated[
        float, Option(metavar="SHARE", help="The target is the best value found plus this share of it.")
    ] = 0,
    measure: Annotated[
        str | None, Option(metavar="NAME", help="What the box plots show.  [default: deviation]")
    ] = None,
    floor: Annotated[
        float | None, Option(metavar="SECONDS", help="The least time in the profile on time.  [default: 0.1]")
    ] = None,
    width: Annotated[
        str | None, Option(metavar="column|page|INCHES", help="Of a figure, and of the room for a fragment.")
    ] = None,
    fragment: IsFragment = False,
    caption: Caption = None,
    latex_caption: LatexCaption = None,
    label: Label = None,
) -> None:
    """Turn a store into tables and figures. Each figure's caption is printed."""
    from shopbound.runners.charts.comparison import options_for
    from shopbound.runners.cli.output import check_outputs
    from shopbound.runners.reports.documents import as_fragment, plain_text, report_suffix

    figures = {
        "profile": profile,
        "time-profile": time_profile,
        "box-plot": box_plot,
        "ranks": ranks,
        "time-to-target": time_to_target,
        "convergence": convergence,
    }
    check_reports(paths, store)
    check_outputs(*figures.values(), inputs=[store])
    caption = chosen_caption(caption, latex_caption)
    is_fragment = as_fragment(paths or (), fragment, caption, label) is not None  # refused if no report is LaTeX
    layout: dict[str, Any] = {
        "gap_base": gap_base,
        "rows": rows,
        "columns": _chosen_columns(columns, latex_columns),
        "methods": methods,
        "shift": shift,
    }
    drawing: dict[str, Any] = {"target": target, "measure": measure, "floor": floor}
    runs = sb.load_runs(store)
    for path in paths or ():
        for_latex: dict[str, Any] = {}
        if is_fragment and report_suffix(path) == ".tex":
            for_latex = {"fragment": True, "caption": caption, "label": label, "width": width}
        runs.report(path, table=table, **layout, **drawing, **for_latex)
    for name, figure_path in figures.items():
        if figure_path:
            options = options_for(name, **drawing)
            figure = runs.figure(name, figure_path, width=width or "column", methods=methods, **options)
            print(f"{figure_path}: {figure.caption}")
    if not paths and not any(figures.values()):
        print(plain_text(runs.tables(table, **layout)), end="")
