"""The gap, a bound that contradicts a schedule, and a result as JSON."""

import json
from fractions import Fraction

import numpy as np
import pytest

import shopbound as sb
from shopbound.result import relative_gap
from support import TINY


def test_the_gap():
    assert (relative_gap(10, 8), relative_gap(-10, -12), relative_gap(0, 0), relative_gap(0, -3)) == (0.2, 0.2, 0, None)
    assert relative_gap(10, 8, "bound") == 0.25


def test_a_bound_above_a_schedule_is_an_error_in_either_order():
    schedule = sb.Schedule.from_starts(TINY, [0, 4, 0, 4])
    first, second = sb.Progress(TINY, 1), sb.Progress(TINY, 1)
    first.offer(schedule)
    second.prove(7)
    with pytest.raises(sb.InternalError):
        first.prove(7)
    with pytest.raises(sb.InternalError):
        second.offer(schedule)


def test_a_result_survives_json(tmp_path):
    shop = sb.CyclicShop([sb.Job([{"A": 3}, {"B": 3}, {"C": 3}])], 2)
    result = sb.solve(shop, "cpsat")
    stored = json.loads(result.to_json())
    assert (result.value, stored["period"], stored["status"]) == (Fraction(9, 2), "9/2", "optimal")
    (tmp_path / "result.json").write_text(result.to_json())
    assert sb.load_result(tmp_path / "result.json") == result
    with pytest.raises(sb.InputError, match="upgrade shopbound"):
        sb.Result.from_dict(stored | {"format": 2})


def test_a_schedule_holds_whole_fractions_as_integers():
    rows = [sb.Row("J1", 1, "A", Fraction(4, 2), Fraction(7, 2)), sb.Row("J1", 2, "B", 4, Fraction(np.int64(9), 2))]
    times = [time for row in sb.Schedule(rows) for time in (row.start, row.end)]
    assert times == [2, 3.5, 4, 4.5]
    assert list(map(type, times)) == [int, Fraction, int, Fraction]
    assert {type(time.numerator) for time in times} == {int}
