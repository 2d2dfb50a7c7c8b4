"""The deletion filter, on sets whose conflicts are known."""

from itertools import combinations, count

import pytest

from shopbound.runners.deletion_filter import deletion_filter


def never():
    return False


@pytest.mark.parametrize("size", [0, 1, 2, 3])
def test_the_only_conflict_is_found(size):
    for conflict in combinations(range(9), size):
        assert deletion_filter(range(9), set(conflict).issubset, never) == (list(conflict), True)


def test_of_two_conflicts_the_one_with_the_later_items_is_kept():
    def is_infeasible(rows):
        return ([0] in rows and [1] in rows) or ([4] in rows and [6] in rows)

    assert deletion_filter([[row] for row in range(8)], is_infeasible, never) == ([[4], [6]], True)


@pytest.mark.parametrize("looks_at_the_clock", range(8))
def test_what_is_left_when_the_time_is_up_is_still_infeasible(looks_at_the_clock):
    looks = count()
    kept, is_irreducible = deletion_filter(range(40), {3, 31}.issubset, lambda: next(looks) >= looks_at_the_clock)
    assert {3, 31} < set(kept) and not is_irreducible


def test_an_open_question_is_asked_again_with_more_time():
    extensions = []

    def is_infeasible(items):
        return 2 in items if len(extensions) > 1 else None

    assert deletion_filter(range(4), is_infeasible, never, lambda: extensions.append(1)) == ([2], True)
