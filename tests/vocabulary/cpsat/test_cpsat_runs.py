"""One run of CP-SAT: its callbacks and its hints."""

from types import SimpleNamespace

import pytest

import shopbound as sb
from shopbound.cpsat.model import TimedCpModel
from shopbound.cpsat.running import complete_hint, run_cpsat

RUNNING = SimpleNamespace(finished=False)


def sum_model():
    model = TimedCpModel(RUNNING)
    x = model.new_int_var(0, 9)
    y = model.new_int_var(0, 9)
    model.add(x + y == 12)
    model.minimize(x)
    return model, x


def test_a_failure_in_a_callback_reaches_the_caller():
    model, _ = sum_model()
    with pytest.raises(ZeroDivisionError):
        run_cpsat(model, sb.Settings(workers=1), lambda: False, lambda _: 1 / 0)


@pytest.mark.parametrize(("hinted", "expected"), [(7, [7, 5]), (1, [1])])
def test_a_hint_is_completed_only_if_it_is_feasible(hinted, expected):
    model, x = sum_model()
    model.add_hint(x, hinted)
    complete_hint(model, sb.Settings(), RUNNING)
    assert list(model.proto.solution_hint.values) == expected
