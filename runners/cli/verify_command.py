"""The command ``verify``, which checks anyone's schedule, a certificate, or both."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

import shopbound as sb
from shopbound.runners.cli import options
from shopbound.runners.cli.exit_codes import exit_code
from shopbound.runners.cli.options import reads_instances, writes_files

if TYPE_CHECKING:
    from shopbound.instance import Instance

# The most violations that are printed.
_MOST_SHOWN = 50


@dataclass
class _Findings:
    """What the checks have found so far, for ``--json`` and for printing."""

    document: dict[str, Any] = field(default_factory=dict)
    facts: list[tuple[str, str]] = field(default_factory=list)


@writes_files
@reads_instances
def verify(
    reading: dict[str, Any],
    name: options.InstanceName,
    schedule: Annotated[
        str | None,
        Argument(
            metavar="[SCHEDULE]",
            help="Result JSON, a table of rows, a matrix of starts, or a line of job numbers per machine. "
            "For a set: a .npy, .npz or JSON file of starts or orders, or a folder.",
            show_default=False,
        ),
    ] = None,
    certificate: Annotated[str | None, Option(metavar="FILE", help="A proof of a bound, from solve or bound.")] = None,
    workers: options.Workers = None,
    cluster: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler whose workers check the certificate.")
    ] = None,
    json: options.JsonPath = None,
    gantt: options.GanttPath = None,
    values: Annotated[
        str | None, Option(metavar="FILE", help="For a set: the values that you claim, which must agree.")
    ] = None,
    path: Annotated[
        str | None, Option("--output", "-o", metavar="FILE|-", help="For a set: write the values, as .csv or .npy.")
    ] = None,
) -> None:
    """Check anyone's schedule, or a certificate; print its value or its bound, or what is wrong."""
    from shopbound.instance import with_objective
    from shopbound.result import readable_json, relative_gap
    from shopbound.runners.batches import is_a_set
    from shopbound.runners.cli import output, printing
    from shopbound.runners.facts import gap_text

    if gantt and not schedule:
        raise sb.InputError("--gantt needs a SCHEDULE")
    if not schedule and not certificate:
        raise sb.InputError("give a SCHEDULE, or --certificate FILE")
    if cluster and not certificate:
        raise sb.InputError("--cluster needs --certificate FILE")
    if is_a_set(name, **reading):
        from shopbound.runners.cli.verify_sets import verify_set

        if certificate or gantt or not schedule:
            raise sb.InputError("--certificate and --gantt are for one instance; choose it with --index", name)
        is_accepted = verify_set(name, schedule, reading, claims=values, json=json, path=path)
        raise Exit(exit_code(is_negative=not is_accepted))
    if values or path:
        raise sb.InputError("--values and --output are for a set, and this is one instance; --json has its value", name)
    output.check_outputs(json=json, chart=gantt, inputs=[name, schedule, certificate])
    instance = with_objective(sb.load(name, **reading), None)
    findings = _Findings()
    feasible_rows = None
    if schedule:
        instance, feasible_rows = _check_schedule(instance, schedule, reading, findings)
    if certificate:
        _check_certificate(instance, certificate, workers, cluster, findings)
    document = findings.document
    if feasible_rows and document.get("valid"):
        document["gap"] = relative_gap(document["value"], document["bound"])
        findings.facts.append(("gap", gap_text(document["value"], document["bound"])))
    if json:
        output.emit(json, readable_json(document))
    if json != "-":
        printing.print_facts(instance, findings.facts)
    if gantt and feasible_rows:
        sb.gantt(instance, feasible_rows, gantt)
    is_accepted = document.get("feasible", True) and document.get("valid", True)
    raise Exit(exit_code(is_negative=not is_accepted))


def _check_schedule(
    instance: "Instance", path: str, reading: dict[str, Any], findings: _Findings
) -> tuple["Instance", "sb.Schedule | None"]:
    """Return the instance under the objective that the file states, and the schedule if it is feasible."""
    from shopbound.checker import check
    from shopbound.data.readers.schedules.files import read_schedule
    from shopbound.runners.cli.printing import say
    from shopbound.runners.facts import number_text
    from shopbound.schedule import plain

    try:
        rows, stated = read_schedule(path, instance, reading.get("encoding"))
        if "objective" not in reading:
            instance = _under_stated(instance, stated.get("objective"))
        values = check(instance, rows)
    except sb.InvalidSchedule as error:
        findings.document |= _schedule_document(instance.objective, {}, error.violations)
        findings.facts += _facts_on_violations(error.violations)
        return instance, None
    value = values[instance.objective]
    if stated.get("objective") == instance.objective and stated.get("value", plain(value)) != plain(value):
        say(f"warning: the file states the value {stated['value']}, but its schedule has {value}")
    findings.document |= _schedule_document(instance.objective, values, ())
    findings.facts.append(("schedule", "feasible"))
    objective_first = {instance.objective: value} | values
    findings.facts += [(name, number_text(number)) for name, number in objective_first.items()]
    return instance, rows


def _schedule_document(objective: str, values: dict[str, Any], violations: tuple[str, ...]) -> dict[str, Any]:
    from shopbound.schedule import plain

    return {
        "feasible": not violations,
        "objective": objective,
        "value": plain(values.get(objective)),
        "objectives": {name: plain(number) for name, number in values.items()},
        "violations": violations,
    }


def _facts_on_violations(violations: tuple[str, ...]) -> list[tuple[str, str]]:
    is_partial = all(text.endswith(" is missing") for text in violations)
    facts = [("schedule", "incomplete, so infeasible as it stands" if is_partial else "infeasible")]
    facts += [("violation", text) for text in violations[:_MOST_SHOWN]]
    if len(violations) > _MOST_SHOWN:
        facts.append(("and", f"{len(violations) - _MOST_SHOWN} more"))
    return facts


def _under_stated(instance: "Instance", objective: Any) -> "Instance":
    """The instance under the objective that a result file states, if it can have that one."""
    from shopbound.instance import with_objective

    try:
        return with_objective(instance, objective)
    except sb.InputError:
        return instance


def _check_certificate(
    instance: "Instance", path: str, workers: int | None, cluster: str | None, findings: _Findings
) -> None:
    findings.document |= {"valid": False, "objective": instance.objective, "bound": None, "step": None, "cause": None}
    try:
        bound = sb.verify(instance, certificate=path, workers=workers, cluster=cluster)
    except sb.InvalidCertificate as error:
        findings.document |= {"step": error.step, "cause": error.cause}
        findings.facts += [("certificate", "refused"), ("cause", error.cause)]
    else:
        findings.document |= {"valid": True, "bound": bound}
        findings.facts += [("certificate", "valid"), ("bound", f"{bound}  on the {instance.objective}")]
