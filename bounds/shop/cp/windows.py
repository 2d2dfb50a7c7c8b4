"""Raising one cell, and keeping track of what has to be filtered because of it."""

from typing import NamedTuple

import numpy as np

from shopbound.bounds.shop.cp.layout import NONE, Network
from shopbound.runtime.kernels import Array, inlined, signed, unsigned

_TALLY = np.dtype([(name, "i8") for name in ("taken", "added", "alternatives", "raised", "work")])
ARC = np.dtype([("origin", "u4"), ("target", "u4"), ("length", "i8")])  # between cells


class Arcs(NamedTuple):
    """Precedences that ``onward`` cannot hold, in bundles that are numbered like the alternatives and then on."""

    arcs: Array
    stops: Array


class Agenda(NamedTuple):
    """The machines wait in a ring, first in first out. The alternatives are cheap, and go before them."""

    machines: Array
    machine_waits: Array
    alternatives: Array
    alternative_waits: Array
    tally: Array


def new_agenda(network: Network) -> Agenda:
    machines, alternatives = len(network.machines), len(network.alternatives)
    alternatives = len(network.arcs.stops) - 1 if network.arcs else alternatives
    return Agenda(
        np.zeros(2 << machines.bit_length(), np.uint32),
        np.zeros(machines, np.uint8),
        np.zeros(alternatives, np.uint32),
        np.zeros(alternatives, np.uint8),
        np.zeros(1, _TALLY),
    )


def schedule_everything(agenda: Agenda) -> None:
    machines, alternatives = len(agenda.machine_waits), len(agenda.alternatives)
    agenda.machines[:machines], agenda.alternatives[:] = np.arange(machines), np.arange(alternatives)
    agenda.machine_waits[:] = agenda.alternative_waits[:] = 1
    agenda.tally["taken"], agenda.tally["added"], agenda.tally["alternatives"] = 0, machines, alternatives


@inlined
def take_machine(agenda: Agenda) -> int:
    tally = agenda.tally[0]
    machine = agenda.machines[unsigned(tally.taken & (len(agenda.machines) - 1))]
    tally.taken += 1
    agenda.machine_waits[machine] = 0
    return machine


@inlined
def clear(agenda: Agenda) -> None:
    tally = agenda.tally[0]
    while tally.taken < tally.added:
        take_machine(agenda)
    for place in range(tally.alternatives):
        agenda.alternative_waits[agenda.alternatives[place]] = 0
    tally.alternatives = 0


@inlined
def wake_machine(agenda: Agenda, machine: int) -> None:
    """It is written either way, since a branch here could not be predicted."""
    tally = agenda.tally[0]
    agenda.machines[unsigned(tally.added & (len(agenda.machines) - 1))] = machine
    tally.added += 1 - agenda.machine_waits[unsigned(machine)]
    agenda.machine_waits[unsigned(machine)] = 1


@inlined
def wake_alternative(agenda: Agenda, alternative: int) -> None:
    if alternative != NONE and not agenda.alternative_waits[unsigned(alternative)]:
        tally = agenda.tally[0]
        agenda.alternative_waits[unsigned(alternative)] = 1
        agenda.alternatives[unsigned(tally.alternatives)] = alternative
        tally.alternatives += 1


@inlined
def lift(links: Array, cells: Array, agenda: Agenda, cell: int, least: int) -> bool:
    """Raise a cell to ``least``, and push along its job. False if a window closes."""
    tally, at, value = agenda.tally[0], unsigned(cell), signed(least)
    while value > cells[at]:
        link = links[at]
        if value + cells[link.mirror] > link.span:
            if link.absence == NONE:
                return False
            at, value = unsigned(link.absence), 1
            continue
        cells[at] = value
        tally.raised += 1
        if link.machine != NONE:
            wake_machine(agenda, link.machine)
        wake_alternative(agenda, link.alternative)
        if link.onward == NONE:
            break
        at, value = unsigned(link.onward), value + link.time
    return True


@inlined
def follow_arcs(arcs: Arcs | None, links: Array, cells: Array, agenda: Agenda, bundle: int) -> bool:
    if arcs is not None:
        for arc in arcs.arcs[arcs.stops[bundle] : arcs.stops[bundle + 1]]:
            if not lift(links, cells, agenda, signed(arc.target), cells[arc.origin] + arc.length):
                return False
    return True
