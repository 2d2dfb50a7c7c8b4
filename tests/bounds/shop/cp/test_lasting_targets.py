"""Horizons, goals and the estimate, on proofs whose work is made up. Time is counted and never measured."""

import json
import math
from itertools import pairwise

import pytest

import shopbound as sb
from shopbound.bounds.shop.cp.estimate import Refutation, expected_work, work_left
from shopbound.bounds.shop.cp.horizon import Horizons, Pace
from shopbound.bounds.shop.cp.outlook import Outlook, selection_for
from shopbound.flat.rescaling import Rescaled
from shopbound.runtime.clock import SECONDS_PER_ITERATION
from shopbound.runtime.lasting import Lasting

SHOP = sb.Shop([sb.Job([{"M": 1}])])
UPPER = 400
PACE = 1e8


def doubling_every_seven(target):
    return 1e4 * 2 ** (target / 7)


class Runs:
    """Runs that go on from each other. A proof's refuted share carries over to a lower target, and to no higher one."""

    def __init__(self, cost=doubling_every_seven):
        self.cost = cost
        self.bound = 0
        self.done = None  # the share of the proof under way
        self.saved = None

    def run(self, seconds, *, goal=None, is_stored=True, pace=PACE):
        progress = sb.Progress(SHOP, 1000).counted(round(seconds / SECONDS_PER_ITERATION))
        progress.record.lasting = Lasting(is_stored=is_stored, goal=goal) if is_stored or goal else None
        selection = selection_for(progress, Rescaled(SHOP), is_small=False)
        outlook = Outlook(progress, selection, "made up", workers=1)
        if self.saved:
            selection.restore(json.loads(self.saved)[0])
            outlook.restore(json.loads(self.saved)[1])
        self.targets = []  # of each slice, with its work
        work = 0
        while not progress.finished and self.bound < (goal or UPPER):
            if self.done is None:
                selection.begin(self.bound, UPPER, outlook.affordable)
                self.done = 0
            target = selection.target
            selection.review(self.bound, UPPER, outlook.affordable)
            if selection.target > target:
                self.done = 0
            outlook.show(selection.target + 1, is_last=False)
            piece = min(max(1e4, selection.spent / 20), pace * seconds / 50)
            work += piece
            selection.spent += piece
            progress.charge(piece / pace / SECONDS_PER_ITERATION)
            outlook.pace.measure(progress.time_used, work)
            self.targets.append((selection.target, piece))
            self.done += piece / self.cost(selection.target)
            if self.done >= 1:
                selection.conclude(self.bound)
                self.bound = selection.target + 1
                self.done = None
        self.saved = json.dumps([selection.to_dict(), outlook.to_dict()])
        self.proof = progress.statistics.get("proof")
        return self

    def share_on(self, target):
        return sum(work for at, work in self.targets if at == target) / sum(work for _, work in self.targets)


@pytest.mark.parametrize("lengths", [[10], [10] * 3, [10] * 10, [1] * 30, [1, 1, 98]], ids=lambda runs: f"{runs[-3:]}")
def test_runs_through_a_store_end_as_high_as_one_run_without(lengths):
    runs = Runs()
    for seconds in lengths:
        runs.run(seconds)
    assert runs.bound >= Runs().run(sum(lengths), is_stored=False).bound - 2


def test_a_run_through_a_store_ends_in_a_proof_that_no_such_run_could_finish():
    runs = Runs().run(10)
    assert doubling_every_seven(runs.proof["bound"] - 1) > 10 * PACE


def test_more_cores_in_a_later_run_are_put_to_use():
    runs = Runs().run(10).run(20, pace=100 * PACE)
    assert doubling_every_seven(runs.bound) > 20 * 100 * PACE / 4


def test_the_horizons():
    def horizon(seconds_before, seconds_of_run, least_seconds=0):
        return seconds_before + Horizons(seconds_of_run, seconds_before, first=10).seconds_left(0, least_seconds)

    assert [horizon(before, 10) for before in (10, 20, 20.5, 30, 90, 100)] == [30, 30, 30.5, 100, 100, 300]
    assert horizon(20, 10, least_seconds=11) == 100
    assert horizon(20, 500) == 520


