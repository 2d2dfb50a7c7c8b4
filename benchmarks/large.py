"""Large instances of every kind, each with fewer than 100,000 operations, and shops with a planted schedule."""

from dataclasses import replace
from functools import partial
from random import Random

import shopbound as sb
from cases import Built, Case
from oracles.plant_draws import plant
from shopbound.operation import changed

_LONGEST_TIME = 99

# How a planted shop is cut to its hidden schedule.
_PINNED_SHARE = 0.05  # of the operations
_WAITING_SHARE = 0.3  # of the later operations of a job, which get a maximum wait
_MOST_SLACK = 60  # by which a maximum wait exceeds the wait in the hidden schedule


def _with_due_dates(jobs: list[sb.Job], machines: int) -> list[sb.Job]:
    """They are spread over the time that the work takes, so that many jobs are late and many are not."""
    draw = Random(0)
    span = sum(min(times.values()) for job in jobs for times in job.operations) // machines
    return [replace(job, due=draw.randrange(span), weight=draw.choice([1, 2, 4])) for job in jobs]


def flow_shop(jobs: int, machines: int, objective: str = "makespan", **constraints: bool) -> sb.Shop:
    draw = Random(0)
    drawn = [sb.Job([{f"M{stage}": draw.randint(1, _LONGEST_TIME)} for stage in range(machines)]) for _ in range(jobs)]
    return sb.Shop(_with_due_dates(drawn, machines), objective, **constraints)


def job_shop(jobs: int, machines: int, objective: str = "makespan", **constraints: bool) -> sb.Shop:
    drawn = sb.generate("taillard", jobs=jobs, machines=machines).jobs
    return sb.Shop(_with_due_dates(drawn, machines), objective, **constraints)


def open_shop(jobs: int, machines: int) -> sb.Shop:
    return sb.Shop([replace(job, order="open") for job in job_shop(jobs, machines).jobs])


def cyclic_shop(jobs: int, machines: int) -> sb.CyclicShop:
    return sb.generate("cyclic", jobs=jobs, machines=machines, height=1)


def parallel_machines(jobs: int, machines: int) -> sb.Shop:
    draw = Random(0)
    names = [f"M{machine}" for machine in range(machines)]
    return sb.Shop([sb.Job([{name: draw.randint(1, _LONGEST_TIME) for name in names}]) for _ in range(jobs)])


def one_machine(jobs: int) -> sb.SingleMachine:
    """With due windows, and no setups."""
    draw = Random(0)
    drawn = []
    for _ in range(jobs):
        opens = draw.randrange(jobs * _LONGEST_TIME // 2)
        window = (opens, opens + draw.randrange(_LONGEST_TIME))
        drawn.append(sb.WindowJob(draw.randint(1, _LONGEST_TIME), window, draw.randint(1, 5), draw.randint(1, 10)))
    return sb.SingleMachine(drawn)


_TARDINESS = "weighted-tardiness"
_PLANT = {"setups", "shifts", "operators"}
LARGE: list[Case] = [
    Built("Job shop, 300 × 300", partial(job_shop, 300, 300)),
    Built("Job shop under tardiness, 2,000 × 20", partial(job_shop, 2000, 20, _TARDINESS)),
    Built("Blocking job shop, 1,000 × 20", partial(job_shop, 1000, 20, blocking=True)),
    Built("No-wait job shop, 1,000 × 20", partial(job_shop, 1000, 20, no_wait=True)),
    Built("Open shop, 200 × 200", partial(open_shop, 200, 200)),
    Built("Flexible shop, 5,000 × 10", partial(plant, 0, 5000, 10, 50, set(), "makespan")),
    Built("Plant with setups, shifts and operators, 5,000 × 10", partial(plant, 0, 5000, 10, 50, _PLANT, _TARDINESS)),
    Built("Parallel machines, 5,000 × 20", partial(parallel_machines, 5000, 20)),
    Built("Flow shop under tardiness, 2,000 × 20", partial(flow_shop, 2000, 20, "total-tardiness")),
    Built("Permutation flow shop, 4,000 × 20", partial(flow_shop, 4000, 20, permutation=True)),
    Built(
        "Permutation flow shop under tardiness, 2,000 × 20",
        partial(flow_shop, 2000, 20, "total-tardiness", permutation=True),
    ),
    Built("No-wait flow shop, 2,000 × 20", partial(flow_shop, 2000, 20, no_wait=True)),
    Built("No-wait flow shop, 2,001 × 20", partial(flow_shop, 2001, 20, no_wait=True)),
    Built("One machine with setups, 1,000 jobs", partial(sb.generate, "bdns", jobs=1000)),
    Built("One machine, 50,000 jobs", partial(one_machine, 50_000)),
    Built("Cyclic shop, 1,000 × 20", partial(cyclic_shop, 1000, 20)),
]


def planted_with_waits(seed: int, objective: str) -> tuple[sb.Shop, int]:
    """A shop of 200 jobs with setups, whose maximum waits and pins are cut to a hidden schedule, and that one's value.

    The hidden schedule is a dispatching rule's, so the shop stays the same when the engines change.
    """
    draw = Random(seed)
    shop = plant(seed, 200, 5, 10, {"setups"}, objective)
    hidden = sb.solve(shop, "mwkr" if objective == "makespan" else "atc").schedule
    rows = {(row.job, row.operation): row for row in hidden}

    def cut(job: sb.Job, number: int, operation: sb.Operation) -> sb.Operation:
        start = rows[job.name, number].start
        if draw.random() < _PINNED_SHARE:
            operation = changed(operation, earliest_start=start, latest_start=start)
        if number > 1 and draw.random() < _WAITING_SHARE:
            wait = start - rows[job.name, number - 1].end
            operation = changed(operation, max_wait=wait + draw.randint(0, _MOST_SLACK))
        return operation

    jobs = []
    for job in shop.jobs:
        operations = [cut(job, number, operation) for number, operation in enumerate(job.operations, 1)]
        jobs.append(replace(job, operations=operations))
    planted = replace(shop, jobs=jobs)
    return planted, sb.verify(planted, hidden)
