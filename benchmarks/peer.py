"""Solve a shop with PyJobShop at its defaults: ``peer.py INSTANCE SECONDS WORKERS``. Prints JSON.

The peer gets the shop's constraints, and its schedule has to pass our checker.
"""

import json
import math
import os
import sys
import threading
import time
from itertools import pairwise, permutations

import pyjobshop

import shopbound as sb
from shopbound.shop import Shop

STATED = {"setups", "breaks", "resumable", "resources", "graphs", "open", "no-wait", "blocking", "permutation"}


def breaks_until(shop: Shop, machine: str, horizon: int) -> list[tuple[int, int]]:
    stretches = [(0, 0)]
    for opens, closes in shop.calendars[machine].working_times(0) if machine in shop.calendars else ():
        stretches.append((opens, closes))
        if opens > horizon:
            break
    return [(start, end) for (_, start), (end, _) in pairwise(stretches) if start < end]


def build(shop: Shop) -> tuple[pyjobshop.Model, list[tuple[str, int, str, int]]]:
    """The model, and for each of its modes the job, the operation, the machine and the time."""
    if set(shop.extensions) - STATED or any(any(table.initial or ()) for table in shop.setups):
        sys.exit(f"this script cannot state all of these constraints to the peer: {', '.join(shop.extensions)}")
    model, modes, users = pyjobshop.Model(), [], {name: [] for name in shop.machines}
    # Its breaks are a finite list. This is long enough to run one operation after another.
    horizon = 2 * sum(min(times.values()) for job in shop.jobs for times in job.operations)
    machines = {name: model.add_machine(breaks_until(shop, name, horizon)) for name in shop.machines}
    resources = {name: model.add_renewable(capacity) for name, capacity in shop.resources.items()}
    for stated in shop.jobs:
        job, tasks = model.add_job(release_date=stated.release, due_date=stated.due, weight=stated.weight), []
        own = [model.add_machine()] if stated.order == "open" else []
        for number, operation in enumerate(stated.operations, 1):
            blocks = shop.blocking and number < len(stated.operations)
            limit = {"latest_end": horizon} if shop.breaks else {}
            tasks.append(model.add_task(job, allow_idle=blocks, allow_breaks=shop.resumable, **limit))
            for machine, duration in operation.items():
                held = [machines[machine], *own, *(resources[name] for name in operation.needs)]
                model.add_mode(tasks[-1], held, duration, [0] * (1 + len(own)) + list(operation.needs.values()))
                modes.append((stated.name, number, machine, duration))
                users[machine].append((tasks[-1], stated.family_of(operation)))
        link = model.add_end_at_start if shop.blocking or shop.no_wait else model.add_end_before_start
        for before, after in stated.arcs:
            link(tasks[before - 1], tasks[after - 1])
    for name, table in shop.setup_tables.items():
        for (first, one), (second, other) in permutations(users[name], 2):
            model.add_setup_time(machines[name], first, second, table.between(one, other))
    for pair in pairwise(shop.machines) if shop.permutation else ():
        model.add_same_sequence(
            *(machines[name] for name in pair), *([task for task, _ in users[name]] for name in pair)
        )
    # Its total tardiness is weighted. Without releases, its flow time is the completion.
    objective = shop.objective.replace("weighted", "total").replace("completion", "flow-time")
    model.set_objective(**{f"weight_{objective.replace('-', '_')}": 1})
    return model, modes


def give_up(seconds: float) -> None:
    print(json.dumps({"value": None, "bound": 0, "seconds": seconds}), flush=True)
    os._exit(0)


def main(source: str, seconds: str, workers: str) -> None:
    shop = sb.load(source)
    began = time.perf_counter()
    watch = threading.Timer(2 * float(seconds), give_up, [2 * float(seconds)])  # a large model takes minutes to build
    watch.daemon = True
    watch.start()
    model, modes = build(shop)
    result = model.solve("ortools", time_limit=float(seconds), display=False, num_workers=int(workers))
    took, value = time.perf_counter() - began, None
    if math.isfinite(result.objective):
        placed = [(*modes[task.mode], task) for task in result.best.tasks]
        rows = [(*row, task.start, task.start + work + task.breaks) for *row, work, task in placed]
        value = sb.verify(shop, rows)
    print(json.dumps({"value": value, "bound": round(result.lower_bound), "seconds": took}))


if __name__ == "__main__":
    main(*sys.argv[1:])
