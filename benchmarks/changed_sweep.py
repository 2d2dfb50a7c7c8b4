"""Tiny shops whose MIPs are changed at random, against a count of every timing. It exits with 1 on any false claim.

    python benchmarks/changed_sweep.py [--count 5000] [--first 0] [--jobs 2] [--solvers auto,highs]

Each change is written once, over quantities that are either the model's or arrays with every timing in them. The
count goes well past the model's horizon. Instance number n is the same on every run.
"""

import argparse
import math
import random
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial, reduce
from itertools import combinations, product
from typing import Any

import numpy as np
import pyomo.environ as pyo

import shopbound as sb
from shopbound.models.idle import keep_child_between_runs
from shopbound.objectives import SHOP_OBJECTIVES

SECONDS, TOLERANCE = 4, 1e-5
ENDINGS = ["proven", "infeasible", "unbounded", "open, at the optimum", "open", "FALSE", "FAILED"]
FACTORS = [1, 1, 1, -1, -1, -1, 2, -2, 3, 0.5, -1.5, 0.1, math.sqrt(2)]


class Change:
    """``y`` is a binary, ``n`` a whole number to 2, and ``z`` a continuous cost that is held up by some sums."""

    def __init__(self, number: int) -> None:
        draw = self.draw = random.Random(number)
        self.instance = self._machine() if number % 8 == 0 else self._shop()
        self.is_shop = isinstance(self.instance, sb.Shop)
        self.times = {(job.name, n): dict(one) for job in self.instance.jobs for n, one in enumerate(job.operations, 1)}
        self.method = draw.choice(
            ["manne"] * 2 * (not self.instance.flexible) + ["birgin", "ozguven"]
            if self.is_shop
            else ["gomes", "bg", "time-indexed"]
        )
        self.tighten = draw.random() < 0.75
        self.names: list[Any] = [(side, key) for key in self.times for side in ("start", "end")]
        if self.is_shop:
            self.names += [("completion", job.name) for job in self.instance.jobs]
            self.names += [("on", (*key, k)) for key, own in self.times.items() for k in own if len(own) > 1]
        self.rows = [self._row() for _ in range(draw.choice([0, 1, 1, 2, 3]))]
        self.under_z = [(self._sum(), draw.randint(-8, 2)) for _ in range(draw.choice([0, 0, 1, 2]))]
        self.goal = {"own": 1} if draw.random() < 0.5 else self._goal()
        self.sense = -1 if self.goal != {"own": 1} and draw.random() < 0.3 else 1
        self.fixed = {key: draw.randint(0, 9) for key in self.times if draw.random() < 0.04}
        self.overlapping: list[Any] = []
        self.early: dict[Any, float] = {}  # by how much an operation may start before the one before it has ended
        if self.is_shop and draw.random() < 0.3:
            self._loosen()

    def _shop(self) -> sb.Shop:
        draw, jobs = self.draw, []
        choices = draw.choice([1, 1, 2])
        for length in draw.choice([[1], [2], [1, 1], [2, 1], [2, 1], [1, 1, 1], [2, 2], [2, 1, 1], [3, 1]]):
            route = [
                {k: draw.randint(1, 3) for k in draw.sample("AB", draw.randint(1, choices))} for _ in range(length)
            ]
            jobs.append(
                sb.Job(route, release=draw.choice([0, 0, 2]), due=draw.randint(0, 8), weight=draw.randint(0, 4))
            )
        return sb.Shop(jobs, draw.choice(["makespan", *SHOP_OBJECTIVES]))

    def _machine(self) -> sb.SingleMachine:
        draw = self.draw
        opens = [draw.randint(1, 7) for _ in range(draw.randint(1, 3))]
        windows = [(at, at + draw.randint(0, 2)) for at in opens]
        return sb.SingleMachine(
            [sb.WindowJob(draw.randint(1, 3), one, draw.randint(0, 3), draw.randint(0, 3)) for one in windows]
        )

    def _sum(self) -> dict[Any, float]:
        draw, is_plain = self.draw, self.draw.random() < 0.5
        names = draw.sample(self.names, min(len(self.names), draw.choice([1, 2, 2] if is_plain else [1, 2, 3])))
        terms = dict(zip(names, draw.sample([1, -1], 2) if is_plain else draw.choices(FACTORS, k=3), strict=False))
        return terms | {name: draw.choice([1, -1, 2.5, -30, 30]) for name in "yn" if draw.random() < 0.2}

    def _row(self) -> tuple[Any, dict[Any, float], Any]:
        draw, terms = self.draw, self._sum()
        level = round(
            sum(factor * draw.randint(0, 7 if abs(factor) < 9 else 1) for factor in terms.values())
        ) + draw.choice([0, 0, 0.5])
        return draw.choice(
            [(level, terms, None)] * 4 + [(None, terms, level)] * 3 + [(level, terms, level + draw.choice([0, 2]))]
        )

    def _goal(self) -> dict[Any, float]:
        draw = self.draw
        terms = {name: abs(factor) if draw.random() < 0.7 else factor for name, factor in self._sum().items()}
        return terms | {
            "own": draw.choice([0, 1, 3, 0.25]),
            "z": draw.choice([1, 2, 0.3]),
            "y": draw.choice([0, -4, 3]),
        }

    def _loosen(self) -> None:
        draw = self.draw
        rivals = [
            (a, b)
            for a, b in combinations(self.times, 2)
            if a[0] != b[0] and self.times[a].keys() & self.times[b].keys()
        ]
        self.overlapping = draw.sample(rivals, min(len(rivals), draw.randint(0, 2)))
        self.early = {key: draw.choice([1, math.inf]) for key in self.times if key[1] > 1 and draw.random() < 0.5}

    def apply(self, model: Any) -> None:
        model.y, model.n, model.z = (
            pyo.Var(domain=pyo.Binary),
            pyo.Var(domain=pyo.Integers, bounds=(0, 2)),
            pyo.Var(bounds=(0, None)),
        )
        known: dict[Any, Any] = {"y": model.y, "n": model.n, "z": model.z, "own": model.objective.expr}
        for side, key in self.names:
            if self.is_shop:
                known[side, key] = getattr(model, side.replace("on", "assigned") if side == "on" else side)[key]
            else:
                known[side, key] = model.start[key[0]] + (side == "end") * sum(self.times[key].values())
        model.own = pyo.Block()
        model.own.rows = pyo.ConstraintList()
        for lower, terms, upper in self.rows:
            model.own.rows.add((lower, total(terms, known), upper))
        for terms, constant in self.under_z:
            model.own.rows.add(model.z >= total(terms, known) + constant)
        for key, time in self.fixed.items():
            start = model.start[key if self.is_shop else key[0]]
            start.fix(
                time, skip_validation=True
            ) if start.is_variable_type() and time >= start.lb else model.own.rows.add(start == time)
        if self.goal != {"own": 1}:
            model.objective.set_value(self.sense * total(self.goal, known))
            model.objective.sense = pyo.minimize if self.sense > 0 else pyo.maximize
        if self.overlapping or self.early:
            self._take_rows_out(model)

    def _take_rows_out(self, model: Any) -> None:
        for name in ("machine_load", "machine_area"):
            model.del_component(name)
        pairs = {a + b for a, b in self.overlapping}
        for name in ("first_goes_first", "second_goes_first", "same_machine_orders"):
            for index, row in getattr(model, name, {}).items():
                if index[:4] in pairs:
                    row.deactivate()
        for (job, n), by in self.early.items():
            if by == math.inf:
                del model.job_order[job, n]
            else:
                model.job_order[job, n] = model.start[job, n] >= model.end[job, n - 1] - by

    def values(self, starts: dict[Any, Any], machines: dict[Any, str], y: int, n: int) -> Any:
        """The objective to minimise, or infinity where something does not hold."""
        jobs, ends = self.instance.jobs, {key: starts[key] + self.times[key][machines[key]] for key in self.times}
        done = {job.name: ends[job.name, len(job.operations)] for job in jobs}
        known: dict[Any, Any] = {"y": y, "n": n, "own": self._own_value(done)}
        for side, key in self.names:
            known[side, key] = (
                int(machines[key[:2]] == key[2])
                if side == "on"
                else {"start": starts, "end": ends, "completion": done}[side][key]
            )
        known["z"] = reduce(np.maximum, [total(terms, known) + constant for terms, constant in self.under_z], 0)
        holds = [starts[key] == time for key, time in self.fixed.items()]
        for lower, terms, upper in self.rows:
            own = total(terms, known)
            holds += [lower is None or own >= lower - 1e-7, upper is None or own <= upper + 1e-7]
        for job in jobs:
            head = job.release
            for number, times in enumerate(job.operations, 1):
                key = job.name, number
                holds += [
                    starts[key] >= head,
                    number == 1 or starts[key] >= ends[job.name, number - 1] - self.early.get(key, 0),
                ]
                head += min(times.values()) * self.tighten
        for a, b in combinations(self.times, 2):
            if machines[a] == machines[b] and a[0] != b[0] and (a, b) not in self.overlapping:
                holds.append((ends[a] <= starts[b]) | (ends[b] <= starts[a]))
        return np.where(reduce(np.logical_and, holds), total(self.goal, known), math.inf)

    def _own_value(self, done: dict[str, Any]) -> Any:
        jobs, objective = self.instance.jobs, self.instance.objective
        if not self.is_shop:
            early = sum(job.earliness_cost * np.maximum(job.window[0] - done[job.name], 0) for job in jobs)
            return early + sum(job.tardiness_cost * np.maximum(done[job.name] - job.window[1], 0) for job in jobs)
        late = [done[job.name] - job.due * (objective not in ("makespan", "total-completion")) for job in jobs]
        if objective in ("makespan", "max-lateness", "max-tardiness"):
            return reduce(np.maximum, late + [0] * (objective != "max-lateness"))
        if objective == "tardy-jobs":
            return sum((by > 0) * 1 for by in late)
        return sum(
            np.maximum(by, 0) * (1 if objective == "total-tardiness" else job.weight)
            for job, by in zip(jobs, late, strict=True)
        )

    def least(self, reach: int) -> float:
        starts = dict(zip(self.times, np.ogrid[(slice(reach),) * len(self.times)], strict=True))
        used = {
            name
            for terms in (self.goal, *(row[1] for row in self.rows), *(one[0] for one in self.under_z))
            for name in terms
        }
        choices = product(product(*self.times.values()), range(1 + ("y" in used)), range(1 + 2 * ("n" in used)))
        return min(self.values(starts, dict(zip(self.times, own, strict=True)), y, n).min() for own, y, n in choices)

    def value_in(self, model: Any) -> float:
        """Of the solution in the model's variables, by this file's own account of the change."""
        starts = {key: round(pyo.value(model.start[key if self.is_shop else key[0]])) for key in self.times}
        machines = {
            key: max(own, key=lambda k: len(own) == 1 or model.assigned[*key, k].value)
            for key, own in self.times.items()
        }
        return float(self.values(starts, machines, round(model.y.value), round(model.n.value)))


