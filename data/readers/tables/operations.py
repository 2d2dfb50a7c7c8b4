"""The rows of a table of operations, in long or wide form, read into stated jobs and their steps."""

import re
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import cycle, groupby, pairwise, product
from typing import Any

from shopbound.data.readers.cells.account import report
from shopbound.data.readers.cells.contents import BLANK
from shopbound.data.readers.cells.grids import Cells
from shopbound.data.readers.cells.numbers import number_or_none
from shopbound.data.readers.tables.columns import report_lookalikes, report_placeholders
from shopbound.data.readers.tables.headers import AS_MACHINE
from shopbound.data.readers.tables.labels import OPERATION_NAME
from shopbound.data.readers.tables.machine_cells import machine_columns, machine_lists, machine_unit, time_list
from shopbound.data.readers.tables.quantities import Durations
from shopbound.data.readers.tables.steps import StatedJob, StatedJobs, StatedStep
from shopbound.data.readers.tables.table import InputTable
from shopbound.data.readers.tables.values import TableTimes, cell_value
from shopbound.errors import InputError, located
from shopbound.jobs import Job, natural_key
from shopbound.operation import Operation
from shopbound.values.limits import whole

_JOB_COLUMNS = ("due", "deadline", "weight", "order")
_STEP_COLUMNS = (
    *("release", "family", "predecessor", "after", "needs"),
    *("earliest start", "latest start", "fixed start", "min wait", "max wait"),
)
_MACHINE_COLUMNS = ("setup", "earliest setup")  # an operation has a value of these for each of its machines
_OUTLIER_FACTOR = 1000  # a time that is so many times all others together is probably in another unit

MachineTimes = dict[str, Any]  # an operation's time on each machine that can run it


class _LongForm:
    """Reads an operation's times from a machine column and a duration column, either of which may hold a list."""

    def __init__(self, table: InputTable, durations: Durations) -> None:
        self.machines_in_cell = machine_lists(table)
        self.machines = {machine for machines in self.machines_in_cell.values() for machine in machines}
        self._durations = durations
        self._machine_index = table.take(table.columns["machine"], "machine")
        self._duration_index = table.take(table.columns["duration"], "duration")
        self._time_of_text: dict[str, Any] = {}  # most texts recur

    def times_in(self, row: Cells, job: str) -> MachineTimes:
        machine_cell = row.cells[self._machine_index]
        machines = self.machines_in_cell[machine_cell]
        text = row.cells[self._duration_index]
        if not machines[0]:
            raise InputError("the machine is missing", line=row.line)
        if len(machines) == 1:
            if self._durations.vary_by_row or text not in self._time_of_text:
                self._time_of_text[text] = self._durations.time(row, job, text.strip("[]"))
            return {machines[0]: self._time_of_text[text]}
        texts = time_list(text, len(machines), commas_separate="," in machine_cell)
        times = [self._durations.time(row, job, text) for text in texts]
        pairs = list(zip(machines, cycle(times)))
        if len(set(pairs)) > len(set(machines)):
            raise InputError("a machine is listed twice, with different times", line=row.line)
        return dict(pairs)


class _WideForm:
    """Reads an operation's times from a column for each machine."""

    def __init__(self, table: InputTable, times: TableTimes) -> None:
        self._grid = table.grid
        self._times = times
        self._columns = machine_columns(table)
        self._units = {machine: machine_unit(table, machine) for machine in self._columns}
        self.machines_in_cell: dict[str, list[str]] = {}
        self.machines = set(self._columns)
        table.report_guess("setup", "was read as each operation's setup time, and not as a machine", AS_MACHINE)

    def times_in(self, row: Cells, job: str) -> MachineTimes:
        marks = self._grid.doubtful_marks
        times = {}
        for machine, index in self._columns.items():
            text = row.cells[index]
            if text.lower() not in BLANK:
                what = f"the time on {machine}"
                times[machine] = self._times.length(text, what, row.line, self._units[machine], marks)
        if -1 in times.values():
            report('-1 in a machine\'s column was read as "cannot run"', self._grid.place(row.line))
            times = {machine: time for machine, time in times.items() if time != -1}
        if not times:
            raise InputError("no machine can run this operation", line=row.line)
        if 0 in times.values() and any(times.values()):
            remedy = "for a time of 0, use a machine and a duration column"
            report(f'0 in a machine\'s column was read as "cannot run"; {remedy}', self._grid.place(row.line))
            times = {machine: time for machine, time in times.items() if time != 0}
        return times


