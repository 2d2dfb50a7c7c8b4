"""``auto``, ``cpsat`` and ``bound`` on tiny instances, against brute force. It exits with 1 if any verdict is false.

    python benchmarks/verdict_sweep.py [--count 34000] [--first 0] [--jobs 2] [--rules no-wait,transport]

The shops take no rule, each rule alone and each pair of rules in turn, with every objective, one to four jobs, and
numbers from 1 to the limit. Every fifth has a shape with a route of its own, which also runs by itself;
`--rules shapes` draws only those. Instance number n is the same on every run, so
`--first n --count 1` repeats a failure.
"""

import argparse
import math
import random
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import combinations
from types import SimpleNamespace
from typing import Any

import brute_force
import shopbound as sb
from mip_sweep import machine_optimum
from shaped import SHAPES, draw_shaped, route_alone

SECONDS = 0.5
RULES = """setups breaks resumable resources graphs open after deadlines pins transport waits max-waits no-wait blocking
permutation mixes own-setups working-setups earliest-setups resource-breaks choices overlap""".split()
MIXES = [(), *((rule,) for rule in RULES)] * 4 + list(combinations(RULES, 2))
# As plants have them.
MIXES += [("resumable", "resource-breaks", "choices", "working-setups", "overlap", rule) for rule in RULES[:16]]
OBJECTIVES = """makespan max-lateness max-tardiness total-tardiness weighted-tardiness tardy-jobs total-completion
total-flow-time total-earliness total-setup""".split()
ROUTES = [[1], [2], [3], [1, 1], [2, 1], [2, 1], [2, 2], [3, 1], [3, 2], [1, 1, 1], [2, 1, 1], [2, 2, 1], [1, 1, 1, 1]]
ENDINGS = ["proven", "open", "withheld", "withdrawn", "beats brute force", "FALSE", "FAILED"]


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


def draw_operation(draw: Numbers, rules: set[str], machines: list[str], is_first: bool) -> sb.Operation:
    def sometimes(rule: str, value: Any, chance: float = 0.5) -> Any:
        return value if rule in rules and draw.random() < chance else None

    earliest, least = sometimes("pins", draw.time(8), 0.3), sometimes("waits", draw.time(4)) or 0
    choice = (
        {"skill": {name: 1 + (name == "crew") for name in draw.sample(["Ann", "Bo", "crew"], 2)}}
        if "choices" in rules
        else {}
    )
    least *= not (is_first or "no-wait" in rules)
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


def with_what_they_need(rules: set[str]) -> set[str]:
    """Some rules have no effect alone."""
    more = set()
    if rules & {"working-setups", "earliest-setups"} and "own-setups" not in rules:
        more |= {"setups"}
    if "resource-breaks" in rules and "choices" not in rules:
        more |= {"resources"}
    return rules | more | ({"breaks"} if "working-setups" in rules else set())


