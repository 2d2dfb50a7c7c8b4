"""``auto``, ``cpsat`` and ``bound`` on the first cases of the sweep against brute force."""

import pytest

from oracles.scaled_draws import CONSTRAINTS
from oracles.sweeps.verdicts import run_case
from shopbound.constraints.names import FORMAT_3_CONSTRAINTS


def share_proven(rows):
    """Of the whole runs. One engine alone need not prove anything."""
    endings = [ending for groups, ending, _ in rows if "whole runs" in groups]
    return endings.count("proven") / len(endings)


@pytest.mark.slow_except("few")
@pytest.mark.parametrize(
    ("constraints", "numbers"),
    [
        # Their numbers are small, so they need no kernel for 64 bits.
        pytest.param("", [0, 111, 407, 814, 851, 888, 925, 1110, 1295, 1369], id="few"),
        pytest.param("", range(0, 4000, 74), id="any"),
        pytest.param("no-wait", range(30), id="no-wait"),
        pytest.param("transport", range(30), id="transport"),
        pytest.param("shapes", range(75), id="shapes"),
    ],
)
def test_a_slice_of_the_sweep(constraints, numbers):
    rows = [row for number in numbers for row in run_case(number, constraints)]
    assert not [details for _, ending, details in rows if ending in ("FALSE", "FAILED", "withdrawn")]
    assert share_proven(rows) > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("constraint", sorted(FORMAT_3_CONSTRAINTS))
def test_each_newer_constraint_alone_and_with_each_other(constraint):
    rows = [row for n, other in enumerate(CONSTRAINTS) for row in run_case(n, f"{constraint},{other}")]
    assert not [details for _, ending, details in rows if ending in ("FALSE", "FAILED", "withdrawn")]
    assert share_proven(rows) > 0.8
