"""The jobs of a shop from a table of operations, in long or wide form."""

import re
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import groupby, pairwise, product
from typing import Any

from shopbound.data.readers.cells.account import report
from shopbound.data.readers.cells.grids import Cells
from shopbound.data.readers.cells.kinds import BLANK
from shopbound.data.readers.cells.numbers import parse_number
from shopbound.data.readers.cells.titles import words_of
from shopbound.data.readers.tables.columns import (
    drop_totals,
    report_lookalikes,
    report_stand_ins,
    settle_due_and_weight,
)
from shopbound.data.readers.tables.headers import AS_MACHINE
from shopbound.data.readers.tables.machine_cells import machine_columns, machine_lists, machine_unit, time_list
from shopbound.data.readers.tables.quantities import Quantities, settle_time_columns
from shopbound.data.readers.tables.steps import StatedJob, Step
from shopbound.data.readers.tables.table import Table
from shopbound.data.readers.tables.values import DATES, LENGTHS, TableTimes, cell_value
from shopbound.errors import InputError, located
from shopbound.jobs import Job, natural_key
from shopbound.operation import Operation
from shopbound.values.limits import whole

OF_A_JOB = ("due", "deadline", "weight")
_OF_A_STEP = ("release", "family", "predecessor", "after", "needs", *DATES[3:-1], *LENGTHS[2:])
_OF_ONE_MACHINE = ("earliest", "latest", "earliness cost", "tardiness cost", "initial setup")


def settle_columns(table: Table, has_families: bool, has_due: bool) -> None:
    """Decide what the titles alone leave open."""
    drop_totals(table)
    if "one machine" in table.columns:
        table.columns["machine"] = index = table.columns.pop("one machine")
        table.stated[index] = "one machine"
    table.disown([*_OF_ONE_MACHINE, *["family"] * (not has_families)])
    if "machine" not in table.columns and any(len(title) == 1 for title in table.others):
        table.disown(name for name in table.columns if len(table.title(name)) == 1 and table.is_guess(name))
    for index, name in list(table.seconds.items()):
        if table.titles[index].lower() == "order" and name == "job":
            if {cell.lower() for cell in table.values(index)} <= {"", "chain", "open"}:
                table.columns["order"] = index
            elif "operation" not in table.columns and table.is_numeric(index) and _counts_within_jobs(table, index):
                table.columns["operation"] = index
                table.report_guess("operation", "was read as the operations' order within their job")
            else:
                continue
            del table.seconds[index]
    settle_time_columns(table)
    if not {"machine", "duration"} & set(table.columns):
        _find_machines_named_like_rules(table)
    if ("machine" in table.columns) != ("duration" in table.columns):
        lacking = "duration" if "machine" in table.columns else "machine"
        fitting = [title for title, index in table.others.items() if table.is_numeric(index) == (lacking == "duration")]
        if len(fitting) == 1 and not set(words_of(fitting[0])) & {"quantity", "qty", "notes", "description", "cost"}:
            table.adopt(fitting[0], lacking)
        table.require("machine", "duration")
    settle_due_and_weight(table, has_due)


def _find_machines_named_like_rules(table: Table) -> None:
    """In the wide form, a column such as "pin" is a machine if it alone has a time for some operation."""
    idle = [row for row in table.rows if all(row.cells[k].lower() in BLANK for k in table.others.values())]
    machines = [k for k, name in table.stated.items() if name == AS_MACHINE]
    idle = [row for row in idle if all(row.cells[k].lower() in BLANK for k in machines)]
    table.disown(
        name
        for name, index in table.columns.items()
        if name not in ("job", "operation", "release", "due", "weight", "objective", "height")
        and table.is_guess(name)
        and any(parse_number(row.cells[index], "") for row in idle)
    )


def _counts_within_jobs(table: Table, index: int) -> bool:
    jobs = table.values(table.columns["job"])
    return len(set(zip(jobs, table.values(index), strict=True))) > len(set(jobs))


