"""What the published metaheuristics share: a sequence of job numbers, decoded from left to right."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.errors import InputError
from shopbound.flat.shop import INDEX, Costs, FlatShop, Routes
from shopbound.heuristics.budget import Budget, Reporter
from shopbound.objectives import Form
from shopbound.runtime.kernels import INFINITY, Array, copy, fill, inlined, signed, subroutine
from shopbound.runtime.progress import Progress


class Decoder(NamedTuple):
    """The schedule being built, and the best that has been."""

    next_operation: Array
    job_end: Array
    machine_end: Array
    option: Array
    end: Array
    best_value: Array
    best_option: Array
    best_end: Array


def new_decoder(flat: FlatShop) -> Decoder:
    jobs, first_options = len(flat.job_work), flat.routes.option_start[:-1]
    return Decoder(
        next_operation=np.zeros(jobs, INDEX),
        job_end=np.zeros(jobs, np.int64),
        machine_end=np.zeros(flat.routes.machine_count, np.int64),
        option=first_options.copy(),
        end=np.zeros(flat.size, np.int64),
        best_value=np.array([INFINITY]),
        best_option=first_options.copy(),
        best_end=np.zeros(flat.size, np.int64),
    )


@inlined
def begin(routes: Routes, decoder: Decoder) -> None:
    copy(routes.job_start, decoder.next_operation)
    copy(routes.release, decoder.job_end)
    fill(decoder.machine_end, 0)


@inlined
def end_if_placed(routes: Routes, decoder: Decoder, job: int, option: int) -> int:
    return max(decoder.job_end[job], decoder.machine_end[routes.option_machine[option]]) + routes.option_time[option]


@inlined
def place(routes: Routes, decoder: Decoder, job: int, option: int) -> None:
    operation, end = decoder.next_operation[job], end_if_placed(routes, decoder, job, option)
    decoder.option[operation] = option
    decoder.end[operation] = decoder.job_end[job] = decoder.machine_end[routes.option_machine[option]] = end
    decoder.next_operation[job] += 1


@subroutine
def conclude(costs: Costs, decoder: Decoder) -> int:
    """The value of the finished schedule, which is kept if it is the best so far."""
    value = costs.floor
    for job, end in enumerate(decoder.job_end):
        late = end - costs.target[job]
        if costs.form == Form.MAX:
            value = max(value, late)
        elif late > 0:
            value += costs.weight[job] * (late if costs.form == Form.SUM else 1)
    if value < decoder.best_value[0]:
        decoder.best_value[0] = value
        copy(decoder.option, decoder.best_option)
        copy(decoder.end, decoder.best_end)
    return value


@subroutine
def decode(routes: Routes, costs: Costs, decoder: Decoder, sequence: Array, options: Array) -> int:
    """A job's k-th appearance places its k-th operation, on the machine that ``options`` gives it."""
    begin(routes, decoder)
    for job in sequence:
        place(routes, decoder, job, options[decoder.next_operation[job]])
    return conclude(costs, decoder)


@subroutine
def decode_greedily(routes: Routes, costs: Costs, decoder: Decoder, sequence: Array) -> int:
    """Like ``decode``, on whichever machine ends the operation first."""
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
    """A step cannot be interrupted, so refuse one that would take seconds."""
    if work > 10**8:
        raise InputError(f"this instance is too large for {name} with these parameters; use search or auto")


def drive(
    flat: FlatShop, decoder: Decoder, steps: Callable[[int], int], iterations: int | None, progress: Progress
) -> None:
    """Run a resumable kernel to its end or the budget's, and report what it decodes."""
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
