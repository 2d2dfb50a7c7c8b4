"""The commands ``solve``, ``bound`` and ``export``."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import shopbound as sb
from shopbound.errors import SolverError
from shopbound.runners.cli import options
from shopbound.runners.cli.exit_codes import exit_code
from shopbound.runners.cli.options import assignments, named_method, reads_instances, writes_files

Stated = dict[str, Any]  # the values of some options, by their names
InstanceOrSet = Annotated[
    str,
    Argument(
        metavar="INSTANCE|SET",
        help="A file, or a name such as ta21; or a file, folder, glob or name that holds many.",
        show_default=False,
    ),
]
Workers = Annotated[int | None, Option(metavar="N", help="Cores for each instance.  [default: all; in a set, one]")]
SetOutputs = Annotated[
    list[str] | None,
    Option("--output", "-o", metavar="FILE", help="For a set: write arrays (.npz), a table (.csv) or results (.json)."),
]
Store = Annotated[str | None, Option(metavar="FILE", help="An SQLite store to go on from, and to add to.")]
NoLogs = Annotated[bool, Option("--no-logs", help="Keep no steps of proofs in the store, and so no certificate.")]
Prove = Annotated[str | None, Option(metavar="VALUE", help="Prove just this bound, and stop once it is settled.")]
SetJobs = Annotated[int | None, Option(metavar="N", help="For a set: instances at a time.  [default: all cores]")]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")]


@writes_files
@reads_instances
def solve(
    reading: dict[str, Any],
    name: InstanceOrSet,
    method: options.MethodName = "auto",
    time_limit: options.TimeLimit = 30,
    iterations: options.Iterations = None,
    workers: Workers = None,
    seed: options.Seed = 0,
    parameters: options.Assignments = None,
    gap: options.Gap = None,
    solver: options.Solver = "highs",
    solver_options: options.SolverOptions = None,
    log: Annotated[str | None, Option(metavar="FILE", help="Keep the MIP solver's log.")] = None,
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
    paths: SetOutputs = None,
    reference: options.Reference = None,
    store: Store = None,
    jobs: SetJobs = None,
    cluster: Cluster = None,
    prove: Prove = None,
    no_logs: NoLogs = False,
) -> None:
    """Find a checked schedule, a proven lower bound and the gap, for an instance or for each of a set."""
    from shopbound.runners.cli import output, printing
    from shopbound.runners.cli.solve_set import is_a_set, solve_set
    from shopbound.runners.planning.saving import check_plan_file

    stated_method = named_method(method)
    settings: Stated = {
        "time_limit": time_limit,
        "iterations": iterations,
        "workers": workers,
        "seed": seed,
        "parameters": assignments(parameters),
        "solver": solver,
        "solver_options": assignments(solver_options, "--solver-option"),
        "log": log,
        "gap": gap,
        "warm_start": named_method(warm_start),
        "store": store,
        "cluster": cluster,
    }
    for_one = {"xlsx": xlsx, "gantt": gantt, "certificate": certificate, "soften": soften}
    for_one |= {"prove": prove, "no-logs": no_logs}
    for_a_set: Stated = {"output": paths, "reference": reference, "jobs": jobs}
    if is_a_set(name, reading, for_one=for_one, for_a_set=for_a_set):
        raise Exit(solve_set(name, reading, method=stated_method, json=json, csv=csv, **for_a_set, **settings))

    output.check_outputs(log, json=json, csv=csv, workbook=xlsx, chart=gantt, certificate=certificate, inputs=[name])
    instance = sb.load(name, **reading)
    check_plan_file(instance, csv)
    settings |= {"certificate": certificate, "soften": soften, "prove": prove, "keep_logs": not no_logs}
    result, failure = _watched(partial(sb.solve, instance, stated_method, **settings))
    if "objective" not in reading:
        result = printing.noting_late_jobs(instance, result)
    output.hand_over(instance, result, json=json, csv=csv, workbook=xlsx, chart=gantt)
    if failure:
        raise failure
    output.require_certificate(certificate, result)
    raise Exit(exit_code(is_negative=result.schedule is None, is_interrupted=result.interrupted))


@writes_files
@reads_instances
def bound(
    reading: dict[str, Any],
    name: InstanceOrSet,
    upper: Annotated[
        str | None, Option(metavar="VALUE", help="A value that you have reached, to give its gap.")
    ] = None,
    time_limit: options.TimeLimit = 30,
    iterations: options.Iterations = None,
    workers: Workers = None,
    seed: options.Seed = 0,
    parameters: options.Assignments = None,
    json: options.JsonPath = None,
    certificate: options.CertificatePath = None,
    paths: SetOutputs = None,
    reference: options.Reference = None,
    store: Store = None,
    jobs: SetJobs = None,
    cluster: Cluster = None,
    prove: Prove = None,
    no_logs: NoLogs = False,
) -> None:
    """Prove the best lower bound that the time allows, and say what gave it."""
    from shopbound.result import readable_json, relative_gap
    from shopbound.runners.cli import output, printing
    from shopbound.runners.cli.solve_set import is_a_set, solve_set
    from shopbound.runners.solving import for_the_bound
    from shopbound.schedule import exact, plain

    settings: Stated = {
        "time_limit": time_limit,
        "iterations": iterations,
        "workers": workers,
        "seed": seed,
        "parameters": for_the_bound(assignments(parameters)),
        "store": store,
        "cluster": cluster,
    }
    for_one = {"upper": upper, "certificate": certificate, "prove": prove, "no-logs": no_logs}
    for_a_set: Stated = {"output": paths, "reference": reference, "jobs": jobs}
    if is_a_set(name, reading, for_one=for_one, for_a_set=for_a_set):
        raise Exit(solve_set(name, reading, json=json, **for_a_set, **settings))

    output.check_outputs(json=json, certificate=certificate, inputs=[name])
    instance = sb.load(name, **reading)
    value = None if upper is None else exact(upper, "--upper")
    settings |= {"upper": value, "certificate": certificate, "prove": prove, "keep_logs": not no_logs}
    result, failure = _watched(partial(sb.bound, instance, **settings))
    is_below_bound = value is not None and result.bound is not None and value < result.bound
    is_impossible = is_below_bound or (value is not None and result.infeasible)
    if json != "-":
        printing.print_facts(instance, _facts_on_bound(result, value, is_impossible=is_impossible))
    if json:
        gap = None if is_impossible else relative_gap(value, result.bound)
        on_upper = {"upper": plain(value), "upper_gap": gap, "upper_impossible": is_impossible}
        output.emit(json, readable_json(result.to_dict() | on_upper))
    if failure:
        raise failure
    output.require_certificate(certificate, result)
    raise Exit(exit_code(is_negative=result.infeasible, is_interrupted=result.interrupted))


def _watched(run: Callable[..., "sb.Result"]) -> "tuple[sb.Result, SolverError | None]":
    """Make a run with its live line. A cluster that fails leaves a result, which is handed over before the error."""
    from shopbound.runners.cli import live

    with live.live_progress() as watch:
        try:
            return run(watch=watch), None
        except SolverError as failure:
            result = getattr(failure, "result", None)
            if result is None:
                raise
            return result, failure


def _facts_on_bound(result: "sb.Result", upper: Any, *, is_impossible: bool) -> list[tuple[str, str]]:
    from shopbound.runners.facts import bound_facts, gap_text, number_text, run_facts

    facts = [("objective", result.objective), *bound_facts(result)]
    if is_impossible:
        cause = "there is no schedule" if result.infeasible else "it is below the bound"
        facts.append(("your value", f"{upper}  impossible: {cause}"))
    elif upper is not None:
        facts.append(("your value", f"{upper}  gap {gap_text(upper, result.bound)}"))
    facts.append(("our value", f"{number_text(result.value)}  {result.status}"))
    return facts + run_facts(result)


@writes_files
@reads_instances
def export(
    reading: dict[str, Any],
    name: options.InstanceName,
    path: Annotated[str, Option("--output", "-o", metavar="FILE", help="The model: .lp or .mps.", show_default=False)],
    method: Annotated[
        str | None, Option(metavar="NAME", help="A MIP, or mine.py:name.  [default: the first that takes the instance]")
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
    from shopbound.runners.registry import find

    check_suffix(path, MODEL_SUFFIXES)
    if start_file:
        check_suffix(start_file, START_LAYOUTS)
    elif warm_start != "none":
        start_file = str(Path(path).with_suffix(".sol"))
    stated_method = named_method(method) if method else None
    stated_start = named_method(warm_start)
    output.check_outputs(path, start_file, inputs=[name, warm_start])
    instance = sb.load(name, **reading)
    start = start_schedule(instance, stated_start, time_limit, seed)
    schedule = start[1] if start else None
    value = sb.verify(instance, schedule) if start else None
    formulation = stated_method or mips_for(instance)[0]
    upper = None if find(formulation, instance).role == "variant" else value  # its rows may need a worse schedule
    mip = sb.formulate(instance, formulation, upper=upper, warm_start=schedule, parameters=assignments(parameters))
    model_file, *start_files = mip.export(path, start_file)
    print(f"{model_file}: {mip.model.nvariables():,} variables, {mip.model.nconstraints():,} constraints")
    for note in mip.notes:
        print(f"{model_file}: {note}")
    for written in start_files:
        print(f"{written}: a start" if upper is None else f"{written}: a start of value {upper}")