def test_a_steady_pace_sees_through_bursts():
    pace = Pace(is_steady=True)
    pace.start(60, 0)
    work = 0
    for burst in range(1, 6):
        for answer in range(1000):
            work += 4
            pace.measure(60 + 4 * burst + answer / 10_000, work)
        assert pace.work_a_second == pytest.approx(1000, rel=0.05)


@pytest.mark.parametrize("is_stored", [False, True])
def test_a_goal_is_reached_after_a_short_ladder(is_stored):
    runs = Runs().run(1000, goal=120, is_stored=is_stored)
    assert runs.bound == 120
    assert 0.8 < runs.share_on(119) < 1


@pytest.mark.parametrize("cost", [doubling_every_seven, lambda target: 1e5 if target < 50 else 1e99])
def test_a_goal_out_of_reach_is_never_lowered(cost):
    runs = Runs(cost).run(10, goal=200)
    assert runs.share_on(199) > 0.75
    assert runs.run(10, goal=200).share_on(199) == 1


def test_a_new_goal_lowers_or_replaces_the_stored_proof():
    runs = Runs().run(10, goal=140)
    assert runs.run(1, goal=135).share_on(134) == 1
    assert runs.run(1, goal=150).share_on(149) == 1


def test_without_its_goal_a_proof_goes_on_unless_it_is_hopeless_and_this_run_can_make_up_for_it():
    assert Runs().run(10, goal=126).run(10).share_on(125) == 1
    assert Runs().run(1000, goal=300).run(10).share_on(299) == 1
    assert Runs().run(1, goal=300).run(100).bound >= Runs().run(100).bound - 3


def test_the_estimate_follows_a_proof_and_never_says_that_it_is_done():
    proofs = [Refutation(target, doubling_every_seven(target)) for target in (70, 84, 98, 112)]
    expected = expected_work(proofs, 126)
    assert expected == pytest.approx(doubling_every_seven(126), rel=0.2)
    shares = [spent / (spent + work_left(1, spent)) for spent in (0, 0.1, 0.5, 1, 3, 10)]
    assert all(share < later < 0.8 for share, later in pairwise(shares))
    assert shares[2] == pytest.approx(0.5, abs=0.05)
    assert work_left(1, 11) is expected_work(proofs[:1], 126) is None
    assert math.isfinite(expected_work(proofs, 10**15))


def test_the_estimate_is_shown_in_seconds():
    runs = Runs().run(10, goal=126)
    seconds_left = (1 - runs.done) * doubling_every_seven(125) / PACE
    assert runs.proof["bound"] == 126
    assert runs.done / 2 < runs.proof["done"] < 2 * runs.done
    assert seconds_left / 2 < runs.proof["seconds_left"] < 2 * seconds_left


def test_a_target_may_be_refuted_twice():
    runs = Runs().run(1)
    runs.bound, runs.done = 0, None  # as if the bound had not been stored
    assert runs.run(10).bound > 90


@pytest.mark.parametrize("wrong", [math.nan, -math.inf, 1e30, "text"])
def test_figures_that_cannot_be_are_refused(wrong):
    saved = Runs().run(0.1).saved
    for part, figures in enumerate(json.loads(saved)):
        for name in set(figures) - {"bisects", "was_lowered", "allowed" if wrong == 1e30 else ""}:
            damaged = json.loads(saved)
            damaged[part][name] = [[1, wrong]] if name == "proofs" else wrong
            runs = Runs()
            runs.saved = json.dumps(damaged)
            with pytest.raises((ValueError, TypeError)):
                runs.run(0.1)


def test_one_lucky_proof_does_not_lead_to_a_step_that_is_far_too_long():
    progress = sb.Progress(SHOP, 1)
    progress.record.lasting = Lasting(is_stored=True)
    selection = selection_for(progress, Rescaled(SHOP), is_small=False)
    bound = 0
    for target, luck in [(42, 1), (56, 1), (70, 1), (84, 1), (98, 1), (112, 0.3)]:
        selection.target, selection.spent = target, luck * doubling_every_seven(target)
        selection.conclude(bound)
        bound = target + 1
    affordable = 2 * doubling_every_seven(112)
    selection.begin(bound, UPPER, affordable)
    assert doubling_every_seven(selection.target) < 4 * affordable