def draw_shop(draw: Numbers, rules: set[str], objectives: list[str] | None = None) -> sb.Shop:
    rules = with_what_they_need(rules)
    lengths, names = draw.choice(ROUTES), ["M1", "M2", "M3"][: draw.randint(1, 3)]
    if "permutation" in rules:
        names = names[: 1 + (len(lengths) < 4)] if len(lengths) > 2 else names
        lengths = [len(names)] * len(lengths)
    choices, has_releases, jobs = draw.choice([1, 1, min(2, len(names))]), draw.random() < 0.5, []
    for index, length in enumerate(lengths):
        able = [
            [names[n]] if "permutation" in rules else draw.sample(names, draw.randint(1, choices))
            for n in range(length)
        ]
        order: Any = "open" if "open" in rules and draw.random() < 0.7 else "chain"
        if "graphs" in rules and order == "chain" and draw.random() < 0.8:
            order = [pair for pair in combinations(draw.sample(range(1, length + 1), length), 2) if draw.random() < 0.6]
        firsts = sb.Job([{"M": 1}] * length, order=order).firsts
        jobs.append(
            sb.Job(
                [draw_operation(draw, rules, machines, n in firsts) for n, machines in enumerate(able, 1)],
                release=draw.time(5) * has_releases,
                due=draw.time(16, -1),
                weight=draw.weight(),
                family=draw.choice("abc") if "setups" in rules else None,
                order=order,
                after=[f"J{draw.randint(1, index)}"] if "after" in rules and index and draw.random() < 0.6 else (),
                deadline=draw.time(22, 5) if "deadlines" in rules and draw.random() < 0.6 else None,
            )
        )
    shop: dict[str, Any] = {
        key.replace("-", "_"): key in rules for key in ("resumable", "no-wait", "blocking", "permutation")
    }
    if "setups" in rules:
        low, high = draw.choice([(0, 8), (2, 3)])
        times = [[draw.time(high, low) for _ in "abc"] for _ in "abc"]
        shop["setups"] = [{"families": list("abc"), "times": times, "initial": draw.choice([None, times[0]])}]
    every = draw.unit * draw.randint(12, 16) if rules & {"breaks", "resumable", "resource-breaks"} else 0
    if rules & {"breaks", "resumable"}:
        shop |= {"breaks": [], "setups_in_working_time": "working-setups" in rules}
        for start in (draw.time(8) for _ in range(draw.randint(1, 2))):
            where = {"every": draw.choice([None, every]), "machines": draw.choice([None, None, names[:1]])}
            shop["breaks"].append({"start": start, "end": start + draw.time(3, 1), **where})
    if rules & {"resources", "choices"}:
        shop["resources"] = {"crew": draw.randint(2, 3)} | ({"Ann": 1, "Bo": 1} if "choices" in rules else {})
    for start in (draw.time(8) for _ in range(draw.randint(1, 3) if "resource-breaks" in rules else 0)):
        who = {"resources": [draw.choice(["crew", *shop["resources"]])], "capacity": draw.choice([0, 1, 1, 2])}
        span = {"start": start, "end": start + draw.time(5, 1), "every": draw.choice([None, every])}
        shop.setdefault("resource_breaks", []).append(span | who)
    if "transport" in rules:
        shop["transport"] = {one: {other: draw.time(8) for other in names} for one in names}
    terms = draw.sample(OBJECTIVES[: 10 if "setups" in rules else 9], 2 if "mixes" in rules else 1)
    objective = (
        {term: draw.randint(1, 3) for term in terms} if len(terms) > 1 else draw.choice([*terms * 3, "makespan"])
    )
    return sb.Shop(jobs, draw.choice(objectives) if objectives else objective, **shop)


def draw_machine(draw: Numbers) -> tuple[sb.SingleMachine, float]:
    windows = [(at, at + draw.choice([0, draw.time()])) for at in [draw.time(20) for _ in range(draw.randint(1, 4))]]
    jobs = [sb.WindowJob(draw.time(6, 1), window, draw.weight(), draw.weight()) for window in windows]
    setups = [[draw.time(8) for _ in jobs] for _ in jobs] if draw.random() < 0.6 else None
    machine = sb.SingleMachine(jobs, setups, draw.choice([None, [draw.time() for _ in jobs]]))
    return machine, machine_optimum(machine, {})


def draw_cyclic(draw: Numbers) -> tuple[sb.CyclicShop, float]:
    routes = [[{f"M{draw.randrange(3)}": draw.time(6, 1)} for _ in range(length)] for length in draw.choice(ROUTES)]
    shop = sb.CyclicShop([sb.Job(route) for route in routes], draw.randint(1, 2))
    return shop, brute_force.least_period(shop)


