"""One case of ``benchmarks/verdict_sweep.py``: ``auto``, ``cpsat``, ``bound`` and each engine against brute force."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import Any

import shopbound as sb
from oracles import brute_force
from oracles.optima_with_waits import machine_optimum
from oracles.scaled_draws import CONSTRAINTS, ROUTES, Numbers, draw_shop
from oracles.shaped_draws import SHAPES, draw_shaped
from shopbound.runners.auto.selection import all_but, engines_for

SECONDS = 0.5
ITERATIONS = 500  # for a single engine
MIXES = [(), *((constraint,) for constraint in CONSTRAINTS)] * 4 + list(combinations(CONSTRAINTS, 2))
# As plants have them.
MIXES += [
    ("resumable", "resource-breaks", "choices", "working-setups", "overlap", constraint)
    for constraint in CONSTRAINTS[:16]
]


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
    constraints, family = set(MIXES[number // 20 % len(MIXES)]), number % 20
    shape = SHAPES[number % len(SHAPES)] if only == "shapes" or (family >= 16 and not only) else ""
    if only:
        constraints, family = set(only.split(",")), 2
    for attempt in range(1000):
        draw = Numbers(1000 * number + attempt)
        try:
            with warnings.catch_warnings(action="ignore"):
                if family < 2:
                    instance, optimum = (draw_machine, draw_cyclic)[family](draw)
                    return instance, optimum, [instance.kind, draw.size]
                shop = draw_shaped(draw, shape) if shape else draw_shop(draw, constraints)
        except sb.InputError:  # beyond the stated limits, or constraints that do not go together
            constraints = constraints if attempt < 50 else {draw.choice(sorted(constraints))}
            continue
        return (
            shop,
            brute_force.optimum(shop),
            [
                "a shape"
                if shape
                else ["no constraint", "one constraint", "two constraints", "more constraints"][
                    min(len(constraints), 3)
                ],
                draw.size,
            ],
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


def runs_of_single_engines(instance: Any, seed: int) -> dict[str, Callable[[], sb.Result]]:
    """Each engine alone, from the first schedule, if that leaves a gap."""
    first = sb.solve(instance, "search", iterations=1, workers=1, seed=seed)
    if first.status in ("optimal", "infeasible"):
        return {}
    options = {
        "warm_start": first.schedule,
        "iterations": ITERATIONS,
        "time_limit": SECONDS,
        "workers": 1,
        "seed": seed,
    }
    return {
        f"engine {engine.name}": partial(sb.solve, instance, parameters={"without": all_but(engine.name)}, **options)
        for engine in engines_for(instance)
        if first.schedule or not engine.needs_a_schedule
    }


def run_case(number: int, only: str = "") -> list[tuple[list[str], str, str]]:
    instance, optimum, groups = draw_case(number, only)
    options = {"time_limit": SECONDS, "workers": 2 if number % 7 == 0 else 1, "seed": number % 5}
    results, rows = {}, []
    runs = {method: partial(sb.solve, instance, method, **options) for method in ("auto", "cpsat")}
    runs["bound"] = partial(sb.bound, instance, **options)
    runs |= runs_of_single_engines(instance, number % 5)
    for method, run in runs.items():
        try:
            results[method] = run()
        except Exception as error:
            rows.append(([*groups, method], "FAILED", f"{number} {method}: {error!r}"))
    reached = min([optimum, *(result.value for result in results.values() if result.value is not None)])
    for method, result in results.items():
        told = f"{number} {method}: {result.value}, {result.bound} ({result.bound_source}); brute force {optimum}"
        constraints = " ".join(getattr(instance, "extensions", [instance.kind]))
        details = f"{told}; {instance.objective}; {constraints}; {groups[1]}; {result.seconds} s {result.notes}"
        is_one_engine = method.startswith("engine ")
        counts_in = ["single engines", method] if is_one_engine else ["whole runs", *groups, method]
        rows.append((counts_in, ending_of(result, optimum, reached), details))
    return rows
