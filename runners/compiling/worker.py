"""The child process: it rehearses by name, or it runs the bounds of an instance for a moment."""

import pickle
import warnings

from shopbound.heuristics.budget import Search
from shopbound.runners.solving import solve
from shopbound.runtime.processes import Send, serve
from shopbound.schedule import Row, Schedule
from shopbound.shop import Shop


def _step_by_step(shop: Shop) -> Schedule:
    """A schedule that needs no kernel, so that the prover's need not wait for those of the dispatching rules."""
    free, ready, rows = dict.fromkeys(shop.machines, 0), {job.name: job.release for job in shop.jobs}, []
    steps = ((number, job.name, times) for job in shop.jobs for number, times in enumerate(job.operations, 1))
    for number, job, times in sorted(steps, key=lambda step: step[0]):
        machine = min(times, key=lambda name: free[name] + times[name])
        start = max(free[machine], ready[job])
        free[machine] = ready[job] = start + times[machine]
        rows.append(Row(job, number, machine, start, ready[job]))
    return Schedule(rows)


def carry_out(payload: bytes, send: Send) -> None:
    order = pickle.loads(payload)
    warnings.simplefilter("ignore")
    if isinstance(order, tuple):
        from shopbound.runners.compiling.rehearsals import REHEARSALS

        topic, number = order
        REHEARSALS[topic][number]()
    else:
        Search.is_skipped = True
        if isinstance(order, Shop) and order.is_plain and order.objective == "makespan":
            solve(order, "prover", warm_start=_step_by_step(order), iterations=1, workers=1)
        solve(order, iterations=100, workers=1, time_limit=2)
    send("done", None)


if __name__ == "__main__":
    serve(carry_out)
