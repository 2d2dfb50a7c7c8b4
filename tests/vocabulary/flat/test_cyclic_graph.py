"""The exact period of given machine orders."""

from fractions import Fraction

import pytest

import shopbound as sb
from shopbound.flat.cyclic import Arc, CyclicTiming, FlatCyclic


def test_the_period_is_the_ratio_of_the_critical_circuit():
    shop = sb.CyclicShop([sb.Job([{"M1": 3}, {"M2": 3}, {"M3": 3}])], height=2)
    flat = FlatCyclic(shop)
    schedule = flat.schedule(flat.machine_arcs(CyclicTiming([0, 3, 6], 10)), places=[0, 0, 0])
    assert sb.verify(shop, schedule) == Fraction(9, 2)


def test_a_circuit_without_height_is_a_deadlock():
    flat = FlatCyclic(sb.CyclicShop([sb.Job([{"M1": 3}, {"M1": 2}])], height=1))
    with pytest.raises(sb.InvalidSchedule, match="deadlock"):
        flat.schedule([Arc(1, 0, length=2, height=0)], places=[0, 0])