def draw_case(number: int, only: str = "") -> tuple[Any, float, list[str]]:
    """An instance, the value that brute force reaches, and the groups that it counts in."""
    rules, family = set(MIXES[number // 20 % len(MIXES)]), number % 20
    shape = SHAPES[number % len(SHAPES)] if only == "shapes" or (family >= 16 and not only) else ""
    if only:
        rules, family = set(only.split(",")), 2
    for attempt in range(1000):
        draw = Numbers(1000 * number + attempt)
        try:
            with warnings.catch_warnings(action="ignore"):
                if family < 2:
                    instance, optimum = (draw_machine, draw_cyclic)[family](draw)
                    return instance, optimum, [instance.kind, draw.size]
                shop = draw_shaped(draw, shape) if shape else draw_shop(draw, rules)
        except sb.InputError:  # beyond the stated limits, or rules that do not go together
            rules = rules if attempt < 50 else {draw.choice(sorted(rules))}
            continue
        return (
            shop,
            brute_force.optimum(shop),
            ["a shape" if shape else ["no rule", "one rule", "two rules", "more rules"][min(len(rules), 3)], draw.size],
        )
    raise AssertionError(f"nothing could be drawn for {number}")


def ending_of(result: sb.Result, optimum: float, reached: float) -> str:
    if reached < math.inf if result.status == "infeasible" else result.bound is not None and result.bound > reached:
        return "FALSE"
    if any("withdrawn" in note for note in result.notes):
        return "withdrawn"
    if result.value is not None and result.value < optimum:
        return "beats brute force"
    if result.status in ("optimal", "infeasible"):
        return "proven"
    return "withheld" if any("CP-SAT" in note for note in result.notes) else "open"


def run_the_route(shop: sb.Shop, number: int) -> Any:
    """As much of a result as the sweep reads."""
    progress = route_alone(shop, number % 5, 300 * (number // 20 % 2))
    record = progress.record
    status = "infeasible" if record.infeasible_by else "optimal" if record.value == record.bound else "open"
    return SimpleNamespace(**vars(record), status=status, seconds=round(progress.elapsed, 2))


def run_case(number: int, only: str = "") -> list[tuple[list[str], str, str]]:
    instance, optimum, groups = draw_case(number, only)
    options = {"time_limit": SECONDS, "workers": 2 if number % 7 == 0 else 1, "seed": number % 5}
    results, rows = {}, []
    runs = {method: partial(sb.solve, instance, method, **options) for method in ("auto", "cpsat")}
    runs["bound"] = partial(sb.bound, instance, **options)
    if groups[0] == "a shape" or {"blocking", "no-wait", "waits"} & set(getattr(instance, "constraints", ())):
        runs["route"] = partial(run_the_route, instance, number)
    for method, run in runs.items():
        try:
            results[method] = run()
        except Exception as error:
            rows.append(([*groups, method], "FAILED", f"{number} {method}: {error!r}"))
    reached = min([optimum, *(result.value for result in results.values() if result.value is not None)])
    for method, result in results.items():
        told = f"{number} {method}: {result.value}, {result.bound} ({result.bound_source}); brute force {optimum}"
        rules = " ".join(getattr(instance, "extensions", [instance.kind]))
        details = f"{told}; {instance.objective}; {rules}; {groups[1]}; {result.seconds} s {result.notes}"
        rows.append(([*groups, method], ending_of(result, optimum, reached), details))
    return rows


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"count": 34_000, "first": 0, "step": 1, "jobs": 2, "rules": ""}.items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    arguments, tally = parser.parse_args(), Counter[tuple[str, str]]()
    numbers = range(arguments.first, arguments.first + arguments.count * arguments.step, arguments.step)
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for done, rows in enumerate(pool.map(partial(run_case, only=arguments.rules), numbers, chunksize=10)):
            if done % 1000 == 0:
                print(done, {ending: tally["all", ending] for ending in ENDINGS}, file=sys.stderr)
            for groups, ending, details in rows:
                tally.update((group, ending) for group in (*groups, "all"))
                if ending != "proven" or arguments.count == 1:
                    print(ending, details, flush=True)
    print(f"| Runs | {' | '.join(ENDINGS)} |\n|---|" + "--:|" * len(ENDINGS))
    for group in [*sorted({group for group, _ in tally} - {"all"}), "all"]:
        print(f"| {group} | {' | '.join(f'{tally[group, ending]:,}' for ending in ENDINGS)} |")
    return int(tally["all", "FALSE"] + tally["all", "FAILED"] > 0)


if __name__ == "__main__":
    sys.exit(main())
