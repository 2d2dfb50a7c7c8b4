"""Solve a shop with PyJobShop at its defaults: ``peer.py INSTANCE SECONDS WORKERS``. Prints JSON."""

import json
import math
import sys
import time

import pyjobshop

import shopbound as sb


def main(source: str, seconds: str, workers: str) -> None:
    shop = sb.load(source)
    began = time.perf_counter()
    model = pyjobshop.Model()
    machines = {name: model.add_machine() for name in shop.machines}
    for stated in shop.jobs:
        job, previous = model.add_job(release_date=stated.release, due_date=stated.due, weight=stated.weight), None
        for times in stated.operations:
            task = model.add_task(job)
            for machine, duration in times.items():
                model.add_mode(task, machines[machine], duration)
            if previous is not None:
                model.add_end_before_start(previous, task)
            previous = task
    # Its total tardiness is weighted.
    model.set_objective(**{f"weight_{shop.objective.replace('weighted', 'total').replace('-', '_')}": 1})
    result = model.solve("ortools", time_limit=float(seconds), display=False, num_workers=int(workers))
    value = round(result.objective) if math.isfinite(result.objective) else None
    print(json.dumps({"value": value, "bound": round(result.lower_bound), "seconds": time.perf_counter() - began}))


if __name__ == "__main__":
    main(*sys.argv[1:])
