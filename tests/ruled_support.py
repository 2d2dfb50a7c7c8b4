"""Random shops with rules, and their optima by a brute force that shares nothing with a solver but the checker."""

import math
import warnings
from itertools import combinations, product

import numpy as np

import shopbound as sb
from support import CASES, OBJECTIVES

EXAMPLES = CASES / "wider"
PLAIN_RULES = ["setups", "breaks", "resources", "graphs", "open", "after", "deadlines", "pins", "transport", "waits"]
ALL_DRAWN = [*PLAIN_RULES, "resumable", "max-waits", "no-wait", "blocking", "permutation", "objectives"]
TINY = [[2, 2], [2, 2, 1], [3, 1], [3, 2], [1, 1, 1, 1], [2, 1, 1]]
_MOST_CHECKED = 6000


def random_constrained_shop(seed, rules=ALL_DRAWN, lengths=TINY, share=0.3, always=(), **details):
    """Each of ``rules`` has a chance of ``share``. With zero times, revisits and setups that reward a detour."""
    random = np.random.default_rng(seed)
    while True:
        drawn = {rule for rule in rules if random.random() < share} | set(always)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                shop = _draw(random, drawn, lengths[random.integers(len(lengths))], **details)
        except sb.InputError:
            continue
        if not shop.is_plain:
            return shop


