"""What the Gantt chart of a recovery shows: the reference, the delayed reference, and the controller's way back."""

from shopbound.control.controller import Recovery
from shopbound.cyclic import CyclicShop
from shopbound.runners.charts.bars import Bar, Panel, Timeline
from shopbound.runners.charts.timeline import machine_bars
from shopbound.schedule import Schedule

# The chart shows at least so many cycles.
_LEAST_CYCLES = 3


def recovery_timeline(shop: CyclicShop, recovery: Recovery, delayed: Recovery) -> Timeline:
    """Return the timeline of a recovery. ``delayed`` is that of the controller which only delays the reference."""
    reference = recovery.reference
    cycles = max(recovery.converged_at + 1, _LEAST_CYCLES)
    panels = [
        _panel("The reference", shop, reference, None, cycles),
        _panel(f"The delayed reference: delay {delayed.delay}", shop, reference, delayed, cycles),
    ]
    if recovery.controller != "delayed":
        title = f"{recovery.controller}, {recovery.waits} waits: delay {recovery.delay}, "
        title += f"back on the reference in cycle {recovery.converged_at}"
        panels.append(_panel(title, shop, reference, recovery, cycles))
    return Timeline(f"{shop.name}: {cycles} cycles, in full colour where they leave the reference", panels)


def _panel(title: str, shop: CyclicShop, reference: Schedule, recovery: Recovery | None, cycles: int) -> Panel:
    """The cycles of a recovery, or of the undisturbed reference. A line marks the end of the last."""
    period = reference.period or 1
    delay = recovery.delay if recovery else 0
    bars = []
    for cycle in range(1, cycles + 1):
        more = f"\ncycle {cycle}"
        if recovery and (cycle < recovery.converged_at or cycle == 1):
            bars += machine_bars(shop, recovery.timeline[cycle - 1], more=more)
        else:
            bars += machine_bars(shop, reference, "faded", shift=(cycle - 1) * period + delay, more=more)
    if recovery:
        for machine, start, end in recovery.breakdowns:
            details = f"{machine} is down from {start} to {end}"
            bars.append(Bar("down", shop.machines.index(machine), float(start), float(end), details))
    last_end = max(row.end for row in reference) + (cycles - 1) * period + delay
    return Panel(title, shop.machines, bars, lines=[float(last_end)])
