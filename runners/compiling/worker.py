"""The child process that compiles. It runs a rehearsal by name, or the bounds of an instance for a moment."""

import pickle
import warnings
from functools import partial

from shopbound.instance import Instance
from shopbound.runners.auto.engine import Role
from shopbound.runners.auto.selection import all_but, engines_for
from shopbound.runners.solving import solve
from shopbound.runtime.processes import Send, serve
from shopbound.schedule import Row, Schedule
from shopbound.shop import Shop

# The limits of each bound's run.
_ITERATIONS = 100
_SECONDS = 2


def _plain_schedule(shop: Shop) -> Schedule:
    """All first operations, then all second ones, and so on.

    This needs no kernel, so the prover's kernels need not wait for those of the dispatching rules.
    """
    operations = []
    for job in shop.jobs:
        operations += [(number, job.name, times) for number, times in enumerate(job.operations, 1)]
    machine_free = dict.fromkeys(shop.machines, 0)
    job_ready = {job.name: job.release for job in shop.jobs}
    rows = []
    for number, name, times in sorted(operations, key=lambda operation: operation[0]):
        machine = min(times, key=lambda candidate: machine_free[candidate] + times[candidate])
        start = max(machine_free[machine], job_ready[name])
        end = start + times[machine]
        machine_free[machine] = end
        job_ready[name] = end
        rows.append(Row(name, number, machine, start, end))
    return Schedule(rows)


def _compile_bounds(instance: Instance) -> None:
    """Run each of the instance's bounds briefly, and none of the searches, which the parent is compiling."""
    brief = partial(solve, instance, iterations=_ITERATIONS, workers=1, time_limit=_SECONDS)
    engines = engines_for(instance)
    if isinstance(instance, Shop) and instance.is_plain and instance.objective == "makespan":
        first: Schedule | None = _plain_schedule(instance)
    else:
        finders = [engine.name for engine in engines if engine.role is Role.SEARCH and not engine.needs_a_schedule]
        first = brief(parameters={"without": all_but(*finders)}).schedule
    for engine in engines:
        if engine.role is Role.BOUND:
            brief(warm_start=first, parameters={"without": all_but(engine.name)})


def carry_out(payload: bytes, send: Send) -> None:
    """Carry out one pickled order: a rehearsal's topic and number, or an instance."""
    order = pickle.loads(payload)
    warnings.simplefilter("ignore")
    if isinstance(order, tuple):
        from shopbound.runners.compiling.rehearsals import REHEARSALS

        topic, number = order
        REHEARSALS[topic][number]()
    else:
        _compile_bounds(order)
    send("done", None)


if __name__ == "__main__":
    serve(carry_out)
