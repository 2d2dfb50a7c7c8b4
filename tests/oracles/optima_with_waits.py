"""The optima of tiny shops and single machines by enumeration, with numbers of any size and with earliest starts."""

import math
from functools import cache
from itertools import accumulate, permutations

import shopbound as sb


def shop_optimum(shop: sb.Shop, waits: dict[tuple[int, int], int], deadlines: dict[int, int]) -> float:
    """Over every order of the operations and every choice of machines."""

    def value(ends: tuple[int, ...]) -> float:
        if any(ends[job] > limit for job, limit in deadlines.items()):
            return math.inf
        late = [end - job.due for job, end in zip(shop.jobs, ends, strict=True)]
        weights = [job.weight for job in shop.jobs]
        return {
            "makespan": max(ends),
            "max-lateness": max(late),
            "max-tardiness": max(0, *late),
            "total-tardiness": sum(max(0, by) for by in late),
            "weighted-tardiness": sum(weight * max(0, by) for weight, by in zip(weights, late, strict=True)),
            "tardy-jobs": sum(by > 0 for by in late),
            "total-completion": sum(weight * end for weight, end in zip(weights, ends, strict=True)),
        }[shop.objective]

    def put(values: tuple[int, ...], index: int, new: int) -> tuple[int, ...]:
        return (*values[:index], new, *values[index + 1 :])

    @cache
    def best(done: tuple[int, ...], ready: tuple[int, ...], free: tuple[int, ...]) -> float:
        values = []
        for j, job in enumerate(shop.jobs):
            for machine, time in job.operations[done[j]].items() if done[j] < len(job.operations) else ():
                k = shop.machines.index(machine)
                end = max(ready[j], free[k], waits.get((j, done[j]), 0)) + time
                values.append(best(put(done, j, done[j] + 1), put(ready, j, end), put(free, k, end)))
        return min(values) if values else value(ready)

    return best((0,) * len(shop.jobs), tuple(job.release for job in shop.jobs), (0,) * len(shop.machines))


def machine_optimum(machine: sb.SingleMachine, waits: dict[int, int]) -> float:
    """Over every order. The idle time before a job is one at which some job meets a limit, and it never falls."""

    def cost_of(order: tuple[int, ...]) -> float:
        jobs = [machine.jobs[j] for j in order]
        steps = (machine.setup(i, j) + machine.jobs[j].duration for i, j in zip((None, *order), order, strict=False))
        packed = list(accumulate(steps))
        least = [waits.get(j, 0) + job.duration - end for j, job, end in zip(order, jobs, packed, strict=True)]
        marks = [limit - end for job, end in zip(jobs, packed, strict=True) for limit in job.window]
        idles = sorted({max(0, idle) for idle in (0, *least, *marks)})
        costs: list[float] = [0] * len(idles)
        for job, end, wait in zip(jobs, packed, least, strict=True):
            opens, closes = job.window
            own = (
                max(0, job.earliness_cost * (opens - end - idle), job.tardiness_cost * (end + idle - closes))
                if idle >= wait
                else math.inf
                for idle in idles
            )
            costs = list(accumulate(map(sum, zip(costs, own, strict=True)), min))
        return costs[-1]

    return min(map(cost_of, permutations(range(len(machine.jobs)))))
