"""A run that has to compile starts a second process for that, and any other run starts none."""

import threading

import pytest

import shopbound as sb
from shopbound.runners.execution import execute
from shopbound.runtime import processes
from shopbound.runtime.clock import clock

POLLS = 3


@pytest.mark.parametrize(("workers", "compiles", "expected"), [(2, True, 1), (2, False, 0), (1, True, 0)])
def test_a_second_process_is_started_once_and_closed(monkeypatch, workers, compiles, expected):
    events = []

    class Child:
        def __init__(self, _module):
            events.append("start")

        def send(self, _instance):
            pass

        def close(self):
            events.append("close")

    monkeypatch.setattr(processes, "Child", Child)
    monkeypatch.setattr(clock, "compilations", clock.compilations)
    polls = threading.Semaphore(0)

    def body(_progress):
        for _ in range(POLLS):
            clock.compilations += compiles
            assert polls.acquire(timeout=60)

    shop = sb.Shop([sb.Job([{"A": 1}])])
    execute(shop, "auto", sb.Settings(workers=workers), body, watch=lambda _: polls.release(), is_built_in=True)
    assert events == ["start", "close"] * expected
