"""Large plants that are drawn from a seed, and so need not be stored."""

from dataclasses import replace
from random import Random

import shopbound as sb

FAMILIES = [f"F{number}" for number in range(1, 9)]
SHIFTS = [{"start": 960, "end": 1440, "every": 1440}, {"start": 7200, "end": 10080, "every": 10080}]
CONSTRAINTS = ["setups", "shifts", "operators", "transport", "blocking", "calendars"]


def plant(seed: int, jobs: int, steps: int, machines: int, constraints: set[str], objective: str) -> sb.Shop:
    """In minutes. Orders come in day by day, a little faster than the machines can serve them."""
    draw, names = Random(seed), [f"M{number}" for number in range(1, machines + 1)]
    span = jobs * steps * 100 // machines * (2 if constraints & {"shifts", "calendars"} else 1)

    def operation() -> sb.Operation:
        time, able = draw.randint(20, 180), draw.sample(names, draw.choice([1, 1, 2, 2, 3]))
        needs = {"operators": 1} if "operators" in constraints and draw.random() < 0.6 else None
        return sb.Operation({name: round(time * draw.uniform(1, 1.3)) for name in able}, needs=needs)

    def job() -> sb.Job:
        release, family = draw.randrange(int(0.8 * span)) // 1440 * 1440, draw.choice(FAMILIES)
        due, route = release + round(100 * steps * draw.uniform(1.5, 6)), [operation() for _ in range(steps)]
        return sb.Job(route, release=release, due=due, weight=draw.choice([1, 1, 2, 4]), family=family)

    options: dict = {
        "blocking": "blocking" in constraints,
        "breaks": SHIFTS * bool(constraints & {"shifts", "calendars"}),
    }
    if "calendars" in constraints:
        starts = [draw.randrange(0, 600, 30) for _ in names]
        options["breaks"] = options["breaks"] + [
            {"start": start, "end": start + 30, "every": 1440, "machines": [name]}
            for name, start in zip(names, starts, strict=True)
        ]
    if "setups" in constraints:
        times = [[draw.randint(20, 50) * (one != other) for other in FAMILIES] for one in FAMILIES]
        options["setups"] = [{"families": FAMILIES, "times": times}]
    if "operators" in constraints:
        options["resources"] = {"operators": max(1, round(0.55 * machines))}
    if "transport" in constraints:
        options["transport"] = {one: {other: draw.randint(5, 30) for other in names if other != one} for one in names}
    return sb.Shop([job() for _ in range(jobs)], objective, f"plant-{jobs}x{steps}", **options)


def planted(seed: int) -> tuple[sb.Shop, int]:
    """A shop whose deadlines and pins are cut to a hidden schedule, and that schedule's value.

    The schedule is made for other due dates and weights, so the shop's own give no hint of it.
    """
    draw = Random(seed)
    constraints = set(draw.sample(CONSTRAINTS, draw.randint(0, 2)))
    shop = plant(seed, draw.choice([50, 100, 200]), 5, 10, constraints, draw.choice(["makespan", "weighted-tardiness"]))
    others = [replace(job, due=job.release + draw.randrange(5000), weight=draw.randint(1, 4)) for job in shop.jobs]
    hidden = replace(shop, jobs=others, objective="weighted-tardiness")
    schedule = sb.solve(hidden, "search", iterations=1, workers=1).schedule
    rows = {(row.job, row.operation): row for row in schedule}
    has_deadlines, has_pins = draw.choice([(True, False), (True, False), (False, True), (True, True)])

    def cut(job: sb.Job) -> sb.Job:
        operations = list(job.operations)
        for number, operation in enumerate(job.operations, 1):
            if has_pins and draw.random() < 0.05:
                start = rows[job.name, number].start
                operations[number - 1] = sb.Operation(
                    dict(operation), needs=operation.needs, earliest_start=start, latest_start=start
                )
        deadline = rows[job.name, len(operations)].end + draw.randint(0, 240) if has_deadlines else None
        return replace(job, operations=operations, deadline=deadline)

    words = [*sorted(constraints), *["deadlines"] * has_deadlines, *["pins"] * has_pins]
    shop = replace(
        shop, jobs=list(map(cut, shop.jobs)), name=f"{len(shop.jobs)} jobs, {shop.objective}, {' '.join(words)}"
    )
    return shop, sb.verify(shop, schedule)


def planted_waits(
    seed: int, jobs: int = 200, objective: str = "weighted-tardiness", share: float = 0.3, slack: int = 60
) -> tuple[sb.Shop, int]:
    """A shop with setups whose maximum waits and pins are cut to a hidden schedule, and that schedule's value.

    The hidden schedule is dispatched for the shop's own objective. That ``share`` of its waits may be ``slack`` longer
    at most.
    """
    draw = Random(seed)
    shop = plant(seed, jobs, 5, 10, {"setups"}, objective)
    schedule = sb.solve(shop, "search", iterations=1, workers=1).schedule
    rows = {(row.job, row.operation): row for row in schedule}

    def cut(job: sb.Job, number: int) -> sb.Operation:
        start = rows[job.name, number].start
        pin = start if draw.random() < 0.05 else None
        max_wait = None
        if number > 1 and draw.random() < share:
            max_wait = start - rows[job.name, number - 1].end + draw.randint(0, slack)
        return sb.Operation(dict(job.operations[number - 1]), earliest_start=pin, latest_start=pin, max_wait=max_wait)

    cut_jobs = [replace(job, operations=[cut(job, number) for number in range(1, 6)]) for job in shop.jobs]
    shop = replace(shop, jobs=cut_jobs, name=f"{jobs} jobs, {objective}, {share:.0%} of the waits limited")
    return shop, sb.verify(shop, schedule)