def _draw(random, rules, lengths, longest=3, machines=3, zeros=0.12, objectives=OBJECTIVES, flexible=0.3, detours=0.6):
    def up_to(most, least=0):
        return int(random.integers(least, most + 1))

    def sometimes(rule, value, chance=0.4):
        return value if rule in rules and random.random() < chance else None

    if "permutation" in rules:
        lengths = [max(2, sum(lengths) // len(lengths))] * len(lengths) if sum(lengths) > 5 else [2, 2]
        machines = lengths[0]
    else:
        machines = up_to(machines, 2)
    names, span = [f"M{k + 1}" for k in range(machines)], longest * sum(lengths) * 2 // machines + 4
    is_flexible, jobs = random.random() < flexible, []
    for index, length in enumerate(lengths):
        operations = []
        for n in range(length):
            able = [names[n]] if "permutation" in rules else random.choice(names, up_to(1 + is_flexible, 1), False)
            earliest, least = sometimes("pins", up_to(span // 2), 0.25), sometimes("waits", up_to(longest)) or 0
            operations.append(
                sb.Operation(
                    {str(name): up_to(longest, 1) * (random.random() > zeros) for name in able},
                    family=sometimes("setups", "abc"[up_to(2)], 0.3),
                    needs=sometimes("resources", {"crew": up_to(2, 1), "tool": up_to(1)}, 0.7),
                    earliest_start=earliest,
                    latest_start=sometimes("pins", earliest or span // 2, 0.5 if earliest else 0.1),
                    min_wait=least * ("no-wait" not in rules),
                    max_wait=sometimes("max-waits", least + up_to(longest // 2), 0.6),
                )
            )
        shuffled = (random.permutation(length) + 1).tolist()
        graph = [pair for pair in combinations(shuffled, 2) if random.random() < 0.5]
        order = sometimes("open", "open", 0.6) or sometimes("graphs", (graph,), 0.7) or "chain"
        jobs.append(
            sb.Job(
                operations,
                release=up_to(longest) * up_to(1),
                due=up_to(span, -1),
                weight=up_to(3),
                family="abc"[up_to(2)] if "setups" in rules else None,
                order=order[0] if isinstance(order, tuple) else order,
                after=sometimes("after", [f"J{up_to(index or 1, 1)}"] * (index > 0), 0.5) or (),
                deadline=sometimes("deadlines", up_to(span + longest, span // 2)),
            )
        )
    shop = {key.replace("-", "_"): key in rules for key in ("resumable", "no-wait", "blocking", "permutation")}
    if "setups" in rules:
        low, high = (0, 2 * longest) if random.random() < detours else (longest // 2, 2 * (longest // 2))
        times = random.integers(low, high + 1, (3, 3)) * (1 - np.eye(3, dtype=int) * up_to(1))
        initial = random.integers(low, high + 1, 3).tolist() if up_to(1) else None
        table = {"families": list("abc"), "times": times.tolist(), "initial": initial}
        shop["setups"] = [table | {"machines": names[: up_to(machines, 1)]}]
    if rules & {"breaks", "resumable"}:
        starts = [up_to(2 * longest) for _ in range(up_to(2, 1))]
        shop["breaks"] = [
            {
                "start": start,
                "end": start + up_to(longest, 1),
                "every": [None, 2 * longest + 1, 3 * longest][up_to(2)],
                "machines": [None, None, names[:1], names[1:]][up_to(3)],
            }
            for start in starts
        ]
    if "resources" in rules:
        shop["resources"] = {"crew": up_to(3, 2), "tool": 1}
    if "transport" in rules:
        shop["transport"] = {one: {other: up_to(longest - 1) for other in names} for one in names}
    objective = objectives[up_to(len(objectives) - 1)]
    if "objectives" in rules:
        wider = ["total-flow-time", "total-earliness", "total-setup"][up_to(2)]
        objective = {objective: up_to(2, 1), wider: up_to(3, 1)} if wider == "total-setup" or up_to(2) else wider
    return sb.Shop(jobs, objective, **shop)


def _ends(shop, machine, time, horizon):
    """For each start, when the work ends; past the horizon if it cannot start then."""

    def is_closed(at):
        return any(
            machine in (one.machines or [machine])
            and at >= one.start
            and (at - one.start) % (one.every or math.inf) < one.end - one.start
            for one in shop.breaks
        )

    working = [at for at in range(horizon) if not is_closed(at)]
    ends = np.arange(horizon + 1) if time == 0 else np.full(horizon + 1, horizon + 1)
    for start, last in zip(working, working[time - 1 :] if time else (), strict=False):
        if shop.resumable or last == start + time - 1:
            ends[start] = last + 1
    return ends


def _candidates(shop, steps, machines, horizon):
    """All starts and ends that pass some plain tests."""
    starts = ends = np.zeros((1, 0), np.int16)
    for new, ((job, number, operation), machine) in enumerate(zip(steps, machines, strict=True)):
        end = _ends(shop, machine, operation[machine], horizon)
        start = np.flatnonzero(end <= min(horizon, math.inf if job.deadline is None else job.deadline))
        start = start[start >= max(job.release, operation.earliest_start or 0)]
        start = start[start <= (horizon if operation.latest_start is None else operation.latest_start)]
        keep, end = np.ones((len(starts), len(start)), bool), end[start]
        for old, (other, other_number, other_operation) in enumerate(steps[:new]):
            later, sooner = start - ends[:, [old]], starts[:, [old]] - end
            shares = machines[old] == machine or (other is job and job.order == "open")
            if shares and operation[machine] and other_operation[machines[old]]:
                keep &= (later >= 0) | (sooner >= 0)
            if other.name in job.after:
                keep &= later >= 0
            for arc, wait, way, second in (
                ((other_number, number), later, (machines[old], machine), operation),
                ((number, other_number), sooner, (machine, machines[old]), other_operation),
            ):
                if other is job and arc in list(job.arcs):
                    most = 0 if shop.no_wait else horizon if second.max_wait is None else second.max_wait
                    wait = wait - shop.transport.get(way[0], {}).get(way[1], 0)
                    keep &= (second.min_wait <= wait) & (wait <= most)
        rows, columns = np.nonzero(keep)
        starts = np.column_stack([starts[rows], start[columns].astype(np.int16)])
        ends = np.column_stack([ends[rows], end[columns].astype(np.int16)])
    return starts, ends


def _values_without_setups(shop, ends):
    done = np.maximum.reduceat(ends, np.cumsum([0] + [len(job.operations) for job in shop.jobs[:-1]]), axis=1)
    release, due, weight = np.array([(job.release, job.due, job.weight) for job in shop.jobs]).T
    late = done - due
    terms = {
        "makespan": lambda: done.max(axis=1),
        "max-lateness": lambda: late.max(axis=1),
        "max-tardiness": lambda: late.max(axis=1).clip(0),
        "total-tardiness": lambda: late.clip(0).sum(axis=1),
        "weighted-tardiness": lambda: late.clip(0) @ weight,
        "tardy-jobs": lambda: (late > 0).sum(axis=1),
        "total-completion": lambda: done @ weight,
        "total-flow-time": lambda: (done - release) @ weight,
        "total-earliness": lambda: (-late).clip(0) @ weight,
        "total-setup": lambda: np.zeros(len(done), int),
    }
    return sum(factor * terms[name]() for name, factor in shop.terms.items())


def ruled_optimum(shop, horizon):
    """Over all machines and whole starts up to the horizon: infinite if none is valid, None if too many to check."""
    steps = [(job, n, operation) for job in shop.jobs for n, operation in enumerate(job.operations, 1)]
    best, checked = math.inf, 0
    for machines in product(*(operation for _, _, operation in steps)):
        starts, ends = _candidates(shop, steps, machines, horizon)
        values = _values_without_setups(shop, ends)
        for row in np.argsort(values, kind="stable"):
            if values[row] >= best:
                break
            if (checked := checked + 1) > _MOST_CHECKED:
                return None
            times = zip(steps, machines, starts[row].tolist(), ends[row].tolist(), strict=True)
            try:
                best = min(best, sb.verify(shop, [(job.name, n, *rest) for (job, n, _), *rest in times]))
            except sb.InvalidSchedule:
                continue
    return best


def solved_shops(seeds, **details):
    """Each seed's shop with its optimum, where the brute force can tell."""
    for seed in seeds:
        shop = random_constrained_shop(seed, **details)
        result = sb.solve(shop, "auto", workers=1, time_limit=60)
        reach = max([22, *(row.end + 2 for row in result.schedule or ())])
        if reach <= 36 and (optimum := ruled_optimum(shop, reach)) is not None:
            yield shop, result, optimum


def assert_brackets(result, optimum):
    assert result.value is None or result.value >= optimum
    assert optimum == math.inf if result.status == "infeasible" else result.bound <= optimum
