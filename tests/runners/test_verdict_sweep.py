"""``auto``, ``cpsat`` and ``bound`` on the first cases of the sweep against brute force."""

import pytest

from oracles.scaled_draws import CONSTRAINTS
from oracles.sweeps.verdicts import run_case
from shopbound.constraints.names import FORMAT_3_CONSTRAINTS


@pytest.mark.parametrize("constraints", ["", "no-wait", "transport"])
def test_a_slice_of_the_sweep(constraints):
    numbers = range(60) if constraints else range(0, 4000, 37)
    rows = [row for number in numbers for row in run_case(number, constraints)]
    assert not [details for _, ending, details in rows if ending in ("FALSE", "FAILED", "withdrawn")]
    assert sum(ending == "proven" for _, ending, _ in rows) > 0.9 * len(rows)


@pytest.mark.parametrize("constraint", sorted(FORMAT_3_CONSTRAINTS))
def test_each_newer_constraint_alone_and_with_each_other(constraint):
    rows = [row for n, other in enumerate(CONSTRAINTS) for row in run_case(n, f"{constraint},{other}")]
    assert not [details for _, ending, details in rows if ending in ("FALSE", "FAILED", "withdrawn")]
    assert sum(ending == "proven" for _, ending, _ in rows) > 0.8 * len(rows)


def test_a_slice_of_the_sweep_of_shapes():
    rows = [row for number in range(150) for row in run_case(number, "shapes")]
    assert not [details for _, ending, details in rows if ending in ("FALSE", "FAILED", "withdrawn")]
    assert sum(ending == "proven" for _, ending, _ in rows) > 0.9 * len(rows)
