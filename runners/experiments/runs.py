"""``Runs``: the runs of a comparison, and the way to their tables, reports and figures."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from shopbound.data.files import PathLike
from shopbound.errors import InputError, warn
from shopbound.result import Result
from shopbound.runners.experiments.added.adding import checked_additions, summary_of, warn_of_impossible_values
from shopbound.runners.experiments.added.results import Stated
from shopbound.runners.experiments.added.store import discard, keep, set_means
from shopbound.runners.experiments.outdated import outdated_notes
from shopbound.runners.experiments.store import COLUMNS, Store
from shopbound.runners.reports import documents
from shopbound.runners.reports.analysis import Analysis
from shopbound.runners.reports.choices import Names, Shift, read_layout, titles_of_methods
from shopbound.runners.reports.claims import withdrawal_notes, without_withdrawn_claims
from shopbound.runners.reports.comparison import comparison_table, report_tables
from shopbound.runners.reports.data_frame import users_frame
from shopbound.runners.reports.elsewhere import SetMean
from shopbound.runners.reports.markup import render
from shopbound.runners.reports.memberships import in_order_of_sets
from shopbound.runners.reports.run_frame import as_frame
from shopbound.runners.reports.table import Table

_READ_AT_ONCE = 10_000  # rows, at most


class Runs:
    """What ``compare`` and ``load_runs`` return.

    ``interrupted`` says whether Ctrl-C ended the comparison, and ``reused`` how many runs it took from the store.
    """

    set_means: Sequence[SetMean] = ()  # the means that were added for whole sets, which only tables by set show
    last_added: Sequence[str] = ()  # what the latest ``add`` added, with a line for each label and set

    def __init__(
        self,
        store: Store,
        order: Mapping[str, int] | None = None,
        interrupted: bool = False,
        *,
        reused: int = 0,
        notes: Sequence[str] = (),
        outdated: Sequence[str] = (),
        sets: Mapping[str, int] | None = None,
    ) -> None:
        """``order`` selects runs by their keys, and gives the position of each. Without it, the store's all count.

        ``sets`` has the size of each set, in order.
        """
        if order is not None:
            store.show_only(order)
        self._store = store
        self._set_sizes = sets or {}
        self.interrupted = interrupted
        self.reused = reused
        self._notes = (*notes, *outdated)
        self._outdated = outdated
        self._read()

    def _read(self) -> None:
        """Take the runs from the store as it is now. If they are many, that waits until they are asked for."""
        for name in ("_rows", "_frame"):
            vars(self).pop(name, None)
        self._count = self._store.count()
        if self._count <= _READ_AT_ONCE:
            self._count = len(self._rows)

    @cached_property
    def _rows(self) -> list[tuple[Any, ...]]:
        return self._store.rows()

    @property
    def notes(self) -> tuple[str, ...]:
        """What ``compare`` said about the runs, and the bounds that are withdrawn because a checked value beats them.

        After ``load_runs`` it names the files that have changed since the runs were made. Every table repeats that.
        """
        return (*self._notes, *withdrawal_notes(self._frame))

    def add(
        self,
        label: Any,
        *,
        set: Any = None,
        values: Any = None,
        schedules: Any = None,
        machines: Any = None,
        seconds: Any = None,
        columns: Any = None,
        encoding: str | None = None,
        hidden: str | None = None,
    ) -> "Runs":
        """Add results from elsewhere, in place of earlier ones of that label and set, and return these runs.

        If anything is wrong, nothing is added. What is added is kept in the store of ``compare``, and in that of
        ``load_runs`` only if it is ``writable``.

        :param label: What the tables call the method. Or alone: a file or a DataFrame with a column for each method,
            and a row for each instance, or a row of means for each set.
        :param set: The name of the set. It is not needed if there is one or none, or with mappings by set.
        :param values: One for each instance, or (instances, seeds): an array, a list, a Series, a mapping by name or a
            file. Without schedules, they are marked as unchecked.
        :param schedules: One for each instance, in any form that ``verify`` takes. They are checked and stored.
        :param machines: Their machines, as in ``verify``.
        :param seconds: The time of an instance: one number for all, or one for each.
        :param columns: For a table, what its columns mean, as in ``load``: ``{"S": "value"}`` makes S a method.
            ``encoding`` and ``hidden`` are as in ``load`` too.
        """
        options = {"columns": columns, "encoding": encoding, "hidden": hidden}
        reading = {name: option for name, option in options.items() if option}
        additions = checked_additions(self._store, label, set, Stated(values, schedules, machines, seconds), **reading)
        if not self._store.writable:
            self._store.work_on_a_copy()
        keep(self._store, additions)
        self._read_with_means_of([addition.label for addition in additions])
        self.last_added = [summary_of(addition) for addition in additions]
        if schedules is None:
            warn_of_impossible_values(additions, self.analysis())
        return self

    def remove(self, label: str, *, set: Any = None) -> "Runs":
        """Remove what ``add`` added under a label, for one set or for all, and return these runs.

        Runs that were made here cannot be removed. The store is changed only where ``add`` would change it.
        """
        discard(self._store, label, set)
        self._read_with_means_of([])
        return self

    def _read_with_means_of(self, new_labels: Sequence[str]) -> None:
        labels = {*new_labels, *(mean.method for mean in self.set_means)}
        self.set_means = [mean for mean in set_means(self._store) if mean.method in labels]
        self._read()

    def __len__(self) -> int:
        return self._count

    def __repr__(self) -> str:
        return f"Runs({len(self)} runs)"

    def _repr_html_(self) -> str:
        if not self._rows:
            return "<p>No runs</p>"
        analysis = self.analysis()
        counts = f"{len(self):,} runs of {len(analysis.methods):,} methods on {len(analysis.instances):,} instances"
        if self.interrupted:
            counts += ", interrupted"
        table = comparison_table(analysis, "paper" if analysis.has_sets else "summary")
        return render("notebooks/cell.html", heading=counts, table=table)

    def __iter__(self) -> Iterator[Result | None]:
        """Each run's result with its schedule, in the order of ``to_dataframe``; None for a run that failed.

        Like its row there, it is under the run's label, and lacks a bound that a checked value beats.
        """
        for run in self._frame.itertuples():
            result = self._store.result(run.key)
            yield result and _relabelled(without_withdrawn_claims(result, run), run.method)

    def as_stored(self) -> Iterator[Result | None]:
        """The results as their runs returned them: each once, under the method's own name, and with every claim."""
        return map(self._store.result, self._frame.key.drop_duplicates().tolist())

    def outlines(self, keys: Any = None) -> Iterator[Result | None]:
        """The results of ``as_stored``, or those with these keys, with empty schedules. They are quicker to read."""
        for key in dict.fromkeys(self._frame.key if keys is None else keys):
            document = self._store.result_document(key)
            if document and document["schedule"]:
                document["schedule"] = []
            yield Result.from_dict(document) if document else None

    @cached_property
    def _frame(self) -> Any:
        return as_frame(in_order_of_sets(self._rows, COLUMNS, self._set_sizes), COLUMNS)

    def to_dataframe(self) -> Any:
        """A row per run, failures included, with a column for each measure, statistic, setting and parameter.

        ``status``, ``bound`` and ``gap`` are what the method itself proved. A figure that a run lacks is missing.
        A run whose instance is in several sets has a row for each.
        """
        return users_frame(Analysis(self._frame, "value"))

    def analysis(self, gap_base: str = "value", *, methods: Names | None = None) -> Analysis:
        """The figures that the tables and the plots are made from. ``methods`` is as in ``table``."""
        if not self._rows:
            raise InputError("there are no runs to report on")
        means = self.set_means
        labels = list(dict.fromkeys([*self._frame.method.unique().tolist(), *(mean.method for mean in means)]))
        titles = None if methods is None else titles_of_methods(methods, labels)
        return Analysis(self._frame, gap_base, self._outdated, titles, sets=self._set_sizes, set_means=means)

    def table(
        self,
        name: str = "instances",
        *,
        rows: Names | None = None,
        columns: Names | None = None,
        methods: Names | None = None,
        shift: Shift | None = None,
        gap_base: str = "value",
    ) -> Table:
        """The table called summary, mips, sets, sizes, values, instances, paper, tests, failures or runs.

        :param rows: "method", "instance", "size", "set" or "all". The table "paper" also takes a list of them, such as
            ``["size", "all"]`` for a closing row.
        :param columns: The names of measures, statistics or parameters, in order; or a mapping from them to titles.
        :param methods: The labels of the methods to show, in order; or a mapping from them to other names.
        :param shift: That of the shifted geometric means. By default it is ``{"time": 10, "nodes": 100}``.
        :param gap_base: Gaps are shares of the "value", or of the "bound".
        """
        layout = read_layout(rows, columns, shift)
        return comparison_table(self.analysis(gap_base, methods=methods), name, layout)

    def tables(
        self, name: str | None = None, *, gap_base: str = "value", methods: Any = None, **layout: Any
    ) -> list[Table]:
        """The tables of a report: all of them, or the one of that name. That takes the keywords of ``table``."""
        if name:
            return [self.table(name, gap_base=gap_base, methods=methods, **layout)]
        for keyword, value in layout.items():
            if value is not None:
                raise InputError(f"a report takes {keyword} only for one table. Name that table, such as paper")
        return report_tables(self.analysis(gap_base, methods=methods))

    def report(
        self,
        path: PathLike,
        *,
        table: str | None = None,
        gap_base: str = "value",
        methods: Any = None,
        target: float = 0.0,
        measure: str | None = None,
        floor: float | None = None,
        fragment: bool = False,
        caption: str | None = None,
        label: str | None = None,
        width: str | float | None = None,
        **layout: Any,
    ) -> None:
        """Write .md, .tex, .html or .txt with every table, or with one; .csv holds one, by default "instances".

        One table takes ``rows``, ``columns`` and ``shift``, as in ``table``. An .html page also says what was run, and
        has the figures, which take ``target``, ``measure`` and ``floor``. With ``fragment``, a ``caption``, a ``label``
        or a ``width``, a .tex file is no document but a piece for a paper to input.
        """
        from shopbound.runners.charts.comparison import report_figures
        from shopbound.runners.reports.what_was_run import paragraphs_on, setup_tables

        suffix = documents.report_suffix(path)
        as_fragment = documents.as_fragment([path], fragment, caption, label, width)
        if not table and suffix == ".csv":
            table = "instances"
        tables = self.tables(table, gap_base=gap_base, methods=methods, **layout)
        if suffix != ".html":
            documents.write_report(path, "Comparison", tables, fragment=as_fragment)
            return
        analysis = self.analysis(gap_base, methods=methods)
        figures = report_figures(analysis, target=target, measure=measure, floor=floor)
        preface = paragraphs_on(self.outlines(analysis.memberships.key))
        documents.write_report(path, "Comparison", tables, figures, preface, setup=setup_tables(analysis))

    def figure(
        self,
        name: str,
        path: PathLike | None = None,
        *,
        width: str | float = "column",
        methods: Any = None,
        target: float = 0.0,
        measure: str | None = None,
        floor: float | None = None,
    ) -> Any:
        """Draw "profile", "time-profile", "box-plot", "ranks", "time-to-target" or "convergence".

        It is saved if there is a path that ends in .pdf, .svg or .png. The matplotlib figure that comes back also has a
        ``caption``, and ``to_latex``.

        :param width: The width at which it is printed: "column", "page" or inches.
        :param methods: The methods to draw, as in ``table``.
        :param target: For "time-to-target": the share by which a value may be worse than the best that was found.
        :param measure: For "box-plot": what it shows, by default the deviation.
        :param floor: For "time-profile": shorter times count as so many seconds, by default 0.1.
        """
        from shopbound.runners.charts.comparison import comparison_figure

        analysis = self.analysis(methods=methods)
        figure = comparison_figure(analysis, name, width, target=target, measure=measure, floor=floor)
        if path is not None:
            figure.save(path)
        return figure


def _relabelled(result: Result, label: str) -> Result:
    """The method's own name stays in the provenance, where ``cite`` finds it."""
    if label == result.method:
        return result
    return replace(result, method=label, provenance={**result.provenance, "method": result.method})


def load_runs(path: PathLike, *, writable: bool = False) -> Runs:
    """Every run in a store, but for those that later runs have superseded.

    The file is not changed, and what ``add`` adds is only in the object that is returned, unless it is ``writable``.
    If a file that some runs depended on is here and has changed, a warning and a note under every table say so.
    """
    store = Store(path, writable=False)
    if writable:  # only now, since this would make a store where there is none
        store = Store(path)
    outdated = outdated_notes(store)
    for note in outdated:
        warn(note)
    runs = Runs(store, outdated=outdated, sets=store.set_sizes())
    runs.set_means = set_means(store)
    return runs
