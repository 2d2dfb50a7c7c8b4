"""The commands ``compare``, ``cite`` and ``reproduce``."""

from typing import Annotated, Any

from typer import Argument, Exit, Option

import shopbound as sb
from shopbound.errors import InputError
from shopbound.runners.cli import options
from shopbound.runners.cli.exit_codes import INTERRUPTED
from shopbound.runners.cli.options import reads_instances, writes_files
from shopbound.runners.cli.report_command import (
    ReportPaths,
    check_reports,
    overview,
)

StorePath = Annotated[
    str | None,
    Option(metavar="FILE", help="The SQLite store. A run in it is reused if nothing that it used has changed."),
]
Jobs = Annotated[int | None, Option(metavar="N", help="Runs at a time.  [default: what the cores allow]")]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")]
RunLimit = Annotated[float | None, Option(metavar="SECONDS", help="For each run.  [default: the file's, or 30]")]


@writes_files
@reads_instances
def compare(
    reading: dict[str, Any],
    instances: Annotated[
        list[str],
        Argument(
            metavar="INSTANCES...", help="Files, names, globs and sets; or one experiment.toml.", show_default=False
        ),
    ],
    methods: Annotated[
        list[str] | None,
        Option(metavar="A,B", help="Such as search,manne:warm_start=none,mine.py:function.  [default: auto]"),
    ] = None,
    reference: options.Reference = None,
    seeds: Annotated[int | None, Option(metavar="N", help="Run with the seeds 0 to N - 1.  [default: 1]")] = None,
    time_limit: RunLimit = None,
    iterations: options.Iterations = None,
    workers: Annotated[int | None, Option(metavar="N", help="Cores for each run.  [default: 1]")] = None,
    gap: options.Gap = None,
    solver_options: options.SolverOptions = None,
    log: Annotated[str | None, Option(metavar="FOLDER", help="Keep the MIP solvers' logs, one file a run.")] = None,
    store: StorePath = None,
    jobs: Jobs = None,
    cluster: Cluster = None,
    memory_limit: Annotated[
        float | None, Option(metavar="MB", help="For each run.  [default: its share of what is free]")
    ] = None,
    retry_failed: Annotated[bool, Option("--retry-failed", help="Make the stored runs that failed again.")] = False,
    paths: ReportPaths = None,
) -> None:
    """Run methods on instances with seeds, into a store (runs.db unless another is named)."""
    from shopbound.runners.cli import live, printing

    check_reports(paths, *instances, *filter(None, [reference]))
    is_file = instances[0].endswith(".toml")
    if any(name.endswith(".toml") for name in instances) and len(instances) > 1:
        raise InputError("an experiment file names its own instances, so it must stand alone")
    if is_file and reference:
        raise InputError("an experiment file gives each set its own reference, so --reference cannot go with it")
    if not store and not is_file:  # an experiment file names its own store
        store = "runs.db"
    with live.counted_progress() as on_run:
        runs = sb.compare(
            instances[0] if is_file else _with_reference(instances, reference),
            _method_names(methods) if methods else None,
            seeds=seeds,
            time_limit=time_limit,
            iterations=iterations,
            workers=workers,
            gap=gap,
            solver_options=options.assignments(solver_options, "--solver-option") or None,
            log=log,
            store=store or None,
            jobs=jobs,
            cluster=cluster,
            memory_limit=memory_limit,
            retry_failed=retry_failed,
            on_run=on_run,
            **reading,
        )
    if len(runs):
        print(overview(runs), end="")
        for path in paths or ():
            runs.report(path)
    if runs.interrupted:
        printing.say(f"Interrupted with {len(runs)} runs stored. The same command does the rest.")
        raise Exit(INTERRUPTED)


def _with_reference(instances: list[str], reference: str | None) -> Any:
    """With a reference, all that is named makes one set."""
    if reference is None:
        return instances
    return [{"source": instances[0] if len(instances) == 1 else instances, "reference": reference}]


def _method_names(texts: list[str]) -> list[str]:
    """``--methods`` may be repeated, and each may hold several names."""
    names = [name.strip() for name in ",".join(texts).split(",")]
    return [name for name in names if name]


@writes_files
def cite(
    sources: Annotated[
        list[str], Argument(metavar="FILES...", help="Stores, and results as JSON.", show_default=False)
    ],
    paths: Annotated[
        list[str] | None,
        Option("--output", "-o", metavar="FILE", help="Write the paragraph as .tex or .txt, or the entries as .bib."),
    ] = None,
) -> None:
    """Give the paragraph of method for some runs, and BibTeX entries for what they used."""
    from shopbound.data.files import check_suffix, write_atomically
    from shopbound.runners.cli.output import check_outputs

    suffixes = [check_suffix(path, (".tex", ".txt", ".bib")) for path in paths or ()]
    check_outputs(*paths or (), inputs=sources)
    citation = sb.cite(*sources)
    texts = {".tex": citation.latex, ".txt": citation.text, ".bib": citation.bibtex}
    for path, suffix in zip(paths or (), suffixes, strict=True):
        write_atomically(path, texts[suffix])
    if not paths:
        print(citation, end="")


@writes_files
def reproduce(
    study: Annotated[
        str | None,
        Argument(
            metavar="[STUDY]", help="Without one, list them; with a size or 'all', run them all.", show_default=False
        ),
    ] = None,
    quick: Annotated[bool, Option("--quick", help="Fewer and shorter runs: under two minutes for a study.")] = False,
    medium: Annotated[bool, Option("--medium", help="Between that and the whole: under 20 minutes.")] = False,
    time_limit: RunLimit = None,
    store: StorePath = None,
    jobs: Jobs = None,
    cluster: Cluster = None,
    profile: Annotated[
        str | None, Option(metavar="FILE", help="Draw the study's performance profile: .pdf, .svg or .png.")
    ] = None,
    paths: ReportPaths = None,
) -> None:
    """Run a study from the source works, and show our figures beside the published ones."""
    from shopbound.runners.cli import live, output, printing
    from shopbound.runners.reports.documents import plain_text, write_report
    from shopbound.runners.studies import reproduce as shipped

    size = _study_size(quick=quick, medium=medium)
    if study is None and size == "full":
        rows = [[name, file["study"]["title"]] for name, file in shipped.studies().items()]
        printing.print_columns([["study", "content"], *rows])
        return
    wants_all = study in (None, "all")
    if wants_all and (paths or profile):
        raise InputError("name one study to write its report to a file")
    check_reports(paths)
    output.check_outputs(profile)
    stated = {"time_limit": time_limit, "store": store, "jobs": jobs, "cluster": cluster}
    overrides = {key: value for key, value in stated.items() if value is not None}
    names = list(shipped.studies()) if wants_all else [str(study)]
    for name in names:
        with live.counted_progress() as on_run:
            preface, tables, runs = shipped.reproduce(name, size, dict(overrides), on_run)
        print(plain_text(tables, preface), flush=True)
        figures = [runs.figure("profile", profile)] if runs and (profile or paths) else []
        title, *paragraphs = preface
        for path in paths or ():
            write_report(path, title, tables, figures, paragraphs)


def _study_size(*, quick: bool, medium: bool) -> str:
    if quick and medium:
        raise InputError("give --quick or --medium, not both")
    if quick:
        return "quick"
    return "medium" if medium else "full"
