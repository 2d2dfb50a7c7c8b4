"""The overload check in working time."""

import numpy as np

import shopbound as sb
from shopbound.bounds.shop.groups import machine_groups
from shopbound.bounds.shop.working_time import WorkingTimeCheck
from shopbound.flat.constrained import flatten_constrained


def test_the_work_of_a_machine_has_to_fit_around_its_breaks():
    # The machine works for 5 in every 10, so 12 units of work are done at 22.
    jobs = [sb.Job([{"A": 4}]) for _ in range(3)]
    shop = sb.Shop(jobs, breaks=[{"start": 5, "end": 10, "every": 10}], resumable=True)
    constrained = flatten_constrained(shop)
    check = WorkingTimeCheck(constrained, list(machine_groups(constrained)))
    assert check.suffices(np.full(3, 22))
    assert not check.suffices(np.full(3, 21))
    assert check.least_value(np.zeros(3, np.int64), 4, sb.Progress(shop, 60)) == 22
