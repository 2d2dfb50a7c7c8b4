"""Random flow shops, and the value of one order of their jobs by the textbook recurrence."""

import numpy as np

import shopbound as sb

OBJECTIVES = ["makespan", "total-completion", "total-tardiness", "weighted-tardiness", "max-lateness", "tardy-jobs"]


def random_flow_shop(random, jobs, stages, objective="makespan", setups=False, releases=False, **constraints):
    names = [f"J{number + 1}" for number in range(jobs)]
    tables = [
        {"machines": [f"M{k}"], "families": names, "times": times[1:], "initial": times[0]}
        for k, times in enumerate(random.integers(0, 15, (stages, jobs + 1, jobs)).tolist())
    ]
    times, draw = random.integers(1, 20, (jobs, stages)).tolist(), lambda most: int(random.integers(most))
    made = [
        sb.Job(
            [{f"M{k}": time} for k, time in enumerate(row)],
            release=draw(20) * releases,
            due=draw(12 * jobs),
            weight=1 + draw(3) * ("weighted" in objective),
        )
        for row in times
    ]
    return sb.Shop(made, objective, setups=tables * setups, **constraints or {"permutation": True})


def value_of_order(shop, order):
    free, ends, before = [0] * len(shop.machines), [], None
    for job in (shop.jobs[number] for number in order):
        times, end = [one[f"M{k}"] for k, one in enumerate(job.operations)], job.release
        for k, table in enumerate(shop.setups):
            free[k] += (table.times[table.index[before]] if before else table.initial)[table.index[job.name]]
        if shop.no_wait:
            end = max(end, *(at - sum(times[:k]) for k, at in enumerate(free)))
        for k, time in enumerate(times):
            end = free[k] = max(end, free[k]) + time
        ends.append((end, end - job.due, job.weight))
        before = job.name
    end, late, weight = np.array(ends).T
    tardy = np.maximum(late, 0)
    return [end.max(), end.sum(), tardy.sum(), tardy @ weight, late.max(), (late > 0).sum()][
        OBJECTIVES.index(shop.objective)
    ]
