"""Tiny random shops of each shape that has engines of its own, such as flow shops and projects."""

from itertools import combinations
from typing import Any

import shopbound as sb

SHAPES = [
    "no-wait flow",
    "permutation",
    "flow",
    "hybrid",
    "parallel",
    "flexible",
    "project",
    "no-wait",
    "blocking",
    "crews",
]
OBJECTIVES = ["makespan"] * 4 + ["total-completion", "total-tardiness"] * 2
OBJECTIVES += ["weighted-tardiness", "max-lateness", "tardy-jobs", "total-flow-time"]


def draw_shaped(draw: Any, shape: str) -> sb.Shop:
    """``draw`` is the sweep's source of numbers. Jobs and machines come in any order."""
    zeros = draw.choice([0, 0, 0.25])

    def time() -> int:
        return draw.time(draw.choice([2, 6]), 1) * (draw.random() >= zeros)

    if shape == "project":
        return _project(draw, time)
    count, stages = draw.choice([(1, 1), (1, 3), (2, 2), (2, 4), (3, 2), (3, 2), (3, 3), (4, 2)])
    names, constraints = draw.sample("ABCD", stages), dict[str, Any]()
    if shape in ("parallel", "hybrid", "flexible"):
        count, names = (
            (draw.randint(1, 5), ["ABC"])
            if shape == "parallel"
            else (min(count, 3), ["DB", "CA"[: draw.randint(1, 2)]])
        )
    routes = []
    for _ in range(count):
        order = draw.sample(names, len(names)) if shape in ("flexible", "no-wait", "blocking", "crews") else names
        routes.append(
            [dict.fromkeys(one, time()) if draw.random() < 0.5 else {k: time() for k in one} for one in order]
        )
    if shape == "crews":
        constraints["resources"] = {"crew": 3}
        routes = [[sb.Operation(one, needs={"crew": draw.randint(1, 3)}) for one in route] for route in routes[:3]]
    is_free = shape in ("permutation", "no-wait", "blocking")
    has_releases, has_weights = (is_free or shape in ("flow", "crews")) and draw.random() < 0.3, draw.random() < 0.3
    jobs = [
        sb.Job(
            route, release=draw.time(5) * has_releases, due=draw.time(16), weight=draw.weight() if has_weights else 1
        )
        for route in routes
    ]
    if shape in ("no-wait flow", "permutation", "no-wait") and draw.random() < 0.5:
        families = [f"J{number + 1}" for number in range(count)]
        tables = ([[draw.time(5) for _ in jobs] for _ in range(count + 1)] for _ in names)
        constraints["setups"] = [
            {"machines": [name], "families": families, "times": times[1:], "initial": draw.choice([None, times[0]])}
            for name, times in zip(names, tables, strict=True)
        ]
    if shape in ("no-wait", "blocking") and draw.random() < 0.3:
        constraints["transport"] = {one: {other: draw.time(3) for other in names} for one in names}
    constraints |= {
        "no_wait": "no-wait" in shape,
        "permutation": shape == "permutation",
        "blocking": shape == "blocking",
    }
    return sb.Shop(jobs, draw.choice(OBJECTIVES) if is_free else "makespan", **constraints)


def _project(draw: Any, time: Any) -> sb.Shop:
    capacities = {f"R{number}": draw.randint(1, 4) for number in range(draw.choice([1, 2, 5]))}
    needs = [{name: draw.randint(0, most) for name, most in capacities.items()} for _ in range(draw.randint(1, 5))]
    operations = [{"duration": time(), "needs": {name: n for name, n in own.items() if n}} for own in needs]
    pairs = combinations(draw.sample(range(1, len(needs) + 1), len(needs)), 2)
    return sb.Shop([sb.Job(operations, order=[pair for pair in pairs if draw.random() < 0.25])], resources=capacities)
