"""The rules that a shop may have beyond the textbook's, by name. Methods declare which of them they honour."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from shopbound.constraints.crews import choices_in
from shopbound.jobs import OPEN
from shopbound.objectives import MIXES, WIDER_OBJECTIVES


class ConstraintKind(NamedTuple):
    wording: str
    is_used: Callable[[Any, list[Any]], Any]  # by a shop, given its operations that have details


CONSTRAINTS = {
    "setups": ConstraintKind("setups", lambda shop, _: shop.setups),
    "breaks": ConstraintKind("breaks", lambda shop, _: shop.breaks),
    "resumable": ConstraintKind(
        "resumable breaks", lambda shop, _: (shop.breaks or shop.resource_breaks) and shop.resumable
    ),
    "resources": ConstraintKind(
        "resources (operators)", lambda _, detailed: any(any(o.needs.values()) for o in detailed)
    ),
    "graphs": ConstraintKind(
        "precedence graphs ('order')", lambda shop, _: any(isinstance(j.order, tuple) for j in shop.jobs)
    ),
    "open": ConstraintKind("open jobs", lambda shop, _: any(job.order == OPEN for job in shop.jobs)),
    "after": ConstraintKind("precedence between jobs ('after')", lambda shop, _: any(job.after for job in shop.jobs)),
    "deadlines": ConstraintKind("deadlines", lambda shop, _: any(job.deadline is not None for job in shop.jobs)),
    "pins": ConstraintKind(
        "pins ('earliest_start', 'latest_start')",
        lambda _, detailed: any(o.earliest_start or o.latest_start is not None for o in detailed),
    ),
    "transport": ConstraintKind("transport", lambda shop, _: any(any(row.values()) for row in shop.transport.values())),
    "waits": ConstraintKind(
        "waits ('min_wait', 'max_wait')",
        lambda _, detailed: any(o.min_wait or o.max_wait is not None for o in detailed),
    ),
    "no-wait": ConstraintKind("no-wait ('no_wait')", lambda shop, _: shop.no_wait),
    "blocking": ConstraintKind("blocking", lambda shop, _: shop.blocking),
    "permutation": ConstraintKind("permutation", lambda shop, _: shop.permutation),
    "own-setups": ConstraintKind(
        "setups of single operations ('setup')", lambda _, detailed: any(o.setup for o in detailed)
    ),
    "working-setups": ConstraintKind(
        "setups in working time",
        lambda shop, detailed: (
            shop.setups_in_working_time and shop.breaks and (shop.setups or any(o.setup for o in detailed))
        ),
    ),
    "earliest-setups": ConstraintKind(
        "dates for setups ('earliest_setup')", lambda _, detailed: any(o.earliest_setup for o in detailed)
    ),
    "resource-breaks": ConstraintKind(
        "calendars of resources ('resource_breaks')", lambda shop, _: shop.resource_breaks
    ),
    "choices": ConstraintKind(
        "a choice of resources in 'needs'", lambda _, detailed: any(choices_in(o.needs) for o in detailed)
    ),
    "overlap": ConstraintKind("overlap", lambda _, detailed: any(o.overlap for o in detailed)),
}
EXTENSIONS = (*CONSTRAINTS, *WIDER_OBJECTIVES)  # all that a method for plain shops does not take
ALL_EXTENSIONS = frozenset(EXTENSIONS)
FORMAT_3_CONSTRAINTS = frozenset(
    {"own-setups", "working-setups", "earliest-setups", "resource-breaks", "choices", "overlap"}
)


def constraints_of(shop: Any) -> tuple[str, ...]:
    detailed = [operation for job in shop.jobs for operation in job.operations if operation.details]
    return tuple(name for name, rule in CONSTRAINTS.items() if rule.is_used(shop, detailed))


def may_be_infeasible(instance: Any) -> bool:
    limiting = {"deadlines", "pins", "waits", "no-wait", "blocking", "breaks", "resource-breaks"}
    return not limiting.isdisjoint(getattr(instance, "constraints", ()))


def in_words(names: Iterable[str]) -> str:
    """Constraints and wider objectives, as a list in a sentence."""
    wordings = {name: rule.wording for name, rule in CONSTRAINTS.items()}
    wordings |= {name: f"the objective {name}" for name in WIDER_OBJECTIVES}
    wordings[MIXES] = "a weighted mix of objectives"
    given = set(names)
    *others, last = [wording for name, wording in wordings.items() if name in given]
    return f"{', '.join(others)} and {last}" if others else last
