"""A goal ends a run once it is settled, and the notes say how."""

from dataclasses import replace

import pytest

import shopbound as sb
from shopbound.runners.estimates import estimate_text
from shopbound.runners.facts import progress_text
from shopbound.runners.goal import checked_goal, until_settled, with_notes_on_the_proof
from shopbound.runtime.progress import Progress


@pytest.fixture(scope="module")
def result():
    return replace(sb.solve("entropy-8x7-1", "spt"), bound=50)


def test_a_goal_is_settled_by_the_bound_or_by_a_schedule_below_it(result):
    progress = Progress(sb.load("entropy-8x7-1"), 1000)
    progress.prove(50)
    assert not until_settled(progress, 50).finished  # there is no schedule yet
    progress.offer(result.schedule)
    goals = [None, 50, 51, result.value, result.value + 1]
    assert [until_settled(progress, goal).finished for goal in goals] == [False, True, False, False, True]


def test_the_notes_say_what_has_become_of_the_goal_and_of_the_proof(result):
    result = replace(result, statistics={"proof": {"bound": 53, "done": 0.41, "seconds_left": 1000}})

    def notes(goal):
        return with_notes_on_the_proof(result, goal, is_stored=True).notes

    assert notes(50) == ("50 is proven: no schedule is below it",)
    assert notes(999) == (f"999 cannot be proven: it is false, since a checked schedule has the value {result.value}",)
    assert notes(53)[0].startswith("53 is not proven yet")
    assert notes(53)[1:] == notes(None)
    assert notes(None)[0].startswith("the proof of 53 is unfinished: roughly 40% done, 17 min to go")
    for decided in (replace(result, bound=53), replace(result, value=52)):
        overtaken = with_notes_on_the_proof(decided, None, is_stored=True)
        assert (overtaken.notes, overtaken.statistics) == ((), {})


@pytest.mark.parametrize(
    ("done", "seconds", "text"),
    [
        (0.79, 0.2, "roughly 80% done, 1 s to go"),
        (0.01, 3 * 86_400, "roughly 0-5% done, 3 days to go"),
        (0.0, 1e30, "roughly 0-5% done, many years to go"),
        (None, None, "no estimate"),
    ],
)
def test_an_estimate_in_words(done, seconds, text):
    assert estimate_text({"done": done, "seconds_left": seconds}) == text


@pytest.mark.parametrize("prove", ["high", float("nan"), float("inf"), [1]])
def test_a_goal_must_be_a_number(prove):
    with pytest.raises(sb.InputError, match="the value to prove"):
        checked_goal(prove)


def test_the_live_line_shows_the_proof_and_the_cluster():
    progress = Progress(sb.load("entropy-8x7-1"), 1000)
    assert progress_text(progress).endswith("s left")
    progress.statistics["proof"] = {"bound": 53, "done": 0.41, "seconds_left": 9000}
    progress.statistics["cluster"] = {"threads": 8}
    assert progress_text(progress).endswith("s left  proving 53: roughly 40% done, 2 h to go  on 8 threads")
    progress.statistics["cluster"] = {"threads": 0}
    assert progress_text(progress).endswith("s left  waiting for the cluster's workers")
