"""Random shops with side constraints, and with small whole numbers."""

import warnings
from itertools import combinations

import numpy as np

import shopbound as sb
from oracles.plain_draws import OBJECTIVES

BASIC_CONSTRAINTS = [
    "setups",
    "breaks",
    "resources",
    "graphs",
    "open",
    "after",
    "deadlines",
    "pins",
    "transport",
    "waits",
]
DRAWN_CONSTRAINTS = [*BASIC_CONSTRAINTS, "resumable", "max-waits", "no-wait", "blocking", "permutation", "objectives"]
TINY_LENGTHS = [[2, 2], [2, 2, 1], [3, 1], [3, 2], [1, 1, 1, 1], [2, 1, 1]]


def random_constrained_shop(seed, constraints=DRAWN_CONSTRAINTS, lengths=TINY_LENGTHS, share=0.3, always=(), **details):
    """Each of ``constraints`` has a chance of ``share``. With zero times, revisits and setups that reward a detour."""
    random = np.random.default_rng(seed)
    while True:
        drawn = {constraint for constraint in constraints if random.random() < share} | set(always)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                shop = _draw(random, drawn, lengths[random.integers(len(lengths))], **details)
        except sb.InputError:
            continue
        if not shop.is_plain:
            return shop


def _draw(
    random, constraints, lengths, longest=3, machines=3, zeros=0.12, objectives=OBJECTIVES, flexible=0.3, detours=0.6
):
    def up_to(most, least=0):
        return int(random.integers(least, most + 1))

    def sometimes(constraint, value, chance=0.4):
        return value if constraint in constraints and random.random() < chance else None

    if "permutation" in constraints:
        lengths = [max(2, sum(lengths) // len(lengths))] * len(lengths) if sum(lengths) > 5 else [2, 2]
        machines = lengths[0]
    else:
        machines = up_to(machines, 2)
    names, span = [f"M{k + 1}" for k in range(machines)], longest * sum(lengths) * 2 // machines + 4
    is_flexible, jobs = random.random() < flexible, []
    for index, length in enumerate(lengths):
        operations = []
        for n in range(length):
            able = (
                [names[n]] if "permutation" in constraints else random.choice(names, up_to(1 + is_flexible, 1), False)
            )
            earliest, least = sometimes("pins", up_to(span // 2), 0.25), sometimes("waits", up_to(longest)) or 0
            operations.append(
                sb.Operation(
                    {str(name): up_to(longest, 1) * (random.random() > zeros) for name in able},
                    family=sometimes("setups", "abc"[up_to(2)], 0.3),
                    needs=sometimes("resources", {"crew": up_to(2, 1), "tool": up_to(1)}, 0.7),
                    earliest_start=earliest,
                    latest_start=sometimes("pins", earliest or span // 2, 0.5 if earliest else 0.1),
                    min_wait=least * ("no-wait" not in constraints),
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
                family="abc"[up_to(2)] if "setups" in constraints else None,
                order=order[0] if isinstance(order, tuple) else order,
                after=sometimes("after", [f"J{up_to(index or 1, 1)}"] * (index > 0), 0.5) or (),
                deadline=sometimes("deadlines", up_to(span + longest, span // 2)),
            )
        )
    shop = {key.replace("-", "_"): key in constraints for key in ("resumable", "no-wait", "blocking", "permutation")}
    if "setups" in constraints:
        low, high = (0, 2 * longest) if random.random() < detours else (longest // 2, 2 * (longest // 2))
        times = random.integers(low, high + 1, (3, 3)) * (1 - np.eye(3, dtype=int) * up_to(1))
        initial = random.integers(low, high + 1, 3).tolist() if up_to(1) else None
        table = {"families": list("abc"), "times": times.tolist(), "initial": initial}
        shop["setups"] = [table | {"machines": names[: up_to(machines, 1)]}]
    if constraints & {"breaks", "resumable"}:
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
    if "resources" in constraints:
        shop["resources"] = {"crew": up_to(3, 2), "tool": 1}
    if "transport" in constraints:
        shop["transport"] = {one: {other: up_to(longest - 1) for other in names} for one in names}
    objective = objectives[up_to(len(objectives) - 1)]
    if "objectives" in constraints:
        wider = ["total-flow-time", "total-earliness", "total-setup"][up_to(2)]
        objective = {objective: up_to(2, 1), wider: up_to(3, 1)} if wider == "total-setup" or up_to(2) else wider
    return sb.Shop(jobs, objective, **shop)
