"""The engines that bound one term of a weighted sum see what the rest of the run finds."""

import numpy as np

import shopbound as sb
from shopbound.bounds.shop.terms import TermBounds
from shopbound.flat.constrained import Timing, flatten_constrained

# One machine. The short job first is better for the total, and the long job first keeps its due date.
SHOP = sb.Shop([sb.Job([{"A": 5}], due=5), sb.Job([{"A": 1}], due=20)], {"total-completion": 1, "total-tardiness": 1})


def schedule_from(*starts):
    times = np.array([5, 1])
    return flatten_constrained(SHOP).schedule_of(Timing(np.arange(2), np.array(starts), starts + times))


def started_terms():
    progress = sb.Progress(SHOP, 60)
    progress.offer(schedule_from(10, 15))
    return progress, TermBounds(flatten_constrained(SHOP), progress)


def test_a_term_takes_up_later_schedules_and_keeps_its_own_best():
    progress, terms = started_terms()
    tardiness = terms.progress_for("total-tardiness", progress).stage(60)
    assert tardiness.value == 10
    progress.offer(schedule_from(2, 7))
    assert not tardiness.finished and tardiness.value == 2
    progress.offer(schedule_from(3, 0))  # better in all, but not in this term
    assert progress.value == 12
    assert not tardiness.finished and tardiness.value == 2


def test_the_engines_of_a_term_share_its_bound():
    progress, terms = started_terms()
    first = terms.progress_for("total-completion", progress)
    second = terms.progress_for("total-completion", progress)
    first.prove(7)
    assert (second.bound, progress.bound) == (7, 7)


def test_a_finished_term_finishes_neither_the_run_nor_another_term():
    progress, terms = started_terms()
    tardiness = terms.progress_for("total-tardiness", progress)
    completion = terms.progress_for("total-completion", progress)
    progress.offer(schedule_from(0, 5))
    assert tardiness.finished
    assert not completion.finished and not progress.finished
