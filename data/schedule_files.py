"""A schedule as CSV, and as a workbook with the views that a planner hands out."""

from collections import defaultdict
from typing import Any

from shopbound.checker import check
from shopbound.data.files import PathLike, check_suffix, write_atomically
from shopbound.data.spreadsheets import Sheets, csv_text, workbook_bytes
from shopbound.instance import Instance, clock_of, jobs_of
from shopbound.jobs import Job
from shopbound.rules.checks import Placed, family
from shopbound.schedule import Number, Row, Schedule, plain
from shopbound.shop import Shop
from shopbound.values.dates import Clock

SCHEDULE_SUFFIXES = (".csv", ".xlsx")


def write_schedule(instance: Instance, schedule: Schedule, path: PathLike) -> None:
    is_workbook = check_suffix(path, SCHEDULE_SUFFIXES) == ".xlsx"
    check(instance, schedule)
    write_atomically(
        path, workbook_bytes(_views(instance, schedule)) if is_workbook else schedule_csv(schedule, clock_of(instance))
    )


def schedule_csv(schedule: Schedule, clock: Clock | None = None) -> str:
    period = [] if schedule.period is None else [plain(schedule.period)]
    rows = (
        [*row[:3], *map(plain, row[3:]), *period, *(map(clock.moment, row[3:]) if clock else ())] for row in schedule
    )
    return csv_text([[*Row._fields, *["period"] * len(period), *["start date", "end date"] * bool(clock)], *rows])


def _views(instance: Instance, schedule: Schedule) -> Sheets:
    clock, rows = clock_of(instance), schedule.in_order(instance)
    unit = f" ({instance.unit})" if isinstance(instance, Shop) and instance.unit else ""
    chains: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        chains[row.job].append(row)

    def when(time: Number | None) -> Any:
        return clock.moment(time) if clock and time is not None else plain(time)

    setups = {}
    if isinstance(instance, Shop) and instance.setups:
        stays = (stay for stays in Placed(instance, list(chains.values())).by_machine.values() for stay in stays)
        setups = {stay.row: [family(stay), stay.setup or None] for stay in stays}
    period = [] if schedule.period is None else [plain(schedule.period)]
    place = {machine: index for index, machine in enumerate(instance.machines)}
    by_machine: list[list[Any]] = [
        [
            "machine",
            "start",
            "end",
            "job",
            "operation",
            *["period"] * len(period),
            *["family", f"setup before{unit}"] * bool(setups),
        ]
    ]
    for row in sorted(rows, key=lambda row: (place[row.machine], row.start, row.end)):
        by_machine.append(
            [row.machine, when(row.start), when(row.end), row.job, row.operation, *period, *setups.get(row, ())]
        )
    by_job: list[list[Any]] = [["job", "operation", "machine", "start", "end", "due", f"lateness{unit}"]]
    for job in jobs_of(instance):
        due = job.due if isinstance(job, Job) else job.window[1]
        ordered = sorted(chains[job.name], key=lambda row: (row.end, row.start))
        by_job += [[*row[:3], when(row.start), when(row.end)] for row in ordered]
        by_job[-1] += [] if due is None else [when(due), plain(ordered[-1].end - due)]
    return {"by machine": by_machine, "by job": by_job}
