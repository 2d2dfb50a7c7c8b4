"""The objectives: one record for each, and weighted mixes of them such as "3*makespan+total-setup".

In the descriptions, C is a job's completion time, d its due date, r its release date and w its weight.
"""

import re
from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple

from shopbound.errors import InputError, unknown
from shopbound.values.limits import whole

# One term of a mix: an optional weight with a star, and a name.
_TERM = re.compile(r"\s*(?:([0-9]{1,20})\s*\*)?\s*(.*?)\s*", re.DOTALL)


class Form(IntEnum):
    """How a regular objective combines the amounts by which the jobs pass their targets."""

    MAX = 0  # the largest C − target
    SUM = 1  # Σ weight · max(0, C − target)
    COUNT = 2  # the number of jobs with C > target


class ShopObjective(NamedTuple):
    """All that the engines need to know of one objective.

    A job's target is its due date where the objective needs one, its release in a flow time, and otherwise 0.
    """

    description: str
    form: Form | None  # None unless it is regular
    needs_due_dates: bool = True
    weighted: bool = False  # whether the jobs' weights count
    may_be_negative: bool = False
    counts_from_release: bool = False
    is_wider: bool = False  # only the engines for constrained shops take it
    counts_earliness: bool = False  # it is the time before the due dates, so idle time can pay
    counts_setups: bool = False  # it is the time of the setups, so it depends on which operations are neighbours

    @property
    def is_regular(self) -> bool:
        """Whether a job that ends sooner never makes it worse."""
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
    "total-earliness": ShopObjective(
        "the sum of w max(0, d - C)", None, weighted=True, is_wider=True, counts_earliness=True
    ),
    "total-setup": ShopObjective(
        "all setup times, the initial ones included", None, needs_due_dates=False, is_wider=True, counts_setups=True
    ),
}
PLAIN_OBJECTIVES = tuple(name for name, objective in SHOP_OBJECTIVES.items() if not objective.is_wider)
REGULAR_OBJECTIVES = tuple(name for name, objective in SHOP_OBJECTIVES.items() if objective.is_regular)
MIN_MAX_OBJECTIVES = tuple(name for name, objective in SHOP_OBJECTIVES.items() if objective.form == Form.MAX)

MIXES = "mixes"  # stands for any weighted mix of objectives, where a method says what it takes
WIDER_OBJECTIVES = (*(name for name in SHOP_OBJECTIVES if name not in PLAIN_OBJECTIVES), MIXES)

# By kind of instance: each objective's description.
OBJECTIVES = {
    "shop": {name: objective.description for name, objective in SHOP_OBJECTIVES.items()},
    "single-machine": {"earliness-tardiness": "the total cost of ending outside the due windows"},
    "cyclic": {"period": "the time between two launches of a job"},
}


def mix_terms(objective: Any) -> dict[str, int]:
    """A shop's objectives with their weights: from a name, a mapping, or text such as "3*makespan+total-setup"."""
    if isinstance(objective, str):
        matches = map(_TERM.fullmatch, objective.split("+"))
        pairs = [(match[2], int(match[1] or 1)) for match in matches if match]
    elif isinstance(objective, Mapping):
        pairs = list(objective.items())
    else:
        raise unknown("shop objective", objective, SHOP_OBJECTIVES)

    weights = dict.fromkeys(SHOP_OBJECTIVES, 0)
    for name, weight in pairs:
        if name not in weights:
            raise unknown("shop objective", name, weights)
        weights[name] += whole(weight, f"the objective's weight on {name}")
    if not any(weights.values()):
        raise InputError("the objective needs a weight above 0")
    return {name: weight for name, weight in weights.items() if weight}


def mix_name(terms: Mapping[str, int]) -> str:
    """The text for these objectives and weights, which ``mix_terms`` reads back."""
    return "+".join(name if weight == 1 else f"{weight}*{name}" for name, weight in terms.items())


def wider_objectives_in(objective: str) -> tuple[str, ...]:
    """Those of ``WIDER_OBJECTIVES`` that a method has to take for this objective, which may be a mix."""
    terms = mix_terms(objective)
    wider = tuple(name for name in terms if SHOP_OBJECTIVES[name].is_wider)
    is_mix = objective not in terms
    return (*wider, MIXES) if is_mix else wider
