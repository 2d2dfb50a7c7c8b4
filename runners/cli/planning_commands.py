"""The commands ``template``, ``explain`` and ``replan``."""

import os
from typing import Annotated, Any

from typer import Argument, Exit, Option

import shopbound as sb
from shopbound.runners.cli import options
from shopbound.runners.cli.exit_codes import NEGATIVE_ANSWER, exit_code
from shopbound.runners.cli.options import assignments, reads_instances, writes_files


def template(
    path: Annotated[str, Argument(metavar="FILE", help="A workbook, or a folder for CSV files.")] = "plant.xlsx",
) -> None:
    """Write a small plant to start from, with its orders, routings, work centres, shifts and operators."""
    from shopbound.data.archives import unzip
    from shopbound.data.files import check_suffix, write_atomically, write_folder
    from shopbound.data.spreadsheets import workbook_bytes
    from shopbound.data.template import template_sheets
    from shopbound.data.writers import zipped_folder

    if os.path.isfile(path) or (os.path.isdir(path) and os.listdir(path)):
        raise sb.InputError("this exists already, and is left as it is; give another name", path)
    if os.path.splitext(path)[1] and not os.path.isdir(path):
        check_suffix(path, [".xlsx"])
        write_atomically(path, workbook_bytes(template_sheets()), "xlsx")
    else:
        write_folder(path, unzip(zipped_folder(template_sheets())), "folder")
    print(f"{path}: put your own rows in, and run: shopbound solve {path} --xlsx plan.xlsx --gantt plan.html")


@writes_files
@reads_instances
def explain(
    reading: dict[str, Any],
    name: options.InstanceName,
    schedule: Annotated[str, Argument(metavar="SCHEDULE", help="A plan, in any format.", show_default=False)],
    job: Annotated[str | None, Option("--job", "--order", metavar="NAME", help="Only this one, late or not.")] = None,
    json: options.JsonPath = None,
) -> None:
    """Say why each late job is late, where it waited, and where the bottleneck is."""
    from shopbound.result import readable_json
    from shopbound.runners.cli import output, printing
    from shopbound.runners.planning.explaining import explanation_of
    from shopbound.runners.planning.plans import plan_of

    output.check_outputs(json=json, inputs=[name, schedule])
    instance = sb.load(name, **reading)
    try:
        plan = plan_of(instance, schedule, may_miss=True, encoding=reading.get("encoding"))
    except sb.InvalidSchedule as error:
        printing.say(f"{schedule}: {error}")
        raise Exit(NEGATIVE_ANSWER) from None
    explanation = explanation_of(plan)
    text = "\n  ".join(explanation.lines_on(job)) if job else str(explanation)
    if json:
        output.emit(json, readable_json(explanation.to_dict()))
    if json != "-":
        print(text)


@writes_files
@reads_instances
def replan(
    reading: dict[str, Any],
    name: options.InstanceName,
    schedule: Annotated[str, Argument(metavar="SCHEDULE", help="The old plan.", show_default=False)],
    now: Annotated[str, Option(metavar="TIME|DATE", help="What started before this is kept.", show_default=False)],
    tolerance: Annotated[
        str, Option(metavar="SHARE", help="Of the best value, to give up for fewer changes: 5%.")
    ] = "0",
    freeze: Annotated[str, Option(metavar="LENGTH", help="Keep machines and orders for so long from now: 8h.")] = "0",
    actuals: Annotated[
        str | None, Option(metavar="FILE", help="Actual starts and ends, if not in the old plan.")
    ] = None,
    soften: options.Soften = False,
    method: options.MethodName = "auto",
    time_limit: options.TimeLimit = 30,
    iterations: options.Iterations = None,
    workers: options.Workers = None,
    seed: options.Seed = 0,
    parameters: options.Assignments = None,
    solver: options.Solver = "highs",
    json: options.JsonPath = None,
    csv: options.CsvPath = None,
    xlsx: options.WorkbookPath = None,
    gantt: options.GanttPath = None,
) -> None:
    """Keep what has started, and solve the rest with few changes, after a rush order or a breakdown."""
    from shopbound.runners.cli import live, output
    from shopbound.runners.planning.plans import stated_plan
    from shopbound.runners.planning.saving import check_plan_file

    output.check_outputs(json=json, csv=csv, workbook=xlsx, chart=gantt, inputs=[name, schedule, actuals])
    instance = sb.load(name, **reading)
    check_plan_file(instance, csv)
    old = stated_plan(schedule, instance, reading.get("encoding"))
    with live.live_progress() as watch:
        result = sb.replan(
            instance,
            old,
            now,
            method,
            tolerance=tolerance,
            freeze=freeze,
            actuals=actuals,
            soften=soften,
            time_limit=time_limit,
            iterations=iterations,
            workers=workers,
            seed=seed,
            parameters=assignments(parameters),
            solver=solver,
            watch=watch,
        )
    output.hand_over(instance, result, json=json, csv=csv, workbook=xlsx, chart=gantt)
    raise Exit(exit_code(is_negative=result.schedule is None, is_interrupted=result.interrupted))
