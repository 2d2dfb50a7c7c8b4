"""The proofs that need no search. Each function returns the bound that a certificate's first line proves."""

from collections.abc import Callable
from fractions import Fraction
from heapq import heappop, heappush
from itertools import accumulate
from typing import Any

import numpy as np

from shopbound.bounds.certificates.problem import MOST_SLOTS, Problem, Step, machine_weights, number, of_type, quoted
from shopbound.errors import InvalidCertificate
from shopbound.objectives import Form

Header = dict[str, Any]


def _ceiling(dividend: int, divisor: int) -> int:
    return -(-dividend // divisor)


def _group(problem: Problem, header: Header) -> tuple[list[Step], int]:
    """The listed operations, each once and in the shop's order, and how many machines they have between them."""
    steps = {}
    for pair in of_type(header.get("operations"), list, "'operations'"):
        if len(of_type(pair, list, "an operation")) != 2:
            raise InvalidCertificate(f"an operation is [job, number], not {quoted(pair)}")
        steps[tuple(pair)] = problem.step(*pair)
    if not steps:
        raise InvalidCertificate("'operations' is empty")
    machines = {machine for step in steps.values() for machine in step.times}
    return [steps[key] for key in sorted(steps)], max(len(machines), 1)


def _worst_job_of_a_group(problem: Problem, steps: list[Step], machines: int) -> int:
    """If the operations use u machines, these have u different first operations and u different last ones."""
    steps = [step for step in steps if step.times]
    work = sum(step.shortest for step in steps)
    heads = accumulate(sorted(step.head for step in steps))
    tails = accumulate(sorted(step.tail - problem.targets[step.job] for step in steps))
    by_use = zip(range(1, machines + 1), heads, tails, strict=False)
    return min((_ceiling(head + work + tail, used) for used, head, tail in by_use), default=problem.least_value())


def _sum_of_a_group(problem: Problem, steps: list[Step], machines: int) -> int:
    """The machines are pooled into one. Times count from the least head, and are multiplied by ``machines``."""
    opens, last = min(step.head for step in steps), {step.job: step for step in steps}
    work = dict.fromkeys(last, 0)
    for step in steps:
        work[step.job] += step.shortest
    due = {job: machines * (problem.targets[job] - step.tail - opens) for job, step in last.items()}
    unavoidable = {job: problem.cost(job, problem.earliest_ends[job]) for job in last}
    if problem.form == Form.COUNT:
        hopeful = [(due[job], work[job]) for job in last if not unavoidable[job]]
        return problem.least_value() + _fewest_late(hopeful)

    # The k-th job to end has the k least works behind it, and the k-th due date is its kindest match.
    soonest = sorted(machines * (step.head + step.shortest - opens) for step in last.values())
    ends = map(max, accumulate(sorted(work.values())), soonest)
    matched = sum(max(end - date, 0) for end, date in zip(ends, sorted(due.values()), strict=True))
    # Tardiness is at least lateness, whose weighted sum is least in Smith's order.
    weights = problem.weights
    order = sorted((job for job in last if weights[job]), key=lambda job: Fraction(work[job], weights[job]))
    lateness = sum(
        weights[j] * (end - due[j]) for j, end in zip(order, accumulate(work[j] for j in order), strict=True)
    )
    pooled = _ceiling(max(matched * min(weights[job] for job in last), lateness), machines)
    return problem.least_value() - sum(unavoidable.values()) + pooled


def _fewest_late(jobs: list[tuple[int, int]]) -> int:
    """Moore and Hodgson: take the jobs by due date, and whenever one is late, give up the longest so far."""
    kept: list[int] = []
    now = 0
    for due, work in sorted(jobs):
        heappush(kept, -work)
        now += work
        if now > due:
            now += heappop(kept)
    return len(jobs) - len(kept)


def group_bound(problem: Problem, header: Header) -> int:
    bound = _worst_job_of_a_group if problem.form == Form.MAX else _sum_of_a_group
    return bound(problem, *_group(problem, header))


def load_bound(problem: Problem, header: Header) -> int:
    """With the value z, a machine has max(0, z − its margin) to work in. Weighted, all the work has to fit."""
    if problem.form != Form.MAX:
        raise InvalidCertificate("weights on the machines bound only the makespan, lateness or largest tardiness")
    weights = machine_weights(header)
    heads: dict[str, int] = {}
    tails: dict[str, int] = {}
    work = 0
    for step in problem.steps:
        work += min((weights.get(machine, 0) * time for machine, time in step.times.items()), default=0)
        tail = step.tail - problem.targets[step.job]
        for machine in step.times:
            heads[machine] = min(heads.get(machine, step.head), step.head)
            tails[machine] = min(tails.get(machine, tail), tail)
    if not work:
        return problem.least_value()
    # Those with any time to work in are the ones with the least margins, however many they are.
    margins = sorted((heads[name] + tails[name], weights[name]) for name in heads if weights.get(name))
    idle = accumulate(margin * weight for margin, weight in margins)
    together = accumulate(weight for _, weight in margins)
    return min(_ceiling(work + lost, weight) for lost, weight in zip(idle, together, strict=True))


def price_bound(problem: Problem, header: Header) -> int:
    """Each job buys the cheapest plan for itself. A schedule pays for no slot twice, so it pays at most all prices."""
    if problem.form == Form.MAX:
        raise InvalidCertificate("prices bound only a sum over the jobs")
    grid, scale = number(header.get("grid"), "'grid'", 1), number(header.get("scale"), "'scale'", 1)
    rows = of_type(header.get("prices"), dict, "'prices'")
    for name, row in rows.items():
        if len(of_type(row, list, "a row of prices")) > MOST_SLOTS:
            raise InvalidCertificate(f"{quoted(name)} has {len(row):,} prices, more than the limit of {MOST_SLOTS:,}")
    prices = {name: [number(x, "a price") for x in row] for name, row in rows.items()}
    slots, income = max(map(len, prices.values()), default=0), sum(map(sum, prices.values()))
    never = number(income * max(map(len, problem.jobs)) + 1, "the sum of the prices for the longest job", 1, 2**61)
    until = {name: np.cumsum([0, *prices.get(name, ())], dtype=np.int64) for name in problem.machines}
    paid = 0
    for job, steps in enumerate(problem.jobs):
        # By t: the least price of the operations so far, if they have ended by t. Times are rounded down to the grid.
        cheapest = np.where(np.arange(slots + 1) >= problem.releases[job] // grid, 0, never)
        for step in (step for step in steps if step.times):
            ending = np.full(slots + 1, never)
            for machine, time in step.times.items():
                price, length = np.pad(until[machine], (0, slots + 1 - len(until[machine])), "edge"), time // grid
                if length <= slots:
                    starts = slice(slots + 1 - length)
                    ending[length:] = np.minimum(ending[length:], cheapest[starts] + price[length:] - price[starts])
            cheapest = np.minimum.accumulate(ending)
        ends = [*enumerate(cheapest.tolist()), (slots + 1, 0)]  # a plan that ends after the last slot is free
        earliest = problem.earliest_ends[job]
        paid += min(price + scale * problem.cost(job, max(grid * t, earliest)) for t, price in ends if price < never)
    return _ceiling(paid - income, scale)


COUNTING_PROOFS: dict[str, Callable[[Problem, Header], int]] = {
    "jobs": lambda problem, _: problem.least_value(),
    "group": group_bound,
    "loads": load_bound,
    "prices": price_bound,
}
