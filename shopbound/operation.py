"""An operation: its machines, and the rules that are its own."""

from collections.abc import Mapping, Sequence
from typing import Any

from shopbound.errors import InputError, unknown
from shopbound.values.fields import OftenHashed, ReadOnly, by_name, label, listed, names, within
from shopbound.values.limits import MAX_QUANTITY, MAX_VALUE, at_most, whole

NO_MACHINE = "(no machine)"  # a shop gives each such operation a place of its own, named after it
_BY_MACHINE = ("setup", "earliest_setup")
_KEYS = ("family", "needs", "earliest_start", "latest_start", "min_wait", "max_wait", *_BY_MACHINE, "overlap")


class Operation(ReadOnly):
    """A read-only mapping from each machine that can run an operation to its duration there.

    ``family`` selects its setups, to which its own ``setup`` is added. That and ``earliest_setup`` are one time, or
    one by machine. ``needs`` is how much of each resource it holds; a list or a mapping in place of an amount offers a
    choice, as in ``{"welder": ["Ann", "Bo"]}``. The waits limit how long it starts after it is ready, which is the
    end of a direct predecessor plus the transport. An ``overlap`` of (20, 50) passes on 20 of its 50 pieces at a time.
    """

    __slots__ = ()
    family: str | None = None
    needs: Mapping[str, Any] = OftenHashed()
    earliest_start: int | None = None
    latest_start: int | None = None
    min_wait: int = 0
    max_wait: int | None = None
    setup: Any = 0
    earliest_setup: Any = 0
    overlap: tuple[int, int] | None = None
    details: Mapping[str, Any] = ReadOnly()  # those of the above that do not have their default

    def __new__(
        cls,
        machines: Mapping[str, int],
        family: str | None = None,
        needs: Mapping[str, Any] | None = None,
        earliest_start: int | None = None,
        latest_start: int | None = None,
        min_wait: int = 0,
        max_wait: int | None = None,
        setup: int | Mapping[str, int] = 0,
        earliest_setup: int | Mapping[str, int] = 0,
        overlap: Sequence[int] | None = None,
    ) -> "Operation":
        values = family, needs, earliest_start, latest_start, min_wait, max_wait, setup, earliest_setup, overlap
        return _built(_durations(machines, "an operation"), dict(zip(_KEYS, values, strict=True)))

    def __init__(self, *_: Any, **__: Any) -> None:
        pass

    def __reduce__(self) -> tuple[Any, ...]:
        return _built, (dict(self), dict(self.details))


def changed(operation: Operation, machines: Mapping[str, int] | None = None, **details: Any) -> Operation:
    """A copy with other details, or on some of its machines."""
    times, details = dict(operation if machines is None else machines), {**operation.details, **details}
    for key in _BY_MACHINE:
        if isinstance(details.get(key), Mapping):
            details[key] = {machine: details[key].get(machine, 0) for machine in times}
    return _built(times, details)


def on_machine(times: Any, machine: str) -> int:
    """Of a detail that is one time, or one by machine."""
    return times if isinstance(times, int) else times[machine]


def first_transfer(before: Operation, time: int) -> int:
    """How much of its work is done when an operation that overlaps passes on its first pieces."""
    transfer, quantity = before.overlap or (1, 1)
    return -(-time * transfer // quantity)


def last_transfer(before: Operation, time: int) -> int:
    """How much of the next operation's work is on the pieces that ``before`` passes on last."""
    transfer, quantity = before.overlap or (1, 1)
    return -(-time * (quantity % transfer or transfer) // quantity)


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
    """From itself, from ``{machine: duration}``, or from the long form with that under "machines".

    One with a "duration" and "needs" in their place has no machine.
    """
    if isinstance(given, Operation):
        return given
    if isinstance(given, dict | Mapping) and "duration" in given and isinstance(given.get("needs"), Mapping):
        if "machines" in given:
            raise InputError(f"operation {number} has both 'machines' and a 'duration'; keep one")
        given = {"machines": {NO_MACHINE: given["duration"]}} | {key: given[key] for key in given if key != "duration"}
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
    details = given and _checked_details(given, durations)
    operation = dict.__new__(_DetailedOperation if details else Operation)
    dict.update(operation, durations)
    if details:
        vars(operation).update(details, details=ReadOnly(details))
    return operation


def _need(name: str, amount: Any) -> int | ReadOnly:
    if not isinstance(amount, Mapping | list | tuple):
        return whole(amount, f"the need of {name}")
    what = f"the choice for {name}"
    offered = amount if isinstance(amount, Mapping) else dict.fromkeys(names(amount, what), 1)
    if not offered:
        raise InputError(f"{what} is empty")
    return by_name(offered, what, lambda resource, count: whole(count, f"the need of {resource}", 1))


def _by_machine(key: str, given: Any, machines: dict[str, int]) -> int | ReadOnly:
    """A setup below 0 shortens the change of family."""
    least = -MAX_VALUE if key == "setup" else 0
    if not isinstance(given, Mapping):
        return whole(given, f"'{key}'", least)
    times = by_name(given, f"'{key}'", lambda machine, time: whole(time, f"'{key}' on {machine}", least))
    for machine in times.keys() - machines:
        raise unknown(f"machine in '{key}'", machine, machines)
    times = ReadOnly({machine: times.get(machine, 0) for machine in machines})
    return times if len(set(times.values())) > 1 else next(iter(times.values()))


def _overlap(given: Any) -> tuple[int, int] | None:
    pair = [at_most(MAX_QUANTITY, count, "a quantity in 'overlap'", 1) for count in listed(given, "'overlap'")]
    if len(pair) != 2:
        raise InputError(f"'overlap' is [transfer quantity, whole quantity], not {pair!r:.40}")
    return (pair[0], pair[1]) if pair[0] < pair[1] else None


def _checked_details(given: dict[str, Any], machines: dict[str, int]) -> dict[str, Any]:
    details: dict[str, Any] = {}
    for key, value in given.items():
        if value is None:
            continue
        if key == "needs":
            value = value if type(value) is OftenHashed else OftenHashed(by_name(value, "'needs'", _need))
        elif key in _BY_MACHINE:
            value = _by_machine(key, value, machines)
        elif key == "overlap":
            value = _overlap(value)
        else:
            value = label(value, "the family") if key == "family" else whole(value, f"'{key}'")
        if value != getattr(Operation, key):
            details[key] = value
    for low, high in (("earliest_start", "latest_start"), ("min_wait", "max_wait")):
        if high in details and details.get(low, 0) > details[high]:
            raise InputError(f"'{low}' ({details[low]}) is above '{high}' ({details[high]})")
    return details
