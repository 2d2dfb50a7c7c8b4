"""``solve``, ``bound`` and ``export``. Each imports what it needs when it runs."""

from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

import shopbound as sb
from shopbound.runners.cli import options
from shopbound.runners.cli.options import assignments, reads_instances, writes_files

INTERRUPTED = 130


@writes_files
@reads_instances
def solve(
    reading: dict[str, Any],
    name: options.InstanceName,
    method: options.MethodName = "auto",
    time_limit: options.TimeLimit = 30,
    iterations: options.Iterations = None,
    workers: options.Workers = None,
    seed: options.Seed = 0,
    parameters: options.Assignments = None,
    solver: options.Solver = "highs",
    warm_start: Annotated[
        str,
        Option(
            metavar="METHOD|FILE|none",
            help="Where to start.  [default: search, for a MIP]",
            show_default=False,
        ),
    ] = "default",
    json: options.JsonPath = None,
    csv: options.CsvPath = None,
    xlsx: options.WorkbookPath = None,
    gantt: options.GanttPath = None,
    certificate: options.CertificatePath = None,
    soften: options.Soften = False,
) -> None:
    """Find a checked schedule, a proven lower bound and the gap."""
    from shopbound.runners.cli import output
    from shopbound.runners.planning.saving import check_plan_files

    output.check_outputs(json=json, csv=csv, workbook=xlsx, chart=gantt, certificate=certificate, inputs=[name])
    instance = sb.load(name, **reading)
    check_plan_files(instance, csv)
    with output.live_progress() as watch:
        result = sb.solve(
            instance,
            method,
            time_limit=time_limit,
            iterations=iterations,
            workers=workers,
            seed=seed,
            parameters=assignments(parameters),
            solver=solver,
            warm_start=warm_start,
            watch=watch,
            certificate=certificate,
            soften=soften,
        )
    if "objective" not in reading:
        result = output.noting_late_jobs(instance, result)
    output.hand_over(instance, result, json, csv, xlsx, gantt)
    output.require_certificate(certificate, result)
    raise Exit(INTERRUPTED if result.interrupted else result.schedule is None)


@writes_files
@reads_instances
def bound(
    reading: dict[str, Any],
    name: options.InstanceName,
    upper: Annotated[
        str | None, Option(metavar="VALUE", help="A value that you have reached, to give its gap.")
    ] = None,
    time_limit: options.TimeLimit = 30,
    workers: options.Workers = None,
    seed: options.Seed = 0,
    json: options.JsonPath = None,
    certificate: options.CertificatePath = None,
) -> None:
    """Prove the best lower bound that the time allows, and say what gave it."""
    from shopbound.result import readable_json, relative_gap
    from shopbound.runners.cli import output
    from shopbound.schedule import exact, plain

    output.check_outputs(json=json, certificate=certificate, inputs=[name])
    instance = sb.load(name, **reading)
    value = None if upper is None else exact(upper, "--upper")
    with output.live_progress() as watch:
        result = sb.bound(
            instance,
            upper=value,
            time_limit=time_limit,
            workers=workers,
            seed=seed,
            watch=watch,
            certificate=certificate,
        )
    impossible = value is not None and (result.infeasible or (result.bound is not None and value < result.bound))
    if json != "-":
        facts = [("objective", result.objective), *output.bound_facts(result)]
        if value is not None:
            cause = "there is no schedule" if result.infeasible else "it is below the bound"
            verdict = f"impossible: {cause}" if impossible else f"gap {output.gap_text(value, result.bound)}"
            facts.append(("your value", f"{value}  {verdict}"))
        facts.append(("our value", f"{output.number_text(result.value)}  {result.status}"))
        output.print_facts(instance, facts + output.run_facts(result))
    if json:
        gap = None if impossible else relative_gap(value, result.bound)
        given = {"upper": plain(value), "upper_gap": gap, "upper_impossible": impossible}
        output.emit(json, readable_json(result.to_dict() | given))
    output.require_certificate(certificate, result)
    raise Exit(INTERRUPTED if result.interrupted else result.infeasible)


@writes_files
@reads_instances
def export(
    reading: dict[str, Any],
    name: options.InstanceName,
    path: Annotated[str, Option("--output", "-o", metavar="FILE", help="The model: .lp or .mps.", show_default=False)],
    method: Annotated[
        str | None, Option(metavar="NAME", help="A MIP.  [default: the first that takes the instance]")
    ] = None,
    warm_start: Annotated[
        str,
        Option(metavar="METHOD|FILE|none", help="Also write a MIP start, and tighten the model by its value."),
    ] = "none",
    start_file: Annotated[
        str | None,
        Option(metavar="FILE", help="The start: .sol (HiGHS, SCIP), .mst (Gurobi) or .cbc.  [default: .sol]"),
    ] = None,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="For the method that finds the start.")] = 3,
    seed: options.Seed = 0,
    parameters: options.Assignments = None,
) -> None:
    """Write a MIP as an LP or MPS file, and a MIP start beside it."""
    from shopbound.data.files import check_suffix
    from shopbound.models.export import MODEL_SUFFIXES, START_LAYOUTS
    from shopbound.runners.cli import output
    from shopbound.runners.mips.mip import mips_for, start_schedule

    check_suffix(path, MODEL_SUFFIXES)
    if start_file:
        check_suffix(start_file, START_LAYOUTS)
    elif warm_start != "none":
        start_file = str(Path(path).with_suffix(".sol"))
    output.check_outputs(path, start_file, inputs=[name, warm_start])
    instance = sb.load(name, **reading)
    start = start_schedule(instance, warm_start, time_limit, seed)
    upper = sb.verify(instance, start[1]) if start else None
    mip = sb.formulate(
        instance,
        method or mips_for(instance)[0],
        upper=upper,
        warm_start=start and start[1],
        parameters=assignments(parameters),
    )
    model_file, *start_files = mip.export(path, start_file)
    print(f"{model_file}: {mip.model.nvariables():,} variables, {mip.model.nconstraints():,} constraints")
    for note in mip.notes:
        print(f"{model_file}: {note}")
    for written in start_files:
        print(f"{written}: a start of value {upper}")
