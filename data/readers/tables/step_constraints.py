"""From stated jobs, with the side constraints in their rows, to the fields of ``Job`` and to tables of setups."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

from shopbound.data.readers.cells.account import report
from shopbound.data.readers.tables.needs import Skills, needs_in, staffed
from shopbound.data.readers.tables.predecessors import resolve_predecessors
from shopbound.data.readers.tables.steps import StatedJob, StatedJobs, StatedStep, steps_of
from shopbound.data.readers.tables.table import InputTable
from shopbound.errors import InputError
from shopbound.values.limits import check_setup_count, whole


def job_fields(table: InputTable, jobs: StatedJobs, resources: Collection[str], skills: Skills) -> list[dict[str, Any]]:
    """The fields of each job, as ``Shop`` takes them."""
    needs_of_cells: dict[tuple[str, str], dict[str, Any]] = {}  # by the needs and the crew size, since most recur

    def operation_of(step: StatedStep) -> dict[str, Any]:
        cells = (step.details.get("needs", ""), table.text(step.row, "crew size"))
        if cells not in needs_of_cells:
            needs_of_cells[cells] = _needs_in_cell(table, step, resources, skills)
        needs = needs_of_cells[cells] | staffed(step.details.get("amounts", {}), skills)
        return _operation_fields(step, needs)

    if any(step.details for step in steps_of(jobs)):
        resolve_predecessors(jobs)
        for job in jobs.values():
            _settle_releases(job)
    fields = []
    for name, job in jobs.items():
        operations = [operation_of(step) if step.details else step.times for step in job.steps]
        fields.append({"name": name, "operations": operations, **job.fields})
    return fields


def _needs_in_cell(table: InputTable, step: StatedStep, resources: Collection[str], skills: Skills) -> dict[str, Any]:
    text = step.details.get("needs", "")
    crew_size = 1
    try:
        if table.has_value(step.row, "crew size"):
            crew_size = whole(table.number(step.row, "crew size"), "the crew size")
        return needs_in(text, resources, skills, crew_size) if text else {}
    except InputError as error:
        raise table.fault(step.row, "needs", error.cause) from None


def _settle_releases(job: StatedJob) -> None:
    """One release date is the job's. Several are the earliest starts of their operations."""
    releases = {step.details["release"] for step in job.steps if "release" in step.details}
    if len(releases) == 1:
        (release,) = releases
        if job.fields.setdefault("release", release) == release:
            if "release" not in job.steps[0].details:
                text = "a release on a later row only was read as that of the whole job"
                report(f"{text}; for one operation, title it 'earliest start'", f"row {job.line}")
            return
    for step in job.steps:
        if step.details.get("release"):
            step.details["earliest start"] = max(step.details["release"], step.details.get("earliest start", 0))


def _operation_fields(step: StatedStep, needs: dict[str, Any]) -> dict[str, Any]:
    details = step.details
    fixed = details.get("fixed start")
    if fixed is not None and not details.get("earliest start", fixed) <= fixed <= details.get("latest start", fixed):
        raise InputError("the fixed start is not between the earliest and the latest start", line=step.line)
    fields = {
        "machines": step.times,
        "family": details.get("family"),
        "min_wait": details.get("min wait"),
        "max_wait": details.get("max wait"),
        "setup": details.get("setup"),
        "earliest_setup": details.get("earliest setup"),
        "overlap": details.get("overlap"),
        "needs": needs,
        "earliest_start": details.get("earliest start") if fixed is None else fixed,
        "latest_start": details.get("latest start") if fixed is None else fixed,
    }
    return {key: value for key, value in fields.items() if value is not None}


def setups_as_tables(jobs: StatedJobs) -> list[dict[str, Any]]:
    """Turn the operations' own setup times into a table for each machine, since more methods take those.

    The operations with the same setup times become a family.
    """
    setups_on: dict[str, dict[str, Any]] = defaultdict(dict)  # by machine and family
    for step in steps_of(jobs):
        setups = step.details.pop("setup")
        family = _family_name(setups)
        step.details["family"] = family
        for machine, time in setups.items():
            setups_on[machine][family] = time
    check_setup_count(max(map(len, setups_on.values())))
    tables = []
    for machine, by_family in setups_on.items():
        row = list(by_family.values())  # the same after every family
        tables.append({"machines": [machine], "families": list(by_family), "times": [row] * len(row), "initial": row})
    return tables


def _family_name(setups: dict[str, Any]) -> str:
    times = set(setups.values())
    if len(times) == 1:
        return f"setup {times.pop()}"
    return ", ".join(f"{time} on {machine}" for machine, time in setups.items())