def total(terms: dict[Any, float], known: dict[Any, Any]) -> Any:
    return sum(factor * known[name] for name, factor in terms.items())


def breaks(model: Any) -> list[str]:
    """Every variable and every active row, as Pyomo evaluates them."""
    parts = [(one, one.value) for one in model.component_data_objects(pyo.Var) if not one.fixed]
    parts += [(row, pyo.value(row.body)) for row in model.component_data_objects(pyo.Constraint, active=True)]
    limits = (
        (part, value, -math.inf if part.lb is None else part.lb, math.inf if part.ub is None else part.ub)
        for part, value in parts
    )
    return [
        part.name
        for part, value, low, high in limits
        if value is None or not low - TOLERANCE <= value <= high + TOLERANCE
    ]


def ending_of(change: Change, model: Any, result: sb.Result, least: float) -> str:
    value, bound = (None if one is None else change.sense * one for one in (result.model_value, result.model_bound))
    if value is not None and (
        breaks(model)
        or change.value_in(model) > value + TOLERANCE
        or abs(model.objective() - result.model_value) > TOLERANCE
    ):
        return "FALSE"
    if (bound is not None and bound > min(least, math.inf if value is None else value) + TOLERANCE / 100) or (
        result.infeasible and least < math.inf
    ):
        return "FALSE"
    if any("is unbounded" in note for note in result.notes):
        return (
            "unbounded"
            if (bound is None and change.least(reach_for(change) + 7) < least) or least == math.inf
            else "FALSE"
        )
    if any("withdrawn" in note for note in result.notes):
        return "FAILED"
    if result.infeasible:
        return "infeasible"
    if value is not None and bound is not None and value - bound <= 0.01 * (1 + abs(value)):
        return "proven"
    return "open, at the optimum" if (math.inf if value is None else value) <= least + TOLERANCE else "open"


