"""The command ``recover``, which runs one controller on a disturbed cyclic shop, or compares them all."""

from typing import Annotated, Any

from typer import Option

import shopbound as sb
from shopbound.errors import InputError
from shopbound.runners.cli import options
from shopbound.runners.cli.options import reads_instances, writes_files

# Where controllers are compared, the launches of more cycles than this are cut short.
_MOST_CYCLES = 4


@writes_files
@reads_instances
def recover(
    reading: dict[str, Any],
    name: options.InstanceName,
    reference: Annotated[
        str | None, Option(metavar="FILE", help="The cyclic schedule to return to.  [default: solve for one]")
    ] = None,
    launches: Annotated[
        str | None, Option(metavar="T1,T2,...", help="When the disturbed cycle's jobs were launched.")
    ] = None,
    breakdown: Annotated[
        str | None, Option(metavar="MACHINE,FROM,TO", help="A breakdown during the reference's cycle.")
    ] = None,
    controller: Annotated[
        str | None,
        Option(metavar="NAME", help="delayed, synthesis-1 to synthesis-4, or optimal.  [default: compare all]"),
    ] = None,
    waits: Annotated[
        str, Option(metavar="fixed|free", help="Keep the waits within a job, or launch each operation on its own.")
    ] = "fixed",
    transition_cycles: Annotated[
        int, Option(metavar="N", help="For optimal: the cycles that may leave the reference.")
    ] = 1,
    safeguard: Annotated[bool, Option(help="For synthesis: take only launches that lower the final delay.")] = True,
    max_cycles: Annotated[int, Option(metavar="N", help="For synthesis: finish with delayed after N cycles.")] = 10,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="For finding the reference, and for optimal.")] = 10,
    json: options.JsonPath = None,
    gantt: options.GanttPath = None,
) -> None:
    """Bring a disturbed cyclic shop back to its reference with little delay."""
    from shopbound.control import CONTROLLERS
    from shopbound.result import readable_json
    from shopbound.runners.charts.gantt import save_timeline
    from shopbound.runners.charts.recovery import recovery_timeline
    from shopbound.runners.cli import output
    from shopbound.runners.planning.recovery import cyclic_shop, reference_for

    output.check_outputs(json=json, chart=gantt, inputs=[name, reference])
    shop = cyclic_shop(sb.load(name, **reading))
    if breakdown is not None and breakdown.count(",") < 2:
        raise InputError(f"--breakdown takes MACHINE,FROM,TO, such as M2,10,15, not {breakdown!r}")
    schedule = reference_for(shop, reference, time_limit)

    def run(chosen: str) -> Any:
        return sb.recover(
            shop,
            schedule,
            launches=None if launches is None else launches.split(","),
            breakdown=None if breakdown is None else breakdown.rsplit(",", 2),
            controller=chosen,
            waits=waits,
            transition_cycles=transition_cycles,
            safeguard=safeguard,
            max_cycles=max_cycles,
            time_limit=time_limit,
        )

    recoveries = [run(controller)] if controller else list(map(run, CONTROLLERS))
    best = min(recoveries, key=lambda recovery: (recovery.delay, recovery.converged_at))
    if json != "-":
        disturbed = ",".join(map(str, best.launches[0]))
        print(f"{shop.name}: period {schedule.period}, {waits} waits, disturbed cycle at {disturbed}")
        _print_recoveries(recoveries)
    if json:
        document = {"instance": shop.name, **best.to_dict()}
        if not controller:
            document["controllers"] = [recovery.to_dict() for recovery in recoveries]
        output.emit(json, readable_json(document))
    if gantt:
        save_timeline(recovery_timeline(shop, best, run("delayed")), gantt)


def _print_recoveries(recoveries: list[Any]) -> None:
    from shopbound.runners.cli.printing import print_columns

    rows = [["controller", "delay", "back in cycle", "launches from cycle 2"]]
    for recovery in recoveries:
        cycles = [",".join(map(str, launches)) for launches in recovery.launches[1:]]
        if len(recoveries) > 1 and len(cycles) > _MOST_CYCLES:
            cycles = [*cycles[:2], "...", cycles[-1]]
        rows.append([recovery.controller, str(recovery.delay), str(recovery.converged_at), "  ".join(cycles)])
    print_columns(rows)
    for recovery in recoveries:
        for note in recovery.notes:
            print(f"{recovery.controller}: {note}")
