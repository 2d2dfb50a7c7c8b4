"""From the rules in the rows of a table of operations to the fields of jobs, and to tables of setups."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

from shopbound.data.readers.cells.account import report
from shopbound.data.readers.cells.kinds import BLANK, split_list
from shopbound.data.readers.cells.numbers import parse_number
from shopbound.data.readers.tables.needs import Skills, needs_in, staffed
from shopbound.data.readers.tables.steps import StatedJob, Step
from shopbound.data.readers.tables.table import Table
from shopbound.errors import InputError, located
from shopbound.values.limits import check_setup_count, whole


def job_fields(
    table: Table, jobs: dict[str, StatedJob], resources: Collection[str], skills: Skills
) -> list[dict[str, Any]]:
    known: dict[tuple[str, str], dict[str, Any]] = {}

    def needs(step: Step) -> dict[str, Any]:
        text, size = step.details.get("needs", ""), table.text(step.row, "crew size")
        if (text, size) not in known:
            try:
                factor = 1 if size.lower() in BLANK else whole(table.number(step.row, "crew size"), "the crew size")
                known[text, size] = needs_in(text, resources, skills, factor) if text else {}
            except InputError as error:
                raise table.fault(step.row, "needs", error.cause) from None
        return known[text, size] | staffed(step.details.get("amounts", {}), skills)

    if any(step.details for job in jobs.values() for step in job.steps):
        _Links(jobs).resolve()
        for job in jobs.values():
            _settle_releases(job)
    return [
        {
            "name": name,
            "operations": [_operation(step, needs(step)) if step.details else step.times for step in job.steps],
            **job.fields,
        }
        for name, job in jobs.items()
    ]


def _settle_releases(job: StatedJob) -> None:
    """One date is the job's. Several are those of their operations."""
    dates = {step.details["release"] for step in job.steps if "release" in step.details}
    if len(dates) == 1 and job.fields.setdefault("release", min(dates)) == min(dates):
        if "release" not in job.steps[0].details:
            text = (
                "a release on a later row only was read as that of the whole job; for one operation, "
                "title it 'earliest start'"
            )
            report(text, f"row {job.line}")
        return
    for step in job.steps:
        if step.details.get("release"):
            step.details["earliest start"] = max(step.details["release"], step.details.get("earliest start", 0))


def _operation(step: Step, needs: dict[str, Any]) -> dict[str, Any]:
    details, keys = step.details, ("family", "min wait", "max wait", "setup", "earliest setup", "overlap")
    fields = {key.replace(" ", "_"): details.get(key) for key in keys} | {"needs": needs}
    fixed = details.get("fixed start")
    if fixed is not None and not details.get("earliest start", fixed) <= fixed <= details.get("latest start", fixed):
        raise InputError("the fixed start is not between the earliest and the latest start", line=step.line)
    fields |= {
        f"{end}_start": details.get("fixed start", details.get(f"{end} start")) for end in ("earliest", "latest")
    }
    return {"machines": step.times, **{key: value for key, value in fields.items() if value is not None}}


def setups_of_steps(jobs: dict[str, StatedJob]) -> list[dict[str, Any]]:
    """Operations' own setups as tables, which more methods take. Those with the same ones make a family."""
    steps = [step for job in jobs.values() for step in job.steps]
    on_machine: dict[str, dict[str, Any]] = defaultdict(dict)
    if not any(any(step.details["setup"].values()) for step in steps):
        return []
    for step in steps:
        setups = step.details.pop("setup")
        times = {*setups.values()}
        family = (
            f"setup {times.pop()}" if len(times) == 1 else ", ".join(f"{time} on {k}" for k, time in setups.items())
        )
        step.details["family"] = family
        for machine, time in setups.items():
            on_machine[machine][family] = time
    check_setup_count(max(map(len, on_machine.values())))
    return [
        {
            "machines": [machine],
            "families": list(own),
            "times": [list(own.values())] * len(own),
            "initial": list(own.values()),
        }
        for machine, own in on_machine.items()
    ]


class _Links:
    """A predecessor is an operation of the same job, another job, or the last operation of one."""

    def __init__(self, jobs: dict[str, StatedJob]) -> None:
        self.jobs = jobs
        self.places: dict[Any, list[tuple[str, int]]] = defaultdict(list)
        if any("predecessor" in step.details for job in jobs.values() for step in job.steps):
            for name, job in jobs.items():
                for number, step in enumerate(job.steps, 1):
                    for key in {step.label, step.name, *(f"{name}{mark}{step.label}" for mark in ".:/-_ ")} - {""}:
                        self.places[key].append((name, number))
        self.known = {*map(str, self.places), *jobs}

    def resolve(self) -> None:
        graphs = {name: arcs for name, job in self.jobs.items() if (arcs := self._of_job(name, job))}
        for name, arcs in graphs.items():
            if self.jobs[name].fields.setdefault("order", arcs) is not arcs:
                raise InputError(f"job {name} has both predecessors and an order", line=self.jobs[name].line)
        if graphs and (
            chains := [n for n, job in self.jobs.items() if "order" not in job.fields and len(job.steps) > 1]
        ):
            text = (
                f"job {chains[0]} lists no predecessors, so its operations were read as a chain; "
                "a jobs sheet can give its order"
            )
            report(text)

    def _of_job(self, name: str, job: StatedJob) -> list[tuple[int, int]]:
        arcs = []
        after: dict[str, int] = {}
        for number, step in enumerate(job.steps, 1):
            for column in ("after", "predecessor"):
                for text in split_list(step.details.get(column, ""), self.known):
                    with located(line=step.line):
                        other, before = self._find(text, name, column)
                    if other == name:
                        arcs.append((before, number))
                    elif other:
                        after.setdefault(other, number)
        if late := [other for other, number in after.items() if number > 1]:
            text = "the whole job waits for its predecessor, not only the operation that names it"
            report(f"{text}; split the job to let the rest go ahead", f"job {name}, after {late[0]}")
        if after:
            job.fields["after"] = list(dict.fromkeys([*job.fields.get("after", ()), *after]))
        return arcs

    def _find(self, text: str, name: str, column: str) -> tuple[str, int]:
        number = parse_number(text, "")
        places = self.places.get(text if number is None else number) or self.places.get(text, [])
        own = [place for place in places if place[0] == name]
        if text in self.jobs and text != name and (column == "after" or not own):
            return text, 0
        if len(own) == 1:
            if text in self.jobs and text != name:
                report("predecessors were read as operations of the same job; for jobs, title the column 'after'")
            return own[0]
        if len(places) == 1:
            other, before = places[0]
            if before < len(self.jobs[other].steps):
                raise InputError(
                    f"the predecessor {text!r} is in the middle of job {other}, "
                    "and a job can only wait for all of another"
                )
            return other, 0
        if not places and (number == 0 or text.lower() in ("none", "n/a", "nan", "start")):
            return "", 0
        raise InputError(f"the predecessor {text[:40]!r} is {'more than one' if places else 'no job and no'} operation")
