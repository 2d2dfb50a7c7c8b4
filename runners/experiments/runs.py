"""``Runs``: the runs of a comparison, and the way to their tables, reports and figures."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from shopbound.data.files import PathLike
from shopbound.errors import InputError, warn
from shopbound.result import Result
from shopbound.runners.experiments.outdated import outdated_notes
from shopbound.runners.experiments.store import COLUMNS, Store
from shopbound.runners.reports import documents
from shopbound.runners.reports.analysis import Analysis, as_frame
from shopbound.runners.reports.comparison import comparison_table, report_tables
from shopbound.runners.reports.markup import render
from shopbound.runners.reports.table import Table

# The columns of ``to_dataframe``.
_SHOWN = [
    "instance",
    "objective",
    "size",
    "method",
    "seed",
    "status",
    "value",
    "bound",
    "gap",
    "seconds",
    "best_known",
    "error",
    "instant_bound",
]
_KEY = COLUMNS.index("key")


class Runs:
    """What ``compare`` and ``load_runs`` return.

    ``interrupted`` says whether Ctrl-C ended the comparison, and ``reused`` how many runs it took from the store.
    ``notes`` has what it said about them. After ``load_runs`` it names the files that have changed since the runs were
    made, and every table repeats that.
    """

    def __init__(
        self,
        store: Store,
        order: Mapping[str, int] | None = None,
        interrupted: bool = False,
        *,
        reused: int = 0,
        notes: Sequence[str] = (),
        outdated: Sequence[str] = (),
    ) -> None:
        """``order`` selects runs by their keys, and gives the position of each. Without it, all current runs count."""
        self._store = store
        self.interrupted = interrupted
        self.reused = reused
        self.notes = (*notes, *outdated)
        self._outdated = outdated
        self._rows = store.rows()
        if order is not None:
            selected = [row for row in self._rows if row[_KEY] in order]
            self._rows = sorted(selected, key=lambda row: order[row[_KEY]])

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"Runs({len(self)} runs)"

    def _repr_html_(self) -> str:
        if not self._rows:
            return "<p>No runs</p>"
        analysis = self.analysis()
        counts = f"{len(self):,} runs of {len(analysis.methods):,} methods on {len(analysis.instances):,} instances"
        if self.interrupted:
            counts += ", interrupted"
        return render("notebooks/cell.html", heading=counts, table=comparison_table(analysis, "summary"))

    def __iter__(self) -> Iterator[Result | None]:
        """Each run's result with its schedule, in the order of ``to_dataframe``; None for a run that failed."""
        return (self._store.result(row[_KEY]) for row in self._rows)

    @cached_property
    def _frame(self) -> Any:
        return as_frame(self._rows, COLUMNS)

    def to_dataframe(self) -> Any:
        """A row per run, failures included. ``status``, ``bound`` and ``gap`` are what the method itself proved."""
        return self._frame[_SHOWN].copy()

    def analysis(self, gap_base: str = "value") -> Analysis:
        """The figures that the tables and the plots are made from."""
        if not self._rows:
            raise InputError("there are no runs to report on")
        return Analysis(self._frame, gap_base, self._outdated)

    def table(self, name: str = "instances", *, gap_base: str = "value") -> Table:
        """The table called summary, sizes, values, instances, tests, failures or runs.

        Gaps are shares of the value, or of the bound if ``gap_base`` is "bound".
        """
        return comparison_table(self.analysis(gap_base), name)

    def report(
        self,
        path: PathLike,
        *,
        table: str | None = None,
        gap_base: str = "value",
        target: float = 0.0,
        fragment: bool = False,
        caption: str | None = None,
        label: str | None = None,
    ) -> None:
        """Write .md, .tex, .html or .txt with every table, or with one; .csv holds one, by default "instances".

        With ``fragment``, a ``caption`` or a ``label``, a .tex file is no document but a piece for a paper to input.
        """
        from shopbound.runners.charts.comparison import FIGURES

        analysis = self.analysis(gap_base)
        suffix = documents.report_suffix(path)
        if not table and suffix == ".csv":
            table = "instances"
        tables = [comparison_table(analysis, table)] if table else report_tables(analysis)
        figures = [draw(analysis, target) for draw in FIGURES.values()] if suffix == ".html" else []
        as_fragment = documents.as_fragment([path], fragment, caption, label)
        documents.write_report(path, "Comparison", tables, figures, fragment=as_fragment)

    def figure(self, name: str, path: PathLike | None = None, *, target: float = 0.0) -> Any:
        """Draw "profile", "time-to-target" or "convergence", and save it as .pdf, .svg or .png if given a path.

        The target is each instance's best value in the comparison, plus the share ``target`` of it.
        """
        from shopbound.runners.charts.comparison import comparison_figure

        return comparison_figure(self.analysis(), name, path, target)


def load_runs(path: PathLike) -> Runs:
    """Every run in a store, but for those that later runs have superseded. The file is not changed.

    If a file that some runs depended on is here and has changed, a warning and a note under every table say so.
    """
    store = Store(path, writable=False)
    outdated = outdated_notes(store)
    for note in outdated:
        warn(note)
    return Runs(store, outdated=outdated)
