"""The best timing of a single machine's sequence, against a linear program."""

import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import linprog

import shopbound as sb
from oracles.plain_draws import machines
from shopbound.flat.timing import best_timing


@given(machines(8))
def test_timing_equals_an_lp(instance):
    count, rows, limits = len(instance.jobs), [], []
    ends, early, late = np.split(np.eye(3 * count), 3)
    for j, job in enumerate(instance.jobs):
        rows += [(ends[j - 1] if j else 0) - ends[j], -ends[j] - early[j], ends[j] - late[j]]
        limits += [-instance.setup(j - 1 if j else None, j) - job.duration, -job.window[0], job.window[1]]
    costs = [0] * count + [job.earliness_cost for job in instance.jobs] + [job.tardiness_cost for job in instance.jobs]
    assert sb.verify(instance, best_timing(instance, range(count))) == pytest.approx(linprog(costs, rows, limits).fun)
