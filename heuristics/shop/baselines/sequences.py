"""The operation-based encoding that the published metaheuristics share, and its decoder.

A solution is a sequence of job numbers, in which a job's k-th appearance stands for its k-th operation. Decoding it
from left to right gives a semi-active schedule. The decoder keeps the best schedule that it has built, and ``drive``
passes that on to ``Progress``.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.errors import InputError
from shopbound.flat.shop import INDEX, Costs, FlatShop, Routes
from shopbound.heuristics.search import Reporter
from shopbound.objectives import Form
from shopbound.runtime.budget import Budget
from shopbound.runtime.kernels import INFINITY, Array, copy, fill, inlined, random_below, signed, subroutine
from shopbound.runtime.progress import Progress

# The most elementary operations that one step of a method may take, since a step cannot be interrupted.
_MOST_WORK_PER_STEP = 10**8


class Decoder(NamedTuple):
    """The schedule that is being built, and the best one so far."""

    next_operation: Array  # by job
    job_end: Array
    machine_end: Array
    option: Array  # by operation
    end: Array  # by operation
    best_value: Array  # one number
    best_option: Array
    best_end: Array


def new_decoder(flat: FlatShop) -> Decoder:
    """A decoder that has built no schedule yet."""
    job_count = len(flat.job_work)
    first_options = flat.routes.option_start[:-1]
    return Decoder(
        next_operation=np.zeros(job_count, INDEX),
        job_end=np.zeros(job_count, np.int64),
        machine_end=np.zeros(flat.routes.machine_count, np.int64),
        option=first_options.copy(),
        end=np.zeros(flat.size, np.int64),
        best_value=np.array([INFINITY]),
        best_option=first_options.copy(),
        best_end=np.zeros(flat.size, np.int64),
    )


@inlined
def random_option(routes: Routes, operation: int, random: Array) -> int:
    """One of an operation's options, each with the same chance."""
    first = signed(routes.option_start[operation])
    return first + random_below(random, routes.option_start[operation + 1] - first)


@inlined
def begin(routes: Routes, decoder: Decoder) -> None:
    """Begin an empty schedule."""
    copy(routes.job_start, decoder.next_operation)
    copy(routes.release, decoder.job_end)
    fill(decoder.machine_end, 0)


@inlined
def end_if_placed(routes: Routes, decoder: Decoder, job: int, option: int) -> int:
    """When the job's next operation would end on that option."""
    return max(decoder.job_end[job], decoder.machine_end[routes.option_machine[option]]) + routes.option_time[option]


@inlined
def place(routes: Routes, decoder: Decoder, job: int, option: int) -> None:
    """Append the job's next operation to the machine of that option."""
    operation = decoder.next_operation[job]
    end = end_if_placed(routes, decoder, job, option)
    decoder.option[operation] = option
    decoder.end[operation] = end
    decoder.job_end[job] = end
    decoder.machine_end[routes.option_machine[option]] = end
    decoder.next_operation[job] += 1


@subroutine
def conclude(costs: Costs, decoder: Decoder) -> int:
    """Return the value of the finished schedule, and keep the schedule if it is the best so far."""
    value = costs.floor
    for job, end in enumerate(decoder.job_end):
        lateness = end - costs.target[job]
        if costs.form == Form.MAX:
            value = max(value, lateness)
        elif lateness > 0:
            value += costs.weight[job] * (lateness if costs.form == Form.SUM else 1)
    if value < decoder.best_value[0]:
        decoder.best_value[0] = value
        copy(decoder.option, decoder.best_option)
        copy(decoder.end, decoder.best_end)
    return value


@subroutine
def decode(routes: Routes, costs: Costs, decoder: Decoder, sequence: Array, options: Array) -> int:
    """Build the schedule of a sequence, with each operation on the option given for it, and return its value."""
    begin(routes, decoder)
    for job in sequence:
        place(routes, decoder, job, options[decoder.next_operation[job]])
    return conclude(costs, decoder)


@subroutine
def decode_greedily(routes: Routes, costs: Costs, decoder: Decoder, sequence: Array) -> int:
    """Build the schedule of a sequence, with each operation on the machine that ends it first, and return its value."""
    begin(routes, decoder)
    for job in sequence:
        operation = decoder.next_operation[job]
        chosen = signed(routes.option_start[operation])
        for option in range(chosen + 1, routes.option_start[operation + 1]):
            if end_if_placed(routes, decoder, job, option) < end_if_placed(routes, decoder, job, chosen):
                chosen = option
        place(routes, decoder, job, chosen)
    return conclude(costs, decoder)


def require_affordable(name: str, work: int) -> None:
    """Refuse to run the method of that name if one of its steps, which takes ``work``, would last seconds."""
    if work > _MOST_WORK_PER_STEP:
        raise InputError(f"this instance is too large for {name} with these parameters; use search or auto")


def drive(
    flat: FlatShop, decoder: Decoder, steps: Callable[[int], int], iterations: int | None, progress: Progress
) -> None:
    """Run a resumable kernel to its end or to the budget's, and report the best schedule that it decodes."""
    reporter = Reporter(progress, iterations)

    def report() -> None:
        schedule = partial(flat.schedule, decoder.best_option.copy(), decoder.best_end.copy())
        reporter.report(decoder.best_value[0], schedule)

    for _ in Budget(progress, iterations).run(steps):
        report()
    if decoder.best_value[0] == INFINITY:
        steps(1)  # even the shortest limit gets a schedule
    report()
    reporter.flush()
