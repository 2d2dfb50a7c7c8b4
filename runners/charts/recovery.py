"""A recovery, shown against the reference and against the delayed reference."""

from shopbound.control.controller import Recovery
from shopbound.cyclic import CyclicShop
from shopbound.runners.charts.bars import Bar, Panel, Timeline
from shopbound.runners.charts.timeline import machine_bars


def recovery_timeline(shop: CyclicShop, recovery: Recovery, delayed: Recovery) -> Timeline:
    reference, period = recovery.reference, recovery.reference.period or 1
    cycles = max(recovery.converged_at + 1, 3)

    def panel(title: str, way: Recovery | None) -> Panel:
        bars = []
        for cycle in range(1, cycles + 1):
            more = f"\ncycle {cycle}"
            if way and (cycle < way.converged_at or cycle == 1):
                bars += machine_bars(shop, way.timeline[cycle - 1], "work", 0, more)
            else:
                bars += machine_bars(shop, reference, "faded", (cycle - 1) * period + (way.delay if way else 0), more)
        for machine, start, end in way.breakdowns if way else ():
            bars.append(
                Bar(
                    "down",
                    shop.machines.index(machine),
                    float(start),
                    float(end),
                    f"{machine} is down from {start} to {end}",
                )
            )
        ends = max(row.end for row in reference) + (cycles - 1) * period + (way.delay if way else 0)
        return Panel(title, shop.machines, bars, rules=[float(ends)])

    panels = [panel("The reference", None), panel(f"The delayed reference: delay {delayed.delay}", delayed)]
    if recovery.controller != "delayed":
        title = f"{recovery.controller}, {recovery.waits} waits: delay {recovery.delay}, "
        title += f"back on the reference in cycle {recovery.converged_at}"
        panels.append(panel(title, recovery))
    return Timeline(f"{shop.name}: {cycles} cycles, in full colour where they leave the reference", panels)