class OperationRows:
    def __init__(self, table: Table, times: TableTimes, needs: dict[str, int], quantities: Quantities) -> None:
        """``needs`` are the columns of single resources."""
        self.table, self.times, self.is_long = table, times, "machine" in table.columns
        self.needs, self.quantities = needs, quantities
        self.lists = machine_lists(table) if self.is_long else {}
        self.machines = {} if self.is_long else machine_columns(table)
        self.machine_units = {machine: machine_unit(table, machine) for machine in self.machines}
        self.marks, self.varies = table.grid.doubtful_marks, quantities.are_used or "time unit" in table.columns
        self.by_machine = [column for column in ("setup", "earliest setup") if column in table.columns]
        read = [column for column in ("job", "operation", "machine", "duration") if column in table.columns]
        self.index = {column: table.take(table.columns[column], column) for column in read}
        self.lengths: dict[str, Any] = {}  # by their text, since most recur
        self.longest: tuple[int, Cells | None] = (0, None)
        self.of_a_job, self.of_a_step = (
            [c for c in some if c in table.columns] for some in ((*OF_A_JOB, "order"), _OF_A_STEP)
        )
        self.name_index = next((index for index, name in table.seconds.items() if name == "operation"), None)
        if self.name_index is not None:
            table.take(self.name_index, "operation's name")
        texts = set(table.values(table.columns["operation"])) if "operation" in table.columns else set()
        self.labels = {text: text if (number := parse_number(text, "")) is None else number for text in texts}
        decimals = [label for label in self.labels.values() if isinstance(label, Fraction)]
        if len(set(decimals)) < len(decimals):  # 1.10 is then the step after 1.9, and not 1.1
            self.labels = {text: text for text in texts}
        # O1 and O2 are numbers in all but name, and a word is not.
        self.are_words = any(
            isinstance(label, str) and label and not re.search(r"\d", label) for label in self.labels.values()
        )
        if not self.is_long:
            table.report_guess("setup", "was read as each operation's setup time, and not as a machine", "times")

    def read(self, rows: Iterable[Cells]) -> dict[str, StatedJob]:
        table, name, above = self.table, "", None
        jobs: dict[str, StatedJob] = {}
        for row in rows:
            text = row.cells[self.index["job"]]
            if text and text != name:
                name, above = text, None
            if not name:
                raise InputError("the job's name is missing", line=row.line)
            job = jobs.get(name) or jobs.setdefault(name, StatedJob(row.line))
            times = self._long_times(row, name) if self.is_long else self._wide_times(row)
            for time in times.values():
                if time < 0 or time > self.longest[0]:
                    with located(line=row.line):
                        self.longest = whole(time, f"job {name}: the duration"), row
            above = step = self._step_for(row, name, job, times, above)
            if self.of_a_job or self.of_a_step or self.needs or self.by_machine or self.varies:
                self._read_details(row, name, job, step, times)
        if not self.is_long and "operation" not in table.columns and len(jobs) == len(table.rows):
            raise InputError(
                "with one row per job, the machine columns could be a route or alternatives. "
                "Add an operation column, and give each operation a row",
                line=table.header_line,
            )
        report_stand_ins(table, "job", jobs)
        report_stand_ins(table, "machine", {machine for found in self.lists.values() for machine in found})
        report_lookalikes("jobs", jobs)
        report_lookalikes(
            "machines", {*self.machines, *(machine for found in self.lists.values() for machine in found)}
        )
        for job in jobs.values():
            _put_in_order(job.steps)
            if job.has_ties and "predecessor" not in table.columns:
                job.fields.setdefault("order", _arcs_between_labels(job.steps))
        return jobs

    def check(self, jobs: Sequence[Job]) -> None:
        """Report what is unlikely to be meant."""
        table, steps = self.table, [operation for job in jobs for operation in job.operations]
        work = sum(map(max, map(Operation.values, steps)))
        self.times.check_dates(work, max(job.release for job in jobs))
        longest, row = self.longest
        if len(steps) > 2 and longest > 1000 * (work - longest) > 0:
            report(
                "this time is over a thousand times all others together; check its unit", table.place(row, "duration")
            )
        options = sum(map(len, steps))
        if len(jobs) > 1 and options > len(steps) and options == len({machine for one in steps for machine in one}):
            text = f"there are {options} machines for {len(steps)} operations, and none is shared; check their column"
            report(f'{text}, which --columns "TITLE=machine" names', table.place(None, "machine"))

    def _long_times(self, row: Cells, job: str) -> dict[str, Any]:
        machines, text = self.lists[row.cells[self.index["machine"]]], row.cells[self.index["duration"]]
        if not machines[0]:
            raise InputError("the machine is missing", line=row.line)
        if len(machines) == 1:
            if self.varies or text not in self.lengths:
                self.lengths[text] = self.quantities.time(row, job, text.strip("[]"))
            return {machines[0]: self.lengths[text]}
        texts = time_list(text, len(machines), "," in self.table.text(row, "machine"))
        lengths = [self.quantities.time(row, job, text) for text in texts]
        pairs = list(zip(machines, lengths * len(machines), strict=False))
        if len(set(pairs)) > len(set(machines)):
            raise InputError("a machine is listed twice, with different times", line=row.line)
        return dict(pairs)

    def _wide_times(self, row: Cells) -> dict[str, Any]:
        times = {
            machine: self.times.length(
                row.cells[index], f"the time on {machine}", row.line, self.machine_units[machine], self.marks
            )
            for machine, index in self.machines.items()
            if row.cells[index].lower() not in BLANK
        }
        if -1 in times.values():
            report('-1 in a machine\'s column was read as "cannot run"', self.table.grid.place(row.line))
            times = {machine: time for machine, time in times.items() if time != -1}
        if not times:
            raise InputError("no machine can run this operation", line=row.line)
        if 0 in times.values() and any(times.values()):
            text = (
                '0 in a machine\'s column was read as "cannot run"; for a time of 0, '
                "use a machine and a duration column"
            )
            report(text, self.table.grid.place(row.line))
            return {machine: time for machine, time in times.items() if time}
        return times

    def _step_for(self, row: Cells, name: str, job: StatedJob, times: dict[str, Any], above: Step | None) -> Step:
        label = self.labels[row.cells[self.index["operation"]]] if self.labels else row.line
        if label == "" and not (above and self.is_long):
            raise InputError("the operation is missing", line=row.line)
        step, place = above if label == "" else job.by_label.get(label), self.table.place
        task = "" if self.name_index is None else row.cells[self.name_index]
        if step is not None and task and step.name and task != step.name:
            step = next((other for other in job.steps if (other.label, other.name) == (step.label, task)), None)
            if step is None:
                job.has_ties, label = True, above.label if above and label == "" else label
                title = self.table.titles[self.name_index or 0]
                text = "tasks of one job with the same number were taken to run side by side; number them apart"
                report(
                    f'{text}, or give --columns "{title}=ignore" if they are a choice of machines',
                    place(row, "operation"),
                )
        if step is not None:
            is_alternative = self.is_long and times.keys().isdisjoint(step.times)
            if is_alternative and (step is job.steps[-1] or not self.are_words):
                if self.are_words and label != "":
                    text = "adjacent rows with one step's name were read as a choice of machines"
                    report(f"{text}; number the steps to say otherwise", place(row, "operation"))
                step.times.update(times)
                return step
            if not self.are_words or label == "":
                raise InputError(f"job {name} has this operation on {next(iter(times))} twice", line=row.line)
            text = (
                "a step's name recurs within a job, and was read as a further step. Number the steps to say otherwise"
            )
            report(text, place(row, "operation"))
        step = job.by_label[label] = Step(row, label, dict(times), task)
        job.steps.append(step)
        return step

    def _read_details(self, row: Cells, name: str, job: StatedJob, step: Step, times: dict[str, Any]) -> None:
        table = self.table
        for columns, store, what in (
            (self.of_a_job, job.fields, f"job {name}"),
            (self.of_a_step, step.details, "the operation"),
        ):
            for column in columns:
                value = cell_value(table, row, column, self.times)
                if value is not None and store.setdefault(column, value) != value:
                    raise InputError(f"{what} has another {column} here than in a row above", line=row.line)
        for column in self.by_machine:
            if column == "setup" and "time unit" in table.columns and table.text(row, column).lower() not in BLANK:
                unit = self.quantities.unit_in(row, column)
                value = self.times.length(table.text(row, column), "the setup", row.line, unit, self.marks)
            else:
                value = cell_value(table, row, column, self.times) or 0
            step.details.setdefault(column, {}).update(dict.fromkeys(times, value))
        overlap = self.quantities.overlap(row, name) if self.varies else None
        if overlap and step.details.setdefault("overlap", overlap) != overlap:
            raise InputError("the operation has another transfer quantity here than in a row above", line=row.line)
        for resource, index in self.needs.items():
            if row.cells[index].lower() not in BLANK - {"x"}:
                amount = (
                    1
                    if row.cells[index].lower() == "x"
                    else table.grid.number(row.cells[index], f"the need of {resource}", row.line)
                )
                if step.details.setdefault("amounts", {}).setdefault(resource, amount) != amount:
                    raise InputError(
                        f"the operation needs another amount of {resource} here than in a row above", line=row.line
                    )


def _put_in_order(steps: list[Step]) -> None:
    """By number where the labels are numbers or differ only in one (O1, O2); otherwise as they stand."""
    if not any(isinstance(step.label, str) for step in steps):
        steps.sort(key=lambda step: step.label)
    elif len({re.sub("[0-9]+", "0", str(step.label)) for step in steps}) == 1:
        steps.sort(key=lambda step: natural_key(str(step.label)))


def _arcs_between_labels(steps: list[Step]) -> list[tuple[int, int]]:
    levels = [[number for number, _ in tied] for _, tied in groupby(enumerate(steps, 1), lambda one: one[1].label)]
    return [arc for before, after in pairwise(levels) for arc in product(before, after)]
