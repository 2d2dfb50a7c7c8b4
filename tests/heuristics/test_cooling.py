"""The driver of simulated annealing, with a kernel that only counts its steps."""

from collections import Counter

import pytest

import shopbound as sb
from shopbound.heuristics.cooling import ContinuousCooling, StepwiseCooling, annealing_round, geometric, stepwise_round
from shopbound.runtime.budget import Budget
from support import TINY


def steps_by_cooled(cooling, iterations):
    progress = sb.Progress(TINY, 60)
    taken = Counter()

    def steps_at(cooled):
        def steps(count):
            taken[cooled] += count
            return count

        return steps

    if isinstance(cooling, StepwiseCooling):
        list(stepwise_round(Budget(progress, iterations), cooling, steps_at))
    else:
        list(annealing_round(Budget(progress, iterations), progress, cooling, steps_at))
    return taken


def test_a_round_ends_with_its_steps_or_its_share_whichever_is_less():
    expected = {0: 100, 0.25: 100, 0.5: 100, 0.75: 100}
    assert steps_by_cooled(ContinuousCooling(0.5, epoch_steps=100, most_steps=400), 10_000) == expected
    assert steps_by_cooled(ContinuousCooling(0.5, epoch_steps=100, most_steps=10_000), 800) == expected


def test_without_epochs_it_cools_after_every_batch():
    assert steps_by_cooled(ContinuousCooling(0.5), 16) == {step / 8: 1 for step in range(8)}


def test_a_stepwise_round_reaches_its_last_temperature_however_short_its_time():
    assert steps_by_cooled(StepwiseCooling(1, epoch_steps=10, levels=3), 10_000) == {0: 10, 0.5: 10, 1: 10}
    assert list(steps_by_cooled(StepwiseCooling(1e-6, epoch_steps=10, levels=3), 10_000)) == [0, 0.5, 1]


def test_geometric_cooling_falls_by_a_constant_factor():
    assert [geometric(8, 1, third / 3) for third in range(4)] == pytest.approx([8, 4, 2, 1])
