"""Everything that shopbound raises on purpose."""

import difflib
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager


class ShopboundError(Exception):
    """The base of all our errors."""


class InputError(ShopboundError, ValueError):
    """Bad input or usage, with its place where one is known.

    ``job`` is the position of the offending job, from which a reader finds the line.
    """

    def __init__(self, cause: str, source: str | None = None, line: int | None = None, job: int | None = None) -> None:
        super().__init__(cause)
        self.cause, self.source, self.line, self.job = cause, source, line, job

    def __str__(self) -> str:
        place = ", ".join(filter(None, [self.source, f"line {self.line}" if self.line else None]))
        return f"{place}: {self.cause}" if place else self.cause


class Refusal(InputError):
    """A method does not take this instance, though it may take others."""


class InvalidSchedule(ShopboundError):
    """A schedule breaks the rules of its instance. ``violations`` lists every fault."""

    def __init__(self, violations: Sequence[str]) -> None:
        super().__init__(violations)
        self.violations = tuple(violations)

    def __str__(self) -> str:
        more = len(self.violations) - 1
        return f"infeasible schedule: {self.violations[0]}" + (f" (and {more} more)" if more else "")


class InvalidCertificate(ShopboundError):
    """A certificate does not prove its bound. ``step`` is the number of the step that fails, if it is one."""

    def __init__(self, cause: str, step: int | None = None) -> None:
        super().__init__(cause)
        self.cause, self.step = cause, step

    def __str__(self) -> str:
        return f"the certificate is refused: {self.cause}"


class SolverError(ShopboundError):
    """An external solver is missing or has failed."""


class InternalError(ShopboundError):
    """Two results contradict each other, so neither may be reported."""


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among ``known``, with the nearest one or the whole list."""
    names = list(known)
    message = f"unknown {what} {name!r}"
    spellings = {one.lower(): one for one in reversed(names)}
    if close := difflib.get_close_matches(str(name).lower(), spellings, n=1):
        message += f"; did you mean {spellings[close[0]]!r}?"
    if 0 < len(names) <= 40:
        message += f"{'' if close else '.'} The choices are {', '.join(names)}"
    return InputError(message)


class InputWarning(UserWarning):
    """A file was read on an assumption that its owner should know of."""


def counted(count: int, what: str) -> str:
    return f"{count} {what}{'s' * (count != 1)}"


def warn(text: str) -> None:
    warnings.warn(text, InputWarning, 3)


@contextmanager
def located(source: str | None = None, line: int | None = None, job_lines: Sequence[int] = ()) -> Iterator[None]:
    """Give the input errors raised inside their file and line, where they have none yet."""
    try:
        yield
    except InputError as error:
        if error.source is None:
            if error.line is None:
                of_a_job = error.job is not None and error.job < len(job_lines)
                error.line = job_lines[error.job or 0] if of_a_job else line
            error.source = source
        raise
