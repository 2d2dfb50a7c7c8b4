"""An operation: its machines and durations, and its details, which are the side constraints that are its own."""

from collections.abc import Mapping, Sequence
from typing import Any

from shopbound.errors import InputError, unknown
from shopbound.values.fields import OftenHashed, ReadOnly, by_name, label, listed, names, within
from shopbound.values.limits import MAX_QUANTITY, MAX_VALUE, at_most, whole

NO_MACHINE = "(no machine)"  # a shop gives each such operation a place of its own, named after it
_BY_MACHINE = ("setup", "earliest_setup")  # the details that can differ from one machine to another
_DETAILS = ("family", "needs", "earliest_start", "latest_start", "min_wait", "max_wait", *_BY_MACHINE, "overlap")
_RANGES = (("earliest_start", "latest_start"), ("min_wait", "max_wait"))
_NO_OVERLAP = (1, 1)  # the whole quantity is passed on at once


class Operation(ReadOnly):
    """One step of a job, with side constraints of its own. An operation that has none can be a plain mapping.

    It is a read-only mapping from each machine that can run it to its duration there. The other arguments are its
    attributes.

    :param machines: The duration on each machine that can run it, such as ``{"M1": 3, "M2": 5}``.
    :param family: The family that selects its setups. The default is its job's family.
    :param needs: How much of each resource it holds while it runs, such as ``{"crew": 2}``. A list in place of an
        amount offers a choice of one resource, as in ``{"welder": ["Ann", "Bo"]}``, and a mapping gives each of those
        an amount.
    :param earliest_start: The time before which it may not start.
    :param latest_start: The time after which it may not start. If the two are equal, the operation is pinned.
    :param min_wait: The least time from when it is ready to its start. It is ready at the end of a direct predecessor
        in its job, plus the transport.
    :param max_wait: The most time from when it is ready to its start.
    :param setup: A setup time of its own, which is added to that between the families. It is one time, or a mapping
        with one for each machine.
    :param earliest_setup: The time before which its setup may not begin. It is one time, or one for each machine.
    :param overlap: A transfer quantity and the whole quantity. With ``(20, 50)`` it passes on 20 of its 50 pieces at
        a time, so the next operation can start before this one ends.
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
        return _built(_checked_durations(machines, "an operation"), dict(zip(_DETAILS, values, strict=True)))

    def __init__(self, *_: Any, **__: Any) -> None:
        pass  # __new__ has done it all

    def __reduce__(self) -> tuple[Any, ...]:
        return _built, (dict(self), dict(self.details))


class _DetailedOperation(Operation):
    """An operation that has details. The others stay as small, and as quick to compare, as a dict."""

    def __eq__(self, other: object) -> bool:
        return dict.__eq__(self, other) is True and self.details == getattr(other, "details", {})

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:  # type: ignore[override]
        return hash((frozenset(self.items()), self.details))

    def __repr__(self) -> str:
        details = ", ".join(f"{key}={value!r}" for key, value in self.details.items())
        return f"Operation({dict(self)}, {details})"

    __setattr__ = __delattr__ = ReadOnly._refuse


def changed(operation: Operation, machines: Mapping[str, int] | None = None, **details: Any) -> Operation:
    """A copy of an operation with other details, or on some of its machines."""
    durations = dict(operation if machines is None else machines)
    details = {**operation.details, **details}
    for key in _BY_MACHINE:
        if isinstance(details.get(key), Mapping):
            details[key] = {machine: details[key].get(machine, 0) for machine in durations}
    return _built(durations, details)


def on_machine(times: Any, machine: str) -> int:
    """The time on this machine, of a detail that is either one time or one for each machine."""
    return times if isinstance(times, int) else times[machine]


def first_transfer(before: Operation, time: int) -> int:
    """How much of its ``time`` an operation has worked when it passes on its first pieces."""
    transfer, quantity = before.overlap or _NO_OVERLAP
    return -(-time * transfer // quantity)


def last_transfer(before: Operation, time: int) -> int:
    """How much of the next operation's ``time`` is for the pieces that ``before`` passes on last."""
    transfer, quantity = before.overlap or _NO_OVERLAP
    last_pieces = quantity % transfer or transfer
    return -(-time * last_pieces // quantity)


def as_operation(stated: Any, number: int) -> Operation:
    """Make a job's operation with this number from what a user has written.

    That is an ``Operation``, or ``{machine: duration}``, or the long form, which has that under "machines" beside the
    details. In the long form, a "duration" with "needs" can stand in place of the machines.
    """
    if isinstance(stated, Operation):
        return stated
    if _is_in_stored_form(stated):
        return _built(stated, {})
    what = f"operation {number}"
    is_mapping = isinstance(stated, dict | Mapping)  # naming dict first is much faster
    if is_mapping and "duration" in stated and isinstance(stated.get("needs"), Mapping):
        if "machines" in stated:
            raise InputError(f"{what} has both 'machines' and a 'duration'; keep one")
        stated = {"machines": {NO_MACHINE: stated["duration"]}, **stated}
        del stated["duration"]

    is_long_form = is_mapping and isinstance(stated.get("machines"), dict | Mapping)
    if not is_long_form:
        return _built(_checked_durations(stated, what), {})
    durations = _checked_durations(stated["machines"], what)
    with within(what):
        for key in stated:
            if key != "machines" and key not in _DETAILS:
                raise unknown("key", key, ["machines", *_DETAILS])
        return _built(durations, {key: stated[key] for key in _DETAILS if key in stated})


def _is_in_stored_form(times: Any) -> bool:
    """Whether these are durations by machine that need no conversion. It takes a fifth of the time of checking them."""
    if type(times) is not dict or not times:
        return False
    for name, time in times.items():
        if not (type(name) is str and name and name.isprintable() and type(time) is int and 0 <= time <= MAX_VALUE):
            return False
    return True


def _built(durations: dict[str, int], stated_details: dict[str, Any]) -> Operation:
    """An operation from checked durations and unchecked details. Pickles name this function."""
    details = _checked_details(stated_details, durations) if stated_details else None
    operation = dict.__new__(_DetailedOperation if details else Operation)
    dict.update(operation, durations)
    if details:
        vars(operation).update(details, details=ReadOnly(details))
    return operation


def _checked_durations(times: Any, what: str) -> dict[str, int]:
    if not isinstance(times, dict | Mapping) or not times:
        raise InputError(f"{what} must map at least one machine name to a duration")
    checked = {label(name, "a machine's name"): whole(time, f"the duration of {what}") for name, time in times.items()}
    if "" in checked or len(checked) < len(times):
        raise InputError(f"{what} has a machine with no name, or the same machine twice")
    return checked


def _checked_details(stated: dict[str, Any], machines: dict[str, int]) -> dict[str, Any]:
    """The details that do not have their default, each in its normal form."""
    details: dict[str, Any] = {}
    for key, value in stated.items():
        if value is not None:
            checked = _checked_detail(key, value, machines)
            if checked != getattr(Operation, key):
                details[key] = checked
    for low, high in _RANGES:
        if high in details and details.get(low, 0) > details[high]:
            raise InputError(f"'{low}' ({details[low]}) is above '{high}' ({details[high]})")
    return details


def _checked_detail(key: str, value: Any, machines: dict[str, int]) -> Any:
    if key == "family":
        return label(value, "the family")
    if key == "needs":
        is_checked = type(value) is OftenHashed
        return value if is_checked else OftenHashed(by_name(value, "'needs'", _checked_need))
    if key in _BY_MACHINE:
        return _checked_by_machine(key, value, machines)
    if key == "overlap":
        return _checked_overlap(value)
    return whole(value, f"'{key}'")


def _checked_need(name: str, need: Any) -> int | ReadOnly:
    """An amount; or, for a choice, the amount of each resource that is offered."""
    if not isinstance(need, Mapping | list | tuple):
        return whole(need, f"the need of {name}")
    what = f"the choice for {name}"
    offered = need if isinstance(need, Mapping) else dict.fromkeys(names(need, what), 1)
    if not offered:
        raise InputError(f"{what} is empty")
    return by_name(offered, what, lambda resource, amount: whole(amount, f"the need of {resource}", 1))


def _checked_by_machine(key: str, value: Any, machines: dict[str, int]) -> int | ReadOnly:
    """One time if it is the same on all machines, and otherwise one for each."""
    least = -MAX_VALUE if key == "setup" else 0  # a setup below 0 shortens the change of family
    if not isinstance(value, Mapping):
        return whole(value, f"'{key}'", least)
    stated = by_name(value, f"'{key}'", lambda machine, time: whole(time, f"'{key}' on {machine}", least))
    for machine in stated:
        if machine not in machines:
            raise unknown(f"machine in '{key}'", machine, machines)
    times = ReadOnly({machine: stated.get(machine, 0) for machine in machines})
    distinct = set(times.values())
    return times if len(distinct) > 1 else distinct.pop()


def _checked_overlap(value: Any) -> tuple[int, int] | None:
    """None if all pieces are passed on at once."""
    pair = [at_most(MAX_QUANTITY, count, "a quantity in 'overlap'", 1) for count in listed(value, "'overlap'")]
    if len(pair) != 2:
        raise InputError(f"'overlap' is [transfer quantity, whole quantity], not {pair!r:.40}")
    transfer, quantity = pair
    return (transfer, quantity) if transfer < quantity else None
