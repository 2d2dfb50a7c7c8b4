"""Tiny random shops with any side constraints, and with numbers from 1 up to the limit of 2^53."""

import random
from itertools import combinations
from typing import Any

import shopbound as sb

CONSTRAINTS = """setups breaks resumable resources graphs open after deadlines pins transport waits max-waits no-wait
blocking permutation mixes own-setups working-setups earliest-setups resource-breaks choices overlap""".split()
OBJECTIVES = """makespan max-lateness max-tardiness total-tardiness weighted-tardiness tardy-jobs total-completion
total-flow-time total-earliness total-setup""".split()
ROUTES = [[1], [2], [3], [1, 1], [2, 1], [2, 1], [2, 2], [3, 1], [3, 2], [1, 1, 1], [2, 1, 1], [2, 2, 1], [1, 1, 1, 1]]


class Numbers(random.Random):
    """Small numbers, or large ones that are round, nearly tied, unrelated, or mixed with small ones."""

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self.unit = 1 if self.random() < 0.4 else int(10 ** self.uniform(1, 14.5))
        self.style = self.choice(["round", "tied", "unrelated", "unrelated", "mixed"])
        self.heavy = int(10 ** self.uniform(1, 10)) if self.random() < 0.1 else 1

    @property
    def size(self) -> str:
        return "to 10" if self.unit == 1 else "to 10^9" if self.unit < 10**8 else "to 2^53"

    def time(self, most: int = 6, least: int = 0) -> int:
        small = self.randint(least, most)
        if self.unit == 1 or not small or (self.style == "mixed" and self.random() < 0.4):
            return small
        return small * self.unit + self.randrange({"round": 1, "tied": 3}.get(self.style, self.unit))

    def weight(self) -> int:
        return self.randint(0, 3) * self.choice([1, self.heavy])


def draw_operation(draw: Numbers, constraints: set[str], machines: list[str], is_first: bool) -> sb.Operation:
    def sometimes(constraint: str, value: Any, chance: float = 0.5) -> Any:
        return value if constraint in constraints and draw.random() < chance else None

    earliest, least = sometimes("pins", draw.time(8), 0.3), sometimes("waits", draw.time(4)) or 0
    choice = (
        {"skill": {name: 1 + (name == "crew") for name in draw.sample(["Ann", "Bo", "crew"], 2)}}
        if "choices" in constraints
        else {}
    )
    least *= not (is_first or "no-wait" in constraints)
    return sb.Operation(
        {machine: draw.time(6, 1) * (draw.random() > 0.07) for machine in machines},
        family=sometimes("setups", draw.choice("abc"), 0.3),
        needs=(sometimes("resources", {"crew": draw.randint(1, 2)}, 0.8) or {}) | (sometimes("choices", choice) or {}),
        earliest_start=earliest,
        latest_start=sometimes("pins", earliest or draw.time(10), 0.5 if earliest else 0.15),
        min_wait=least,
        max_wait=None if is_first else sometimes("max-waits", least + draw.time(2), 0.7),
        **{
            key: {machine: draw.time(*limits) for machine in machines}
            for key, limits in (("setup", (4, -1)), ("earliest_setup", (8, 0)))
            if sometimes({"setup": "own-setups", "earliest_setup": "earliest-setups"}[key], True, 0.6)
        },
        overlap=(draw.randint(1, 3), draw.randint(3, 6)) if sometimes("overlap", True, 0.8) else None,
    )


def with_what_they_need(constraints: set[str]) -> set[str]:
    """Some constraints have no effect alone."""
    more = set()
    if constraints & {"working-setups", "earliest-setups"} and "own-setups" not in constraints:
        more |= {"setups"}
    if "resource-breaks" in constraints and "choices" not in constraints:
        more |= {"resources"}
    return constraints | more | ({"breaks"} if "working-setups" in constraints else set())


def draw_shop(draw: Numbers, constraints: set[str], objectives: list[str] | None = None) -> sb.Shop:
    constraints = with_what_they_need(constraints)
    lengths, names = draw.choice(ROUTES), ["M1", "M2", "M3"][: draw.randint(1, 3)]
    if "permutation" in constraints:
        names = names[: 1 + (len(lengths) < 4)] if len(lengths) > 2 else names
        lengths = [len(names)] * len(lengths)
    choices, has_releases, jobs = draw.choice([1, 1, min(2, len(names))]), draw.random() < 0.5, []
    for index, length in enumerate(lengths):
        able = [
            [names[n]] if "permutation" in constraints else draw.sample(names, draw.randint(1, choices))
            for n in range(length)
        ]
        order: Any = "open" if "open" in constraints and draw.random() < 0.7 else "chain"
        if "graphs" in constraints and order == "chain" and draw.random() < 0.8:
            order = [pair for pair in combinations(draw.sample(range(1, length + 1), length), 2) if draw.random() < 0.6]
        firsts = sb.Job([{"M": 1}] * length, order=order).firsts
        jobs.append(
            sb.Job(
                [draw_operation(draw, constraints, machines, n in firsts) for n, machines in enumerate(able, 1)],
                release=draw.time(5) * has_releases,
                due=draw.time(16, -1),
                weight=draw.weight(),
                family=draw.choice("abc") if "setups" in constraints else None,
                order=order,
                after=[f"J{draw.randint(1, index)}"]
                if "after" in constraints and index and draw.random() < 0.6
                else (),
                deadline=draw.time(22, 5) if "deadlines" in constraints and draw.random() < 0.6 else None,
            )
        )
    shop: dict[str, Any] = {
        key.replace("-", "_"): key in constraints for key in ("resumable", "no-wait", "blocking", "permutation")
    }
    if "setups" in constraints:
        low, high = draw.choice([(0, 8), (2, 3)])
        times = [[draw.time(high, low) for _ in "abc"] for _ in "abc"]
        shop["setups"] = [{"families": list("abc"), "times": times, "initial": draw.choice([None, times[0]])}]
    every = draw.unit * draw.randint(12, 16) if constraints & {"breaks", "resumable", "resource-breaks"} else 0
    if constraints & {"breaks", "resumable"}:
        shop |= {"breaks": [], "setups_in_working_time": "working-setups" in constraints}
        for start in (draw.time(8) for _ in range(draw.randint(1, 2))):
            where = {"every": draw.choice([None, every]), "machines": draw.choice([None, None, names[:1]])}
            shop["breaks"].append({"start": start, "end": start + draw.time(3, 1), **where})
    if constraints & {"resources", "choices"}:
        shop["resources"] = {"crew": draw.randint(2, 3)} | ({"Ann": 1, "Bo": 1} if "choices" in constraints else {})
    for start in (draw.time(8) for _ in range(draw.randint(1, 3) if "resource-breaks" in constraints else 0)):
        who = {"resources": [draw.choice(["crew", *shop["resources"]])], "capacity": draw.choice([0, 1, 1, 2])}
        span = {"start": start, "end": start + draw.time(5, 1), "every": draw.choice([None, every])}
        shop.setdefault("resource_breaks", []).append(span | who)
    if "transport" in constraints:
        shop["transport"] = {one: {other: draw.time(8) for other in names} for one in names}
    terms = draw.sample(OBJECTIVES[: 10 if "setups" in constraints else 9], 2 if "mixes" in constraints else 1)
    objective = (
        {term: draw.randint(1, 3) for term in terms} if len(terms) > 1 else draw.choice([*terms * 3, "makespan"])
    )
    return sb.Shop(jobs, draw.choice(objectives) if objectives else objective, **shop)