class _StepFinder:
    """Decides whether a row is a new operation of its job, or one more machine for an earlier one."""

    def __init__(self, table: InputTable) -> None:
        self._table = table
        self._is_long = table.has("machine")
        self._label_index = None
        self._label_of_text: dict[str, Any] = {}
        if table.has("operation"):
            self._label_index = table.take(table.columns["operation"], "operation")
            self._label_of_text = _labels_of(table.distinct("operation"))
        self._name_index = next((index for index, column in table.runners_up.items() if column == "operation"), None)
        if self._name_index is not None:
            table.take(self._name_index, OPERATION_NAME)
        self._labels_are_words = any(map(_is_a_word, self._label_of_text.values()))

    def step_for(
        self, row: Cells, job_name: str, job: StatedJob, times: MachineTimes, above: StatedStep | None
    ) -> StatedStep:
        """Add the row's times to the job. ``above`` is the step of the row above, if that is of the same job."""
        label = row.line if self._label_index is None else self._label_of_text[row.cells[self._label_index]]
        name = "" if self._name_index is None else row.cells[self._name_index]
        if label != "":
            earlier = job.by_label.get(label)
        elif above and self._is_long:
            earlier = above
        else:
            raise InputError("the operation is missing", line=row.line)
        if earlier is not None and name and earlier.name and name != earlier.name:
            shared_label = earlier.label
            earlier = next((step for step in job.steps if step.label == shared_label and step.name == name), None)
            if earlier is None:
                label = shared_label
                job.has_ties = True
                self._report_tie(row)
        if earlier is not None and self._is_alternative(row, job_name, job, earlier, times, has_label=label != ""):
            earlier.times.update(times)
            return earlier
        step = StatedStep(row, label, times.copy(), name)
        job.by_label[label] = step
        job.steps.append(step)
        return step

    def _is_alternative(
        self, row: Cells, job_name: str, job: StatedJob, earlier: StatedStep, times: MachineTimes, *, has_label: bool
    ) -> bool:
        """Whether a row with an earlier step's label gives that more machines. A word such as "cut" may recur."""
        repeats_a_word = self._labels_are_words and has_label
        has_new_machines = self._is_long and times.keys().isdisjoint(earlier.times)
        if has_new_machines and (earlier is job.steps[-1] or not self._labels_are_words):
            if repeats_a_word:
                text = "adjacent rows with one step's name were read as a choice of machines"
                report(f"{text}; number the steps to say otherwise", self._table.place(row, "operation"))
            return True
        if not repeats_a_word:
            raise InputError(f"job {job_name} has this operation on {next(iter(times))} twice", line=row.line)
        text = "a step's name recurs within a job, and was read as a further step"
        report(f"{text}. Number the steps to say otherwise", self._table.place(row, "operation"))
        return False

    def _report_tie(self, row: Cells) -> None:
        title = self._table.titles[self._name_index or 0]
        text = "tasks of one job with the same number were taken to run side by side"
        remedy = f'number them apart, or give --columns "{title}=ignore" if they are a choice of machines'
        report(f"{text}; {remedy}", self._table.place(row, "operation"))


def _labels_of(texts: set[str]) -> dict[str, Any]:
    """The label for each text of the operation column: its number if it is one, so that 010 is 10."""
    labels: dict[str, Any] = {}
    for text in texts:
        number = number_or_none(text)
        labels[text] = text if number is None else number
    decimals = [label for label in labels.values() if isinstance(label, Fraction)]
    if len(set(decimals)) < len(decimals):  # 1.10 is then the step after 1.9, and not 1.1
        return {text: text for text in texts}
    return labels


def _is_a_word(label: Any) -> bool:
    """O1 and O2 are numbers in all but name, and "cut" is not."""
    return isinstance(label, str) and label != "" and not re.search(r"\d", label)


class _DetailReader:
    """Reads a row's cells beside its job, step and times. Several rows may give a value, but they must agree."""

    def __init__(
        self, table: InputTable, times: TableTimes, need_columns: dict[str, int], durations: Durations
    ) -> None:
        self._table = table
        self._times = times
        self._need_columns = need_columns
        self._durations = durations
        self._job_columns = [column for column in _JOB_COLUMNS if table.has(column)]
        self._step_columns = [column for column in _STEP_COLUMNS if table.has(column)]
        self._machine_columns = [column for column in _MACHINE_COLUMNS if table.has(column)]
        has_columns = self._job_columns or self._step_columns or self._machine_columns or need_columns
        self.has_work = bool(has_columns) or durations.vary_by_row

    def read(self, row: Cells, job_name: str, job: StatedJob, step: StatedStep, machines: Iterable[str]) -> None:
        """Add the row's values to its job and its step. Its setups are for the row's ``machines``."""
        self._read_values(row, self._job_columns, job.fields, f"job {job_name}")
        self._read_values(row, self._step_columns, step.details, "the operation")
        for column in self._machine_columns:
            step.details.setdefault(column, {}).update(dict.fromkeys(machines, self._setup_value(row, column)))
        if self._durations.vary_by_row:
            overlap = self._durations.overlap(row, job_name)
            if overlap and step.details.setdefault("overlap", overlap) != overlap:
                raise InputError("the operation has another transfer quantity here than in a row above", line=row.line)
        for resource, index in self._need_columns.items():
            self._read_need(row, step, resource, row.cells[index])

    def _read_values(self, row: Cells, columns: list[str], values: dict[str, Any], owner: str) -> None:
        for column in columns:
            value = cell_value(self._table, row, column, self._times)
            if value is not None and values.setdefault(column, value) != value:
                raise InputError(f"{owner} has another {column} here than in a row above", line=row.line)

    def _setup_value(self, row: Cells, column: str) -> Any:
        table = self._table
        if column == "setup" and "time unit" in table.columns and table.has_value(row, column):
            unit = self._durations.unit_in(row, column)
            return self._times.length(table.text(row, column), "the setup", row.line, unit, table.grid.doubtful_marks)
        return cell_value(table, row, column, self._times) or 0

    def _read_need(self, row: Cells, step: StatedStep, resource: str, text: str) -> None:
        if text.lower() == "x":
            text = "1"
        if text.lower() in BLANK:
            return
        amount = self._table.grid.number(text, f"the need of {resource}", row.line)
        if step.details.setdefault("amounts", {}).setdefault(resource, amount) != amount:
            cause = f"the operation needs another amount of {resource} here than in a row above"
            raise InputError(cause, line=row.line)


