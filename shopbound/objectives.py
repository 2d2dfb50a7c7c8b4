"""The objectives, by name."""

from enum import IntEnum
from typing import NamedTuple


class Form(IntEnum):
    """How a shop objective combines the amounts by which the jobs pass their targets."""

    MAX = 0  # the largest C − target
    SUM = 1  # Σ weight · max(0, C − target)
    COUNT = 2  # the number of jobs with C > target


class ShopObjective(NamedTuple):
    """A job's target is its due date where the objective needs one, and otherwise 0."""

    description: str
    form: Form
    needs_due_dates: bool = True
    weighted: bool = False
    may_be_negative: bool = False


SHOP_OBJECTIVES = {
    "makespan": ShopObjective("when the last job ends", Form.MAX, needs_due_dates=False),
    "max-lateness": ShopObjective("the largest C - d, possibly negative", Form.MAX, may_be_negative=True),
    "max-tardiness": ShopObjective("the largest max(0, C - d)", Form.MAX),
    "total-tardiness": ShopObjective("the sum of max(0, C - d)", Form.SUM),
    "weighted-tardiness": ShopObjective("the sum of w max(0, C - d)", Form.SUM, weighted=True),
    "tardy-jobs": ShopObjective("the number of jobs with C > d", Form.COUNT),
    "total-completion": ShopObjective("the sum of w C", Form.SUM, needs_due_dates=False, weighted=True),
}

OBJECTIVES = {
    "shop": {name: objective.description for name, objective in SHOP_OBJECTIVES.items()},
    "single-machine": {"earliness-tardiness": "the total cost of ending outside the due windows"},
    "cyclic": {"period": "the time between two launches of a job"},
}
