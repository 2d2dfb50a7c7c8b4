"""The rules that a shop may have beyond the textbook's, by name. Methods declare which of them they honour."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from shopbound.jobs import OPEN
from shopbound.objectives import WIDER_OBJECTIVES
from shopbound.rules.crews import choices_in


class Rule(NamedTuple):
    wording: str
    is_used: Callable[[Any, list[Any]], Any]  # by a shop, given its operations that have details


RULES = {
    "setups": Rule("setups", lambda shop, _: shop.setups),
    "breaks": Rule("breaks", lambda shop, _: shop.breaks),
    "resumable": Rule("resumable breaks", lambda shop, _: (shop.breaks or shop.resource_breaks) and shop.resumable),
    "resources": Rule("resources (operators)", lambda _, detailed: any(any(o.needs.values()) for o in detailed)),
    "graphs": Rule("precedence graphs ('order')", lambda shop, _: any(isinstance(j.order, tuple) for j in shop.jobs)),
    "open": Rule("open jobs", lambda shop, _: any(job.order == OPEN for job in shop.jobs)),
    "after": Rule("precedence between jobs ('after')", lambda shop, _: any(job.after for job in shop.jobs)),
    "deadlines": Rule("deadlines", lambda shop, _: any(job.deadline is not None for job in shop.jobs)),
    "pins": Rule(
        "pins ('earliest_start', 'latest_start')",
        lambda _, detailed: any(o.earliest_start or o.latest_start is not None for o in detailed),
    ),
    "transport": Rule("transport", lambda shop, _: any(any(row.values()) for row in shop.transport.values())),
    "waits": Rule(
        "waits ('min_wait', 'max_wait')",
        lambda _, detailed: any(o.min_wait or o.max_wait is not None for o in detailed),
    ),
    "no-wait": Rule("no-wait ('no_wait')", lambda shop, _: shop.no_wait),
    "blocking": Rule("blocking", lambda shop, _: shop.blocking),
    "permutation": Rule("permutation", lambda shop, _: shop.permutation),
    "own-setups": Rule("setups of single operations ('setup')", lambda _, detailed: any(o.setup for o in detailed)),
    "working-setups": Rule(
        "setups in working time",
        lambda shop, detailed: (
            shop.setups_in_working_time and shop.breaks and (shop.setups or any(o.setup for o in detailed))
        ),
    ),
    "earliest-setups": Rule(
        "dates for setups ('earliest_setup')", lambda _, detailed: any(o.earliest_setup for o in detailed)
    ),
    "resource-breaks": Rule("calendars of resources ('resource_breaks')", lambda shop, _: shop.resource_breaks),
    "choices": Rule("a choice of resources in 'needs'", lambda _, detailed: any(choices_in(o.needs) for o in detailed)),
    "overlap": Rule("overlap", lambda _, detailed: any(o.overlap for o in detailed)),
    **{
        name: Rule(f"the objective {name}", lambda shop, _, name=name: name in shop.terms)  # type: ignore[misc]
        for name in WIDER_OBJECTIVES
    },
    "mixes": Rule("a weighted mix of objectives", lambda shop, _: shop.objective not in shop.terms),
}
ALL_RULES = frozenset(RULES)
FORMAT_3_RULES = frozenset({"own-setups", "working-setups", "earliest-setups", "resource-breaks", "choices", "overlap"})


def rules_of(shop: Any) -> tuple[str, ...]:
    detailed = [operation for job in shop.jobs for operation in job.operations if operation.details]
    return tuple(name for name, rule in RULES.items() if rule.is_used(shop, detailed))


def may_be_infeasible(instance: Any) -> bool:
    limiting = {"deadlines", "pins", "waits", "no-wait", "blocking", "breaks", "resource-breaks"}
    return not limiting.isdisjoint(getattr(instance, "rules", ()))


def in_words(rules: Iterable[str]) -> str:
    *others, last = [rule.wording for name, rule in RULES.items() if name in set(rules)]
    return f"{', '.join(others)} and {last}" if others else last
