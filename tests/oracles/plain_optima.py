"""The optima of tiny plain shops and single machines, by enumeration. Nothing here uses a solver of ours."""

import math
from functools import cache
from itertools import pairwise

import numpy as np


def shop_value(shop, ends):
    late = [end - job.due for job, end in zip(shop.jobs, ends, strict=True)]
    weights = [job.weight for job in shop.jobs]
    return {
        "makespan": max(ends),
        "max-lateness": max(late),
        "max-tardiness": max(0, *late),
        "total-tardiness": sum(max(0, x) for x in late),
        "weighted-tardiness": sum(w * max(0, x) for w, x in zip(weights, late, strict=True)),
        "tardy-jobs": sum(x > 0 for x in late),
        "total-completion": sum(w * end for w, end in zip(weights, ends, strict=True)),
    }[shop.objective]


def shop_optimum(shop):
    """Over every order of the operations and every choice of machines, as long as it could still be the best."""
    left = [
        [sum(min(one.values()) for one in job.operations[n:]) for n in range(len(job.operations) + 1)]
        for job in shop.jobs
    ]
    best, seen = math.inf, set()

    def extend(done, ready, free):
        nonlocal best
        if (done, ready, free) in seen:
            return
        seen.add((done, ready, free))
        if (least := shop_value(shop, [at + own[n] for at, own, n in zip(ready, left, done, strict=True)])) >= best:
            return
        if all(n == len(job.operations) for n, job in zip(done, shop.jobs, strict=True)):
            best = least
        for j, job in enumerate(shop.jobs):
            for machine, time in job.operations[done[j]].items() if done[j] < len(job.operations) else ():
                k = shop.machines.index(machine)
                end = max(ready[j], free[k]) + time if time else ready[j]
                extend(_set(done, j, done[j] + 1), _set(ready, j, end), _set(free, k, end) if time else free)

    extend((0,) * len(shop.jobs), tuple(job.release for job in shop.jobs), (0,) * len(shop.machines))
    return best


def _set(values, index, value):
    return (*values[:index], value, *values[index + 1 :])


def _nothing_placed(instance):
    return np.zeros(1 + max(job.window[1] for job in instance.jobs) + sum(job.duration + 14 for job in instance.jobs))


def _followed_by(instance, cost, previous, index):
    """By trying every end: the least cost for being done by each moment."""
    job, ends = instance.jobs[index], np.arange(len(cost))
    gap, early, late = instance.setup(previous, index) + job.duration, job.window[0] - ends, ends - job.window[1]
    own = job.earliness_cost * np.maximum(early, 0) + job.tardiness_cost * np.maximum(late, 0)
    return np.minimum.accumulate(np.concatenate([np.full(gap, np.inf), cost[:-gap]]) + own)


def sequence_optimum(instance, sequence):
    cost = _nothing_placed(instance)
    for previous, index in pairwise([None, *sequence]):
        cost = _followed_by(instance, cost, previous, index)
    return int(cost[-1])


def machine_optimum(instance):
    """Over every order. Those that begin with the same jobs, and the same last one, go on together."""

    @cache
    def cost(earlier, last):
        before = [(cost(earlier - {one}, one), one) for one in earlier] or [(_nothing_placed(instance), None)]
        return np.min([_followed_by(instance, *start, last) for start in before], axis=0)

    jobs = frozenset(range(len(instance.jobs)))
    return int(min(cost(jobs - {last}, last)[-1] for last in jobs))
