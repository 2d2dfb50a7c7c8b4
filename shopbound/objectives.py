"""The objectives, by name."""

import re
from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple

from shopbound.errors import InputError, unknown
from shopbound.values.limits import whole


class Form(IntEnum):
    """How a shop objective combines the amounts by which the jobs pass their targets."""

    MAX = 0  # the largest C − target
    SUM = 1  # Σ weight · max(0, C − target)
    COUNT = 2  # the number of jobs with C > target


class ShopObjective(NamedTuple):
    """All that the engines need to know of one objective.

    A job's target is its due date where the objective needs one, its release in a flow time, and otherwise 0.
    """

    description: str
    form: Form | None  # None unless it is regular: a job that ends sooner never makes it worse
    needs_due_dates: bool = True
    weighted: bool = False
    may_be_negative: bool = False
    counts_from_release: bool = False
    is_wider: bool = False  # only the engines for constrained shops take it

    @property
    def is_regular(self) -> bool:
        return self.form is not None


SHOP_OBJECTIVES = {
    "makespan": ShopObjective("when the last job ends", Form.MAX, needs_due_dates=False),
    "max-lateness": ShopObjective("the largest C - d, possibly negative", Form.MAX, may_be_negative=True),
    "max-tardiness": ShopObjective("the largest max(0, C - d)", Form.MAX),
    "total-tardiness": ShopObjective("the sum of max(0, C - d)", Form.SUM),
    "weighted-tardiness": ShopObjective("the sum of w max(0, C - d)", Form.SUM, weighted=True),
    "tardy-jobs": ShopObjective("the number of jobs with C > d", Form.COUNT),
    "total-completion": ShopObjective("the sum of w C", Form.SUM, needs_due_dates=False, weighted=True),
    "total-flow-time": ShopObjective(
        "the sum of w (C - r)", Form.SUM, needs_due_dates=False, weighted=True, counts_from_release=True, is_wider=True
    ),
    "total-earliness": ShopObjective("the sum of w max(0, d - C)", None, weighted=True, is_wider=True),
    "total-setup": ShopObjective(
        "all setup times, the initial ones included", None, needs_due_dates=False, is_wider=True
    ),
}
PLAIN_OBJECTIVES = tuple(name for name, objective in SHOP_OBJECTIVES.items() if not objective.is_wider)
REGULAR_OBJECTIVES = tuple(name for name, objective in SHOP_OBJECTIVES.items() if objective.is_regular)
MIN_MAX_OBJECTIVES = tuple(name for name, objective in SHOP_OBJECTIVES.items() if objective.form == Form.MAX)

MIXES = "mixes"  # stands for any weighted mix of objectives, where a method says what it takes
WIDER_OBJECTIVES = (*(name for name in SHOP_OBJECTIVES if name not in PLAIN_OBJECTIVES), MIXES)

OBJECTIVES = {
    "shop": {name: objective.description for name, objective in SHOP_OBJECTIVES.items()},
    "single-machine": {"earliness-tardiness": "the total cost of ending outside the due windows"},
    "cyclic": {"period": "the time between two launches of a job"},
}


def mix_terms(objective: Any) -> dict[str, int]:
    """A shop's objectives with their weights: from a name, a mapping, or text such as "3*makespan+total-setup"."""
    if isinstance(objective, str):
        terms = [
            re.fullmatch(r"\s*(?:([0-9]{1,20})\s*\*)?\s*(.*?)\s*", term, re.DOTALL) for term in objective.split("+")
        ]
        pairs = [(term[2], int(term[1] or 1)) for term in terms if term]
    elif isinstance(objective, Mapping):
        pairs = list(objective.items())
    else:
        raise unknown("shop objective", objective, OBJECTIVES["shop"])
    weights = dict.fromkeys(OBJECTIVES["shop"], 0)
    for name, weight in pairs:
        if name not in weights:
            raise unknown("shop objective", name, weights)
        weights[name] += whole(weight, f"the objective's weight on {name}")
    if not any(weights.values()):
        raise InputError("the objective needs a weight above 0")
    return {name: weight for name, weight in weights.items() if weight}


def mix_name(terms: Mapping[str, int]) -> str:
    return "+".join(name if weight == 1 else f"{weight}*{name}" for name, weight in terms.items())


def wider_objectives_in(objective: str) -> tuple[str, ...]:
    """Those of ``WIDER_OBJECTIVES`` that a method has to take for this objective, which may be a mix."""
    terms = mix_terms(objective)
    wider = tuple(name for name in terms if SHOP_OBJECTIVES[name].is_wider)
    return wider if objective in terms else (*wider, MIXES)
