"""Everything that shopbound raises or warns of on purpose, and helpers for the messages."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

_MOST_CHOICES = 40  # a message lists the known names, if there are no more than this
_MOST_INSTANCES = 10  # that a message about a batch names


class ShopboundError(Exception):
    """The base class of all errors that shopbound raises on purpose."""


class InputError(ShopboundError, ValueError):
    """An instance, a file or an argument is not valid. The message says what is wrong, and where if that is known.

    :ivar cause: What is wrong, without the place.
    :ivar source: The file, or None.
    :ivar line: The line in that file, or None.
    :ivar job: The position of the offending job, counted from 0, or None.
    """

    def __init__(self, cause: str, source: str | None = None, line: int | None = None, job: int | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.source = source
        self.line = line
        self.job = job

    def __str__(self) -> str:
        place = []
        if self.source:
            place.append(self.source)
        if self.line:
            place.append(f"line {self.line}")
        return f"{', '.join(place)}: {self.cause}" if place else self.cause


class Refusal(InputError):
    """A method does not take this instance, though it may take others."""


class InvalidSchedule(ShopboundError):
    """A schedule is not feasible for its instance.

    :ivar violations: A sentence for every fault. The message shows only the first.
    """

    def __init__(self, violations: Sequence[str]) -> None:
        super().__init__(violations)
        self.violations = tuple(violations)

    def __str__(self) -> str:
        message = f"infeasible schedule: {self.violations[0]}"
        if len(self.violations) > 1:
            message += f" (and {len(self.violations) - 1} more)"
        return message


class InvalidSchedules(InvalidSchedule):
    """Some schedules of a batch are not feasible. Each of the ``violations`` begins with its instance.

    :ivar faults: The violations of each instance that fails, by its position from 0.
    :ivar values: The value for each instance, as an array that is NaN where it fails.
    """

    def __init__(self, faults: Mapping[int, Sequence[str]], names: Mapping[int, str], values: Any) -> None:
        self._titles = {position: f"{name} (position {position})".lstrip() for position, name in names.items()}
        super().__init__([f"{self._titles[position]}: {text}" for position in faults for text in faults[position]])
        self.args = (faults, names, values)  # what it is rebuilt from when it is unpickled
        self.faults = dict(faults)
        self.values = values

    def __str__(self) -> str:
        lines = [f"infeasible schedules for {len(self.faults)} of {counted(len(self.values), 'instance')}"]
        for position, violations in list(self.faults.items())[:_MOST_INSTANCES]:
            line = f"{self._titles[position]}: {violations[0]}"
            if len(violations) > 1:
                line += f" (and {len(violations) - 1} more)"
            lines.append(line)
        if len(self.faults) > _MOST_INSTANCES:
            lines.append(f"and {len(self.faults) - _MOST_INSTANCES} more, which are in the error's faults")
        return "\n  ".join(lines)


class InvalidCertificate(ShopboundError):
    """A certificate does not prove the bound that it claims.

    :ivar cause: Why it is refused.
    :ivar step: The number of the step that fails, or None if the fault is not in a step.
    """

    def __init__(self, cause: str, step: int | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.step = step

    def __str__(self) -> str:
        return f"the certificate is refused: {self.cause}"


class SolverError(ShopboundError):
    """An external solver is not installed, or has failed."""


class InternalError(ShopboundError):
    """Two results contradict each other, such as a bound above a checked value, so neither is reported.

    This is a bug in shopbound, or in a method that was added with ``register``.
    """


class InputWarning(UserWarning):
    """A file was read on an assumption that its owner should know of."""


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among ``known``. It suggests the nearest one, and lists all if they are few."""
    names = list(known)
    spellings = {known_name.lower(): known_name for known_name in reversed(names)}
    nearest = difflib.get_close_matches(str(name).lower(), spellings, n=1)
    message = f"unknown {what} {name!r}"
    if nearest:
        message += f"; did you mean {spellings[nearest[0]]!r}?"
    if 0 < len(names) <= _MOST_CHOICES:
        if not nearest:
            message += "."
        message += f" The choices are {', '.join(names)}"
    return InputError(message)


def counted(count: int, what: str) -> str:
    """A number with its noun, such as "1 job" or "2 jobs"."""
    return f"{count} {what}" if count == 1 else f"{count} {what}s"


def warn(text: str) -> None:
    """Issue an ``InputWarning``, at the line that called the library."""
    level = 1
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ("shopbound", "contextlib"):
        frame = frame.f_back
        level += 1
    warnings.warn(text, InputWarning, stacklevel=level)


@contextmanager
def located(source: str | None = None, line: int | None = None, job_lines: Sequence[int] = ()) -> Iterator[None]:
    """Give the input errors that are raised inside their file and line, where they have none yet.

    An error that is about one job gets that job's line from ``job_lines``.
    """
    try:
        yield
    except InputError as error:
        if error.source is None:
            error.source = source
            if error.line is None and error.job is not None and error.job < len(job_lines):
                error.line = job_lines[error.job]
            elif error.line is None:
                error.line = line
        raise
