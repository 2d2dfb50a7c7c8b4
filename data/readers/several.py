"""The errors about a source that holds several instances."""

from collections.abc import Sequence

from shopbound.errors import InputError

_MOST_LISTED = 200  # names of instances in an error


class SeveralInstances(InputError):
    """One instance was asked for, and the source holds ``count`` of them, which may have ``names``."""

    count = 0
    names: Sequence[str] = ()


def several(cause: str, count: int, names: Sequence[str]) -> SeveralInstances:
    """The error with this cause, which lists the names."""
    if names:
        cause += ": " + ", ".join(f"{number} {name}" for number, name in enumerate(names[:_MOST_LISTED], 1))
    error = SeveralInstances(cause)
    error.count = count
    error.names = names
    return error


def about_member(error: InputError, name: str, position: int) -> InputError:
    """The error, saying which instance of a set it is about."""
    place = f"instance {name} (position {position}): "
    return type(error)(place + error.cause.removeprefix(place), error.source, error.line, error.job)
