"""One machine in the CP-SAT model: the disjunctive (no-overlap) constraint on the operations that may hold it."""

from itertools import groupby
from typing import Any, NamedTuple

from shopbound.bounds.shop.cpsat.model import ShopCpModel


class OptionalStay(NamedTuple):
    """An operation that may hold a machine."""

    number: int  # of the operation
    option: int  # one of its options on this machine, which differ only in their crews
    holds: Any  # a literal: whether it does hold the machine
    intervals: list[Any]  # when it does so. At most one of them is present


def add_machine(built: ShopCpModel, machine: int) -> list[OptionalStay]:
    """Let a machine hold one operation at a time, and return the stays that it may have."""
    constrained = built.constrained
    allowed = [option for option in constrained.options_on[machine].tolist() if option in built.chosen]
    stays = []
    for number, options in groupby(allowed, lambda option: int(constrained.option_operation[option])):
        stay = _new_stay(built, number, list(options))
        if stay:
            stays.append(stay)

    intervals = [interval for stay in stays for interval in stay.intervals]
    may_span_breaks = constrained.shop.resumable or constrained.shop.blocking
    if stays and not may_span_breaks:
        # The starts avoid the breaks anyway, but this shows CP-SAT how much working time the machine has.
        intervals += built.break_intervals(constrained.calendar_of[machine])
    built.model.add_no_overlap(intervals)
    return stays


def _new_stay(built: ShopCpModel, number: int, options: list[int]) -> OptionalStay | None:
    """An operation's stay on the machine of these options. None if it neither works there nor can block it."""
    model = built.model
    option = options[0]
    time = int(built.constrained.routes.option_time[option])
    modes = [mode for mode in built.modes[number] if mode.option in options]
    runs_here = built.any_of(modes, number) if len(options) > 1 else built.chosen[option]

    start = built.starts[number]
    leaves = built.leaves[number]
    may_block = leaves is not built.ends[number]
    if not may_block:
        return OptionalStay(number, option, runs_here, built.intervals(number, modes)) if time else None

    holds = runs_here
    if not time:
        # An operation without work holds the machine only if it waits there.
        holds = model.new_bool_var("")
        model.add_implication(holds, runs_here)
        model.add(leaves == start).only_enforce_if(runs_here, ~holds)
    length = model.new_int_var(max(time, 1), max(time, built.horizon, 1), "")
    interval = model.new_optional_interval_var(start, length, leaves, holds, "")
    return OptionalStay(number, option, holds, [interval])


def add_sequence(built: ShopCpModel, before: OptionalStay, after: OptionalStay, gap: int, *conditions: Any) -> None:
    """If both hold the machine and all conditions are true, ``after`` starts at least ``gap`` after ``before``."""
    literals = [literal for literal in (before.holds, after.holds, *conditions) if literal is not built.true]
    built.model.add(built.starts[after.number] >= built.leaves[before.number] + gap).only_enforce_if(literals)
