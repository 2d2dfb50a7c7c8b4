"""``verify``: anyone's schedule, a certificate, or both."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

import shopbound as sb
from shopbound.runners.cli import options
from shopbound.runners.cli.options import reads_instances, writes_files

if TYPE_CHECKING:
    from shopbound.instance import Instance

_MOST_SHOWN = 50
Facts = list[tuple[str, str]]


@writes_files
@reads_instances
def verify(
    reading: dict[str, Any],
    name: options.InstanceName,
    schedule: Annotated[
        str | None,
        Argument(
            metavar="[SCHEDULE]",
            help="Result JSON, a table of rows, or a line of job numbers per machine.",
            show_default=False,
        ),
    ] = None,
    certificate: Annotated[str | None, Option(metavar="FILE", help="A proof of a bound, from solve or bound.")] = None,
    workers: options.Workers = None,
    json: options.JsonPath = None,
    gantt: options.GanttPath = None,
) -> None:
    """Check anyone's schedule, or a certificate; print its value or its bound, or what is wrong."""
    from shopbound.instance import with_objective
    from shopbound.result import readable_json, relative_gap
    from shopbound.runners.cli import output

    if not schedule and (gantt or not certificate):
        raise sb.InputError("--gantt needs a SCHEDULE" if gantt else "give a SCHEDULE, or --certificate FILE")
    output.check_outputs(json=json, chart=gantt, inputs=[name, schedule, certificate])
    instance, rows = with_objective(sb.load(name, **reading), None), None
    verdict: dict[str, Any] = {}
    facts: Facts = []
    if schedule:
        instance, rows = _judge_schedule(instance, schedule, reading, verdict, facts)
    if certificate:
        _judge_certificate(instance, certificate, workers, verdict, facts)
    if rows and verdict.get("valid"):
        verdict["gap"] = relative_gap(verdict["value"], verdict["bound"])
        facts.append(("gap", output.gap_text(verdict["value"], verdict["bound"])))
    if json:
        output.emit(json, readable_json(verdict))
    if json != "-":
        output.print_facts(instance, facts)
    if gantt and rows:
        sb.gantt(instance, rows, gantt)
    raise Exit(not (verdict.get("feasible", True) and verdict.get("valid", True)))


def _judge_schedule(
    instance: "Instance", path: str, reading: dict[str, Any], verdict: dict[str, Any], facts: Facts
) -> tuple["Instance", "sb.Schedule | None"]:
    """Returns the instance under the objective that the file states, and the schedule if it is feasible."""
    from shopbound.checker import check
    from shopbound.data.readers.schedules.files import read_schedule
    from shopbound.runners.cli import output
    from shopbound.schedule import plain

    violations: tuple[str, ...] = ()
    try:
        rows, stated = read_schedule(path, instance, reading.get("encoding"))
        instance = instance if "objective" in reading else _under_stated(instance, stated.get("objective"))
        values = check(instance, rows)
    except sb.InvalidSchedule as error:
        values, violations, stated = {}, error.violations, {}
    value = values.get(instance.objective)
    if stated.get("objective") == instance.objective and stated.get("value", plain(value)) != plain(value):
        output.say(f"warning: the file states the value {stated['value']}, but its schedule has {value}")
    verdict |= {"feasible": not violations, "objective": instance.objective, "value": plain(value)}
    verdict |= {"objectives": {name: plain(each) for name, each in values.items()}, "violations": violations}
    if violations:
        is_partial = all(text.endswith(" is missing") for text in violations)
        facts += [
            ("schedule", "incomplete, so infeasible as it stands" if is_partial else "infeasible"),
            *(("violation", text) for text in violations[:_MOST_SHOWN]),
        ]
        facts += [("and", f"{len(violations) - _MOST_SHOWN} more")] * (len(violations) > _MOST_SHOWN)
        return instance, None
    ordered = {instance.objective: value} | values
    facts += [("schedule", "feasible"), *((name, output.number_text(each)) for name, each in ordered.items())]
    return instance, rows


def _under_stated(instance: "Instance", objective: Any) -> "Instance":
    """The instance under the objective that a result file states, if it can have that one."""
    from shopbound.instance import with_objective

    try:
        return with_objective(instance, objective)
    except sb.InputError:
        return instance


def _judge_certificate(
    instance: "Instance", path: str, workers: int | None, verdict: dict[str, Any], facts: Facts
) -> None:
    verdict |= {"valid": False, "objective": instance.objective, "bound": None, "step": None, "cause": None}
    try:
        verdict |= {"valid": True, "bound": sb.verify(instance, certificate=path, workers=workers)}
        facts += [("certificate", "valid"), ("bound", f"{verdict['bound']}  on the {instance.objective}")]
    except sb.InvalidCertificate as error:
        verdict |= {"step": error.step, "cause": error.cause}
        facts += [("certificate", "refused"), ("cause", error.cause)]