def reach_for(change: Change) -> int:
    return {1: 400, 2: 150, 3: 45, 4: 22}[len(change.times)]


def run_case(number: int, solvers: str = "auto,highs") -> list[tuple[str, str, str]]:
    change, rows = Change(number), []
    least = change.least(reach_for(change))
    for solver in solvers.split(","):
        start = random.Random(number).choice([None, "before", "after"])
        try:
            with warnings.catch_warnings(action="ignore"):
                mip = sb.formulate(change.instance, change.method, parameters={"tighten": change.tighten})
                if start == "before":
                    mip.warm_start("spt" if change.is_shop else "edd", workers=1)
                change.apply(mip.model)
                if start == "after":
                    mip.warm_start("spt" if change.is_shop else "edd", time_limit=0.5, workers=1)
                result = mip.solve(solver, SECONDS, workers=1 + (number % 5 == 0))
            told = f"{result.model_value}, {result.model_bound}; counted {change.sense * least}; {result.notes[1:]}"
            rows.append(
                (solver, ending_of(change, mip.model, result, least), f"{number} {change.method} {solver}: {told}")
            )
        except Exception as error:
            rows.append((solver, "FAILED", f"{number} {change.method} {solver}: {error!r}"))
    return rows


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"count": 5000, "first": 0, "jobs": 2, "solvers": "auto,highs"}.items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    arguments, tally = parser.parse_args(), Counter[tuple[str, str]]()
    numbers = range(arguments.first, arguments.first + arguments.count)
    with ProcessPoolExecutor(arguments.jobs, initializer=keep_child_between_runs) as pool:
        for rows in pool.map(partial(run_case, solvers=arguments.solvers), numbers, chunksize=5):
            for solver, ending, details in rows:
                tally[solver, ending] += 1
                if ending not in ENDINGS[:3] or arguments.count == 1:
                    print(ending, details, flush=True)
    print(f"| Solver | {' | '.join(ENDINGS)} |\n|---|" + "--:|" * len(ENDINGS))
    for solver in arguments.solvers.split(","):
        print(f"| `{solver}` | {' | '.join(f'{tally[solver, ending]:,}' for ending in ENDINGS)} |")
    return int(any(ending.isupper() for _, ending in +tally))


if __name__ == "__main__":
    sys.exit(main())
