"""The commands ``add``, ``remove`` and ``gaps``, for results that were obtained elsewhere."""

import os
from typing import Annotated, Any

from typer import Argument, Exit, Option

import shopbound as sb
from shopbound.errors import InputError
from shopbound.runners.cli import options
from shopbound.runners.cli.exit_codes import exit_code
from shopbound.runners.cli.options import reads_instances, writes_files
from shopbound.runners.cli.report_command import (
    Caption,
    GapBase,
    IsFragment,
    Label,
    LatexCaption,
    ReportPaths,
    check_reports,
    chosen_caption,
)


def add(
    store: Annotated[str, Argument(metavar="STORE", help="The SQLite file of a comparison.", show_default=False)],
    label: Annotated[
        str,
        Argument(
            metavar="LABEL|TABLE",
            help="What tables call your results; or alone, a table with a column for each method.",
            show_default=False,
        ),
    ],
    set_name: Annotated[
        str | None, Option("--set", metavar="NAME", help="The set that they are for, if there are several.")
    ] = None,
    values: Annotated[
        str | None, Option(metavar="FILE", help="A value for each instance: .npy, .json, a text or a table.")
    ] = None,
    schedules: Annotated[
        str | None, Option(metavar="FILE|FOLDER", help="A schedule for each instance, as verify takes them.")
    ] = None,
    machines: Annotated[str | None, Option(metavar="FILE", help="Their machines, in flexible shops.")] = None,
    seconds: Annotated[str | None, Option(metavar="SECONDS|FILE", help="The time that each instance took.")] = None,
    columns: Annotated[
        str | None, Option(metavar="TITLE=MEANING,...", help="What a table's columns mean, like S=value.")
    ] = None,
    encoding: Annotated[str | None, Option(metavar="NAME", help="That of a table's text.")] = None,
    hidden: Annotated[str | None, Option(metavar="use|skip", help="Whether a workbook's hidden cells count.")] = None,
) -> None:
    """Add results that you obtained elsewhere to the store of a comparison."""
    runs = sb.load_runs(store, writable=True)
    runs.add(
        label,
        set=set_name,
        values=values,
        schedules=schedules,
        machines=machines,
        seconds=_seconds(seconds),
        columns=columns,
        encoding=encoding,
        hidden=hidden,
    )
    for summary in runs.last_added:
        print(f"Added {summary}.")


def remove(
    store: Annotated[str, Argument(metavar="STORE", help="The SQLite file of a comparison.", show_default=False)],
    label: Annotated[str, Argument(metavar="LABEL", help="That of the added results.", show_default=False)],
    set_name: Annotated[
        str | None, Option("--set", metavar="NAME", help="Only those for this set.  [default: all]")
    ] = None,
) -> None:
    """Remove results that were added to the store of a comparison."""
    sb.load_runs(store, writable=True).remove(label, set=set_name)
    where = "" if set_name is None else f" for the set {set_name}"
    print(f"Removed the added results of {label}{where}.")


def _seconds(text: str | None) -> float | str | None:
    """A number, or else the path of a file."""
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def _files_option(what: str) -> Any:
    return Option(metavar="[LABEL=]FILE", help=f"For a set: {what}. With labels, it may be repeated.")


@writes_files
@reads_instances
def gaps(
    reading: dict[str, Any],
    source: Annotated[
        str,
        Argument(
            metavar="RESULTS|SET",
            help="A table with an instance column, and a value or schedule column; or a set of instances.",
            show_default=False,
        ),
    ],
    values: Annotated[list[str] | None, _files_option("a value for each instance")] = None,
    schedules: Annotated[list[str] | None, _files_option("a schedule for each instance, as verify takes them")] = None,
    machines: Annotated[list[str] | None, _files_option("the machines of those schedules")] = None,
    reference: options.Reference = None,
    rows: Annotated[str | None, Option(metavar="KIND,...", help="instance, set or both.  [default: instance]")] = None,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="For each instance's bound; 0 runs nothing.")] = 30,
    workers: options.Workers = None,
    seed: options.Seed = 0,
    store: Annotated[
        str | None, Option(metavar="FILE", help="Use the bounds and unfinished proofs in this store, and add to them.")
    ] = None,
    gap_base: GapBase = "value",
    paths: ReportPaths = None,
    fragment: IsFragment = False,
    caption: Caption = None,
    latex_caption: LatexCaption = None,
    label: Label = None,
) -> None:
    """Give bounds and gaps for values that you obtained elsewhere."""
    from shopbound.runners.cli import live
    from shopbound.runners.experiments.added.results import Stated
    from shopbound.runners.gap_tables.lower_bounds import Effort
    from shopbound.runners.gaps import gap_report, kinds_of_rows
    from shopbound.runners.reports.documents import as_fragment, write_report

    files = [_labelled(values, "values"), _labelled(schedules, "schedules"), _labelled(machines, "machines")]
    inputs = [source, reference, store, *(path for by_label in files for path in by_label.values())]
    check_reports(paths, *filter(None, inputs))
    kinds = kinds_of_rows(rows or "instance")
    as_piece = as_fragment(paths or (), fragment, chosen_caption(caption, latex_caption), label)
    stated = Stated(*(by_label.get("", by_label or None) for by_label in files))
    effort = Effort(time_limit, workers, seed, store)
    with live.counted_progress() as on_instance:
        report = gap_report(source, stated, reading | {"reference": reference}, gap_base, effort, on_instance)
    table = report.table(kinds)
    ends_with_means = rows is None and not report.is_of_a_table
    print(report.table(["instance", "set"]) if ends_with_means else table, end="")
    for path in paths or ():
        write_report(path, table.title, [table], fragment=as_piece)
    raise Exit(exit_code(is_negative=report.has_failed_check, is_interrupted=report.interrupted))


def _labelled(texts: list[str] | None, flag: str) -> dict[str, str]:
    """The files of an option that takes [LABEL=]FILE, by their labels. Only one file alone may have none."""
    texts = texts or []
    if len(texts) == 1 and ("=" not in texts[0] or os.path.exists(texts[0])):
        return {"": texts[0]}
    if any("=" not in text or text.startswith("=") for text in texts):
        raise InputError(f"with several files, each needs a label, as in --{flag} ours=FILE")
    return options.assignments(texts, f"--{flag}")
