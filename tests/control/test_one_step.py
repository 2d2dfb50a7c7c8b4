"""One decision of each controller, on a shop that is small enough to work out by hand.

Two jobs of length 2 share a machine, with period 5. In the first cycle, the second job was launched at 5 and not at 2.
The machine is then taken until 7, so the second cycle's jobs can be launched at 7 and 9.
"""

import pytest

import shopbound as sb
from shopbound.control.optimal import optimal_transition
from shopbound.control.plant import ControlledPlant, Situation
from shopbound.control.synthesis import best_look_ahead, first_stable


def situation():
    shop = sb.CyclicShop([sb.Job([{"M": 2}]), sb.Job([{"M": 2}])], height=1)
    plant = ControlledPlant(shop, sb.Schedule.from_starts(shop, [0, 2], period=5), "fixed")
    return Situation(plant, cycle=2, previous=[0, 5], taken=plant.uses_at([0, 5]))


def test_the_reference_fits_again_once_the_machine_is_free():
    assert situation().least_delay(cycle=2) == 7 - 5


def test_the_synthesis_controllers_launch_as_soon_as_they_can():
    assert first_stable(situation(), safeguard=True, by_loss=False) == [7, 9]
    assert best_look_ahead(situation(), safeguard=True, pick=min) == [7, 9]


@pytest.mark.parametrize(("transitions", "delay"), [(0, 2), (1, 1), (2, 0)])
def test_each_transition_cycle_wins_back_the_idle_time_of_a_period(transitions, delay):
    transition = optimal_transition(situation(), transitions, seconds=60)
    assert transition.doubt is None
    assert transition.cycles[-1][0] == 5 * (1 + transitions) + delay
