"""Replaying searches that are written by hand."""

import pytest

import shopbound as sb
from shopbound.bounds.certificates.problem import CheckedShop
from shopbound.bounds.certificates.replay import replay
from shopbound.errors import InvalidCertificate

# Of three jobs on two machines, two must share one, so the optimum is 4. No inference sees that at the root.
SHOP = sb.Shop([sb.Job([{"A": 2, "B": 2}]), sb.Job([{"A": 2, "B": 2}]), sb.Job([{"A": 2, "B": 2}, {"C": 0}])])


def check(steps, limit=3):
    blocks = [[line.encode()] for line in steps.split(";")]
    replay(CheckedShop(SHOP), {"machines": ["A", "B"]}, limit, blocks, workers=1)


def test_a_refutation_of_both_branches_is_accepted():
    check("+ 1 1 1;!;!")


def test_a_nogood_outlasts_its_restart():
    check("> 1 1 0;+ 1 1 1;!;r 0;!")
    with pytest.raises(InvalidCertificate, match="no contradiction"):
        check("> 1 1 0;r 0;!")


@pytest.mark.parametrize(
    ("steps", "limit", "failing_step", "cause"),
    [
        ("!", 3, 1, "no contradiction"),
        ("+ 1 1 1;!;!", 4, 2, "no contradiction"),
        ("+ 1 1 1;!", 3, 3, "before the proof is complete"),
        ("+ 1 1 1;!;!;!", 3, 4, "after the end"),
        ("+ 1 1 1;r 2", 3, 2, "depth"),
        ("+ 1 1", 3, 1, "not a step"),
        ("+ 3 2 1", 3, 1, "does not run on"),
    ],
)
def test_the_first_step_that_fails_is_named(steps, limit, failing_step, cause):
    with pytest.raises(InvalidCertificate, match=cause) as refusal:
        check(steps, limit)
    assert refusal.value.step == failing_step
