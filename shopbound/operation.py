"""An operation: its machines, and the rules that are its own."""

from collections.abc import Mapping
from typing import Any

from shopbound.errors import InputError, unknown
from shopbound.values.fields import ReadOnly, by_name, label, within
from shopbound.values.limits import whole

_KEYS = ("family", "needs", "earliest_start", "latest_start", "min_wait", "max_wait")


class Operation(ReadOnly):
    """A read-only mapping from each machine that can run an operation to its duration there.

    ``family`` selects its setups. ``needs`` is how much of each resource it holds. The waits limit how long it
    starts after it is ready, which is the end of a direct predecessor plus the transport.
    """

    __slots__ = ()
    family: str | None = None
    needs: Mapping[str, int] = ReadOnly()
    earliest_start: int | None = None
    latest_start: int | None = None
    min_wait: int = 0
    max_wait: int | None = None
    details: Mapping[str, Any] = ReadOnly()  # those of the above that do not have their default

    def __new__(
        cls,
        machines: Mapping[str, int],
        family: str | None = None,
        needs: Mapping[str, int] | None = None,
        earliest_start: int | None = None,
        latest_start: int | None = None,
        min_wait: int = 0,
        max_wait: int | None = None,
    ) -> "Operation":
        given = dict(zip(_KEYS, (family, needs, earliest_start, latest_start, min_wait, max_wait), strict=True))
        return _built(_durations(machines, "an operation"), given)

    def __init__(self, *_: Any, **__: Any) -> None:
        pass

    def __reduce__(self) -> tuple[Any, ...]:
        return _built, (dict(self), dict(self.details))


class _DetailedOperation(Operation):
    """Apart from the plain ones, which stay as small and as quick to compare as a dict."""

    def __eq__(self, other: object) -> bool:
        return dict.__eq__(self, other) is True and self.details == getattr(other, "details", {})

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:  # type: ignore[override]
        return hash((frozenset(self.items()), self.details))

    def __repr__(self) -> str:
        return f"Operation({dict(self)}, {', '.join(f'{key}={value!r}' for key, value in self.details.items())})"

    __setattr__ = __delattr__ = ReadOnly._refuse


def as_operation(given: Any, number: int) -> Operation:
    """From itself, from ``{machine: duration}``, or from the long form with that under "machines"."""
    if isinstance(given, Operation):
        return given
    if not isinstance(given, dict | Mapping) or not isinstance(given.get("machines"), dict | Mapping):
        return _built(_durations(given, f"operation {number}"), {})
    durations = _durations(given["machines"], f"operation {number}")
    with within(f"operation {number}"):
        for key in given:
            if key != "machines" and key not in _KEYS:
                raise unknown("key", key, ["machines", *_KEYS])
        return _built(durations, {key: given[key] for key in _KEYS if key in given})


def _durations(times: Any, what: str) -> dict[str, int]:
    if not isinstance(times, dict | Mapping) or not times:
        raise InputError(f"{what} must map at least one machine name to a duration")
    checked = {label(name, "a machine's name"): whole(time, f"the duration of {what}") for name, time in times.items()}
    if "" in checked or len(checked) < len(times):
        raise InputError(f"{what} has a machine with no name, or the same machine twice")
    return checked


def _built(durations: dict[str, int], given: dict[str, Any]) -> Operation:
    details = given and _checked_details(given)
    operation = dict.__new__(_DetailedOperation if details else Operation)
    dict.update(operation, durations)
    if details:
        vars(operation).update(details, details=ReadOnly(details))
    return operation


def _checked_details(given: dict[str, Any]) -> dict[str, Any]:
    details: dict[str, Any] = {}
    for key, value in given.items():
        if value is None:
            continue
        if key == "needs":
            value = by_name(value, "'needs'", lambda name, amount: whole(amount, f"the need of {name}"))
        else:
            value = label(value, "the family") if key == "family" else whole(value, f"'{key}'")
        if value != getattr(Operation, key):
            details[key] = value
    for low, high in (("earliest_start", "latest_start"), ("min_wait", "max_wait")):
        if high in details and details.get(low, 0) > details[high]:
            raise InputError(f"'{low}' ({details[low]}) is above '{high}' ({details[high]})")
    return details
