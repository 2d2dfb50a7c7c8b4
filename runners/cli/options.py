"""The options that several commands share, and the decorators that give a command a whole group of them."""

import functools
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from shopbound.errors import InputError
from shopbound.values.protection import ledger

InstanceName = Annotated[str, Argument(metavar="INSTANCE", help="A file, or a name such as ta21.", show_default=False)]
TimeLimit = Annotated[float, Option(metavar="SECONDS", help="Loading and compiling code is not counted.")]
Iterations = Annotated[int | None, Option(metavar="N", help="Stop after N steps; repeatable with one worker.")]
Workers = Annotated[int | None, Option(metavar="N", help="Cores to use.  [default: all]")]
Seed = Annotated[int, Option(metavar="N", help="Seed of the random choices.")]
Assignments = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="A parameter; may be repeated.")]
Solver = Annotated[str, Option(metavar="NAME", help="For a MIP: any solver that Pyomo knows. For a variant also auto.")]
SolverOptions = Annotated[
    list[str] | None, Option("--solver-option", metavar="KEY=VALUE", help="An option of that solver; may be repeated.")
]
Gap = Annotated[str | None, Option(metavar="SHARE", help="Stop at this gap, such as 1% or 0.01.")]
JsonPath = Annotated[str | None, Option("--json", metavar="FILE|-", help="Write the result as JSON.")]
CertificatePath = Annotated[str | None, Option(metavar="FILE", help="Also write a proof of the bound.")]
MethodName = Annotated[str, Option(metavar="NAME", help="See 'shopbound list methods'; or mine.py:name.")]
CsvPath = Annotated[str | None, Option(metavar="FILE|-", help="Write the schedule as CSV.")]
WorkbookPath = Annotated[
    str | None, Option("--xlsx", metavar="FILE", help="Write the schedule as a workbook, by machine and by job.")
]
Replace = Annotated[bool, Option("--replace", help="Write even over an instance, or a plan that was typed into.")]
Soften = Annotated[bool, Option("--soften", help="If need be, miss deadlines, pins and waits, as little as possible.")]
Reference = Annotated[
    str | None, Option(metavar="FILE", help="For a set: a value for each instance, as .npy, .csv or .txt.")
]
GanttPath = Annotated[str | None, Option(metavar="FILE", help="Draw a chart: .png, .svg, .pdf or .html.")]

# The options of ``load``, by the names of its arguments.
_READING = {
    "objective": Annotated[
        str | None,
        Option(metavar="NAME", help="See 'shopbound list objectives'. A mix is like 3*makespan+total-setup."),
    ],
    "height": Annotated[
        int | None, Option(metavar="H", help="Run a job shop cyclically; a job spans at most H periods.")
    ],
    "due_factor": Annotated[
        float | None, Option(metavar="F", help="Missing due dates are release + F × the job's work.")
    ],
    "weights": Annotated[
        str | None, Option(metavar="W,...", help="Weights for equal shares of the jobs, like 4,2,2,2,1.")
    ],
    "format": Annotated[str | None, Option(metavar="NAME", help="The file's format.  [default: by content]")],
    "time_scale": Annotated[int | None, Option(metavar="N", help="Multiply the file's times by N.")],
    "index": Annotated[int | None, Option(metavar="N", help="Which instance of a file that holds several.")],
    "due_ratio": Annotated[float | None, Option(metavar="H", help="h, for a common due date file.")],
    "setups": Annotated[str | None, Option(metavar="FILE", help="The setup matrix for a table of jobs.")],
    "encoding": Annotated[str | None, Option(metavar="NAME", help="The file's code page, if not Unicode.")],
    "columns": Annotated[str | None, Option(metavar="TITLE=MEANING,...", help="What columns mean, like Qty=ignore.")],
    "hidden": Annotated[
        str | None, Option(metavar="use|skip", help="Whether a workbook's hidden cells count, where that matters.")
    ],
    "start": Annotated[
        str | None, Option(metavar="DATE", help="Time 0, like 2026-03-02T06:00. Dates are then read and shown.")
    ],
    "unit": Annotated[str | None, Option(metavar="NAME", help="What times count: ms, s, min, h, day or week.")],
    "no_wait": Annotated[bool | None, Option("--no-wait", help="A job never waits between its operations.")],
    "blocking": Annotated[bool | None, Option("--blocking", help="A job keeps its machine until the next is free.")],
    "permutation": Annotated[bool | None, Option("--permutation", help="All machines take the jobs in one order.")],
    "open": Annotated[bool | None, Option("--open", help="A job does its operations in any order.")],
    "resumable": Annotated[bool | None, Option("--resumable", help="An operation pauses for breaks.")],
    "setups_in_working_time": Annotated[
        bool | None, Option("--setups-in-working-time", help="No setup runs in a break.")
    ],
    "operators": Annotated[int | None, Option(metavar="N", help="Every operation needs one of N operators.")],
}


Command = Callable[..., None]


def reads_instances(command: Command) -> Command:
    """Give a command the options of ``load``. The ones that are set arrive in its ``reading`` argument."""

    @functools.wraps(command)
    def with_reading(**arguments: Any) -> None:
        options = {name: arguments.pop(name) for name in _READING}
        command(reading={name: value for name, value in options.items() if value is not None}, **arguments)

    kept = [parameter for parameter in _parameters_of(command) if parameter.name != "reading"]
    added = [_option(name, annotation, default=None) for name, annotation in _READING.items()]
    return _declared_with(with_reading, kept + added)


def writes_files(command: Command) -> Command:
    """Give a command ``--replace``, which the check on its outputs names when it refuses one."""

    @functools.wraps(command)
    def with_replace(*, replace: bool, **arguments: Any) -> None:
        ledger().may_replace = replace
        command(**arguments)

    return _declared_with(with_replace, [*_parameters_of(command), _option("replace", Replace, default=False)])


def _parameters_of(command: Command) -> list[inspect.Parameter]:
    return list(inspect.signature(command).parameters.values())


def _option(name: str, annotation: Any, *, default: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _declared_with(wrapper: Command, parameters: list[inspect.Parameter]) -> Command:
    """Typer builds a command's options from its signature and its annotations, so a wrapper must declare them."""
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def assignments(texts: list[str] | None, flag: str = "--set") -> dict[str, str]:
    """Return the values of a flag that takes KEY=VALUE, by their keys."""
    values: dict[str, str] = {}
    for text in texts or ():
        key, equals_sign, value = text.partition("=")
        if not equals_sign:
            raise InputError(f"{flag} takes KEY=VALUE, not {text!r}")
        if values.setdefault(key.strip(), value.strip()) != value.strip():
            advice = ", with commas between several engines" if flag == "--set" else ""
            raise InputError(f"{flag} gives {key.strip()} two values. Give it once{advice}")
    return values


def named_method(name: str) -> Any:
    """What ``mine.py:name`` or ``module:name`` stands for. The name of a built-in method, or a file's, stays a name."""
    if ":" not in name or os.path.exists(name):
        return name
    from shopbound.runners.experiments.tracking.users_files import users_function

    return users_function(name, Path())
