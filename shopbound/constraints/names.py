"""The side constraints that a shop may have, by name. Each method declares which of them it takes."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from shopbound.constraints.crews import choices_in
from shopbound.jobs import OPEN, Job
from shopbound.objectives import MIXES, WIDER_OBJECTIVES
from shopbound.operation import Operation

# A test of whether a shop has a constraint. It gets the shop, and those of its operations that have details.
ConstraintTest = Callable[[Any, list[Operation]], Any]


class ConstraintKind(NamedTuple):
    """One kind of side constraint."""

    wording: str  # how messages name it
    is_used: ConstraintTest


def _shop_has(test: Callable[[Any], Any]) -> ConstraintTest:
    return lambda shop, _: test(shop)


def _some_job_has(test: Callable[[Job], Any]) -> ConstraintTest:
    return lambda shop, _: any(map(test, shop.jobs))


def _some_operation_has(test: Callable[[Operation], Any]) -> ConstraintTest:
    return lambda _, detailed: any(map(test, detailed))


def _has_working_setups(shop: Any, detailed: list[Operation]) -> bool:
    if not shop.setups_in_working_time or not shop.breaks:
        return False
    return bool(shop.setups) or any(operation.setup for operation in detailed)


CONSTRAINTS = {
    "setups": ConstraintKind("setups", _shop_has(lambda shop: shop.setups)),
    "breaks": ConstraintKind("breaks", _shop_has(lambda shop: shop.breaks)),
    "resumable": ConstraintKind(
        "resumable breaks",
        _shop_has(lambda shop: shop.resumable and (shop.breaks or shop.resource_breaks)),
    ),
    "resources": ConstraintKind(
        "resources (operators)",
        _some_operation_has(lambda operation: any(operation.needs.values())),
    ),
    "graphs": ConstraintKind("precedence graphs ('order')", _some_job_has(lambda job: isinstance(job.order, tuple))),
    "open": ConstraintKind("open jobs", _some_job_has(lambda job: job.order == OPEN)),
    "after": ConstraintKind("precedence between jobs ('after')", _some_job_has(lambda job: job.after)),
    "deadlines": ConstraintKind("deadlines", _some_job_has(lambda job: job.deadline is not None)),
    "pins": ConstraintKind(
        "pins ('earliest_start', 'latest_start')",
        _some_operation_has(lambda operation: operation.earliest_start or operation.latest_start is not None),
    ),
    "transport": ConstraintKind(
        "transport",
        _shop_has(lambda shop: any(any(times.values()) for times in shop.transport.values())),
    ),
    "waits": ConstraintKind(
        "waits ('min_wait', 'max_wait')",
        _some_operation_has(lambda operation: operation.min_wait or operation.max_wait is not None),
    ),
    "no-wait": ConstraintKind("no-wait ('no_wait')", _shop_has(lambda shop: shop.no_wait)),
    "blocking": ConstraintKind("blocking", _shop_has(lambda shop: shop.blocking)),
    "permutation": ConstraintKind("permutation", _shop_has(lambda shop: shop.permutation)),
    "own-setups": ConstraintKind(
        "setups of single operations ('setup')",
        _some_operation_has(lambda operation: operation.setup),
    ),
    "working-setups": ConstraintKind("setups in working time", _has_working_setups),
    "earliest-setups": ConstraintKind(
        "dates for setups ('earliest_setup')",
        _some_operation_has(lambda operation: operation.earliest_setup),
    ),
    "resource-breaks": ConstraintKind(
        "calendars of resources ('resource_breaks')",
        _shop_has(lambda shop: shop.resource_breaks),
    ),
    "choices": ConstraintKind(
        "a choice of resources in 'needs'",
        _some_operation_has(lambda operation: choices_in(operation.needs)),
    ),
    "overlap": ConstraintKind("overlap", _some_operation_has(lambda operation: operation.overlap)),
}

EXTENSIONS = (*CONSTRAINTS, *WIDER_OBJECTIVES)  # all that a method for plain shops does not take
ALL_EXTENSIONS = frozenset(EXTENSIONS)

# A file that has one of these needs the third version of the JSON format.
FORMAT_3_CONSTRAINTS = frozenset(
    {"own-setups", "working-setups", "earliest-setups", "resource-breaks", "choices", "overlap"}
)

# Without one of these, there is always a schedule.
_LIMITING_CONSTRAINTS = frozenset({"deadlines", "pins", "waits", "no-wait", "blocking", "breaks", "resource-breaks"})


def constraints_of(shop: Any) -> tuple[str, ...]:
    """The names of a shop's side constraints, in the order of ``CONSTRAINTS``."""
    detailed = [operation for job in shop.jobs for operation in job.operations if operation.details]
    return tuple(name for name, kind in CONSTRAINTS.items() if kind.is_used(shop, detailed))


def may_be_infeasible(instance: Any) -> bool:
    """Whether an instance has a kind of constraint that can leave it without any schedule."""
    return not _LIMITING_CONSTRAINTS.isdisjoint(getattr(instance, "constraints", ()))


def in_words(names: Iterable[str]) -> str:
    """Some constraints and wider objectives, as a list in a sentence."""
    wordings = {name: kind.wording for name, kind in CONSTRAINTS.items()}
    wordings |= {name: f"the objective {name}" for name in WIDER_OBJECTIVES}
    wordings[MIXES] = "a weighted mix of objectives"
    wanted = set(names)
    *others, last = [wording for name, wording in wordings.items() if name in wanted]
    return f"{', '.join(others)} and {last}" if others else last
