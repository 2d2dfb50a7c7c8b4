"""Runs that each have a process of their own, which shows their memory and keeps a crash from ending the panel."""

import json
import os
import shlex
import subprocess
import sys
import tempfile
import threading
from fractions import Fraction
from typing import Any, NamedTuple

from measures import FAILED_RUN, Run
from tables import show_progress

# A process is taken to hang once it has lasted twice its time limit, and this long for compiling.
_SECONDS_TO_COMPILE = 300
# A run that compiled for longer is made again, since one worker ran on while the other was compiling.
_MOST_COMPILE_SECONDS = 3
_MAXRSS_IN_A_MEGABYTE = 2**20 if sys.platform == "darwin" else 2**10
_ERROR_LINES = 10  # of a process that failed, to be shown


class Report(NamedTuple):
    """What a process printed as JSON, and the most memory that it held."""

    fields: dict[str, Any]  # empty if it failed
    megabytes: float

    @property
    def run(self) -> Run:
        fields = self.fields
        if not fields:
            return FAILED_RUN
        with_a_value = (point["seconds"] for point in fields.get("trace", ()) if point["value"] is not None)
        return Run(
            _as_float(fields["value"]),
            _as_float(fields["bound"]),
            fields["seconds"],
            self.megabytes,
            first_seconds=next(with_a_value, None),
            statistics=fields.get("statistics", {}),
        )


def _as_float(number: float | str | None) -> float | None:
    """A period is written as a fraction."""
    return None if number is None else float(Fraction(number))


def report_of(command: list[str], time_limit: float) -> Report:
    """Run a command that prints a result as JSON. If it fails, say why on standard error."""
    report = _run_once(command, time_limit)
    if report.fields.get("compile_seconds", 0) > _MOST_COMPILE_SECONDS:
        return _run_once(command, time_limit)
    return report


def _run_once(command: list[str], time_limit: float) -> Report:
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        process = subprocess.Popen(command, stdout=output, stderr=errors)
        guard = threading.Timer(2 * time_limit + _SECONDS_TO_COMPILE, process.kill)
        guard.daemon = True
        guard.start()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        guard.cancel()
        output.seek(0)
        try:
            fields = json.load(output)
        except json.JSONDecodeError:
            fields = {}
            errors.seek(0)
            last_lines = "".join(errors.readlines()[-_ERROR_LINES:])
            show_progress(
                f"This ended with code {process.returncode} and no result: {shlex.join(command)}\n{last_lines}"
            )
    return Report(fields, usage.ru_maxrss / _MAXRSS_IN_A_MEGABYTE)