class OperationReader:
    """Reads a table of operations whose columns have been settled."""

    def __init__(
        self, table: InputTable, times: TableTimes, need_columns: dict[str, int], durations: Durations
    ) -> None:
        """``need_columns`` are the indices of the columns that each give the need of one resource."""
        self._table = table
        self._times = times
        self._form = _LongForm(table, durations) if table.has("machine") else _WideForm(table, times)
        self._steps = _StepFinder(table)
        self._details = _DetailReader(table, times, need_columns, durations)
        self._job_index = table.take(table.columns["job"], "job")
        self._longest_time = 0
        self._longest_row: Cells | None = None
        self.machines_in_cell = self._form.machines_in_cell  # for each cell of the machine column

    def read(self, rows: Iterable[Cells]) -> StatedJobs:
        """The jobs in these rows, each with its steps in order. A row with no job continues the one above."""
        jobs: StatedJobs = {}
        name = ""
        step = None
        for row in rows:
            text = row.cells[self._job_index]
            if text and text != name:
                name = text
                step = None
            if not name:
                raise InputError("the job's name is missing", line=row.line)
            if name not in jobs:
                jobs[name] = StatedJob(row.line)
            job = jobs[name]
            times = self._form.times_in(row, name)
            for time in times.values():
                if not 0 <= time <= self._longest_time:
                    self._check_extreme(time, row, name)
            step = self._steps.step_for(row, name, job, times, above=step)
            if self._details.has_work:
                self._details.read(row, name, job, step, times)
        self._check_names(jobs)
        for job in jobs.values():
            _put_in_order(job.steps)
            if job.has_ties and not self._table.has("predecessor"):
                job.fields.setdefault("order", _arcs_between_labels(job.steps))
        return jobs

    def _check_extreme(self, time: Any, row: Cells, job_name: str) -> None:
        """Refuse a time that is negative or too large, or else keep it as the longest so far."""
        with located(line=row.line):
            self._longest_time = whole(time, f"job {job_name}: the duration")
        self._longest_row = row

    def _check_names(self, jobs: StatedJobs) -> None:
        table = self._table
        if not table.has_any("machine", "operation") and len(jobs) == len(table.rows):
            raise InputError(
                "with one row per job, the machine columns could be a route or alternatives. "
                "Add an operation column, and give each operation a row",
                line=table.header_line,
            )
        report_placeholders(table, "job", jobs)
        report_placeholders(table, "machine", self._form.machines)
        report_lookalikes("jobs", jobs)
        report_lookalikes("machines", self._form.machines)

    def report_implausible(self, jobs: Sequence[Job]) -> None:
        """Warn of what is unlikely to be meant in the finished jobs: odd dates, an outlier, or no shared machine."""
        operations = [operation for job in jobs for operation in job.operations]
        work = sum(map(max, map(Operation.values, operations)))
        self._times.report_implausible_dates(work, max(job.release for job in jobs))
        other_work = work - self._longest_time
        if len(operations) > 2 and other_work > 0 and self._longest_time > _OUTLIER_FACTOR * other_work:
            text = "this time is over a thousand times all others together; check its unit"
            report(text, self._table.place(self._longest_row, "duration"))
        options = sum(map(len, operations))
        is_flexible = options > len(operations)
        if len(jobs) > 1 and is_flexible and options == len(set().union(*operations)):
            text = f"there are {options} machines for {len(operations)} operations, and none is shared"
            remedy = 'check their column, which --columns "TITLE=machine" names'
            report(f"{text}; {remedy}", self._table.place(None, "machine"))


def _put_in_order(steps: list[StatedStep]) -> None:
    """Sort the steps if their labels are numbers or differ only in one (O1, O2). Otherwise they stay as they stand."""
    if not any(isinstance(step.label, str) for step in steps):
        steps.sort(key=lambda step: step.label)
    elif len({re.sub("[0-9]+", "0", str(step.label)) for step in steps}) == 1:
        steps.sort(key=lambda step: natural_key(str(step.label)))


def _arcs_between_labels(steps: list[StatedStep]) -> list[tuple[int, int]]:
    """The precedences in which the steps with one label run side by side, after all of those with the label before."""
    numbers = range(1, len(steps) + 1)
    levels = [list(tied) for _, tied in groupby(numbers, lambda number: steps[number - 1].label)]
    return [arc for before, after in pairwise(levels) for arc in product(before, after)]
