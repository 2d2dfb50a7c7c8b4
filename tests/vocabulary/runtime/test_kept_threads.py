"""Short runs in a row share one thread, and nothing else is shared through it."""

import os
import subprocess
import sys
import threading
import weakref

import pytest

import shopbound as sb
from shopbound.runners import solving
from shopbound.runtime import threads
from shopbound.runtime.threads import end_idle_threads, run_on_kept_thread

PATIENCE = 60  # seconds, which only a failing test waits


@pytest.fixture(autouse=True)
def _no_idle_threads(monkeypatch):
    end_idle_threads()
    monkeypatch.setattr(threads, "_IDLE_SECONDS", PATIENCE)
    yield
    end_idle_threads()


def on_kept_thread(function):
    returned = []
    done = threading.Event()
    run_on_kept_thread(lambda: returned.append(function()), done)
    assert done.wait(PATIENCE)
    return returned[0]


def test_tasks_in_a_row_share_a_thread():
    used = {on_kept_thread(threading.current_thread) for _ in range(20)}
    assert len(used) == 1
    assert threading.current_thread() not in used


def test_a_task_does_not_wait_for_one_that_is_still_running():
    may_end = threading.Event()
    has_ended = threading.Event()
    run_on_kept_thread(may_end.wait, has_ended)
    assert not on_kept_thread(has_ended.is_set)
    may_end.set()
    assert has_ended.wait(PATIENCE)


def test_no_task_is_lost_to_a_thread_that_is_just_ending(monkeypatch):
    monkeypatch.setattr(threads, "_IDLE_SECONDS", 1e-5)
    assert [on_kept_thread(number.__neg__) for number in range(100)] == list(range(0, -100, -1))


def test_an_idle_thread_ends_by_itself(monkeypatch):
    monkeypatch.setattr(threads, "_IDLE_SECONDS", 0.001)
    thread = on_kept_thread(threading.current_thread)
    thread.join(PATIENCE)
    assert not thread.is_alive()


def test_idle_threads_can_be_ended_at_once():
    thread = on_kept_thread(threading.current_thread)
    end_idle_threads()
    assert not thread.is_alive()


def test_an_idle_thread_does_not_keep_its_last_task_alive():
    def task():
        pass

    is_freed = threading.Event()
    weakref.finalize(task, is_freed.set)
    run_on_kept_thread(task, threading.Event())
    del task
    assert is_freed.wait(PATIENCE / 2)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system does not pin threads")
def test_a_task_keeps_to_the_cores_of_its_caller():
    cores = os.sched_getaffinity(0)
    assert on_kept_thread(lambda: os.sched_getaffinity(0)) == cores
    os.sched_setaffinity(0, {min(cores)})
    try:
        assert on_kept_thread(lambda: os.sched_getaffinity(0)) == {min(cores)}
    finally:
        os.sched_setaffinity(0, cores)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system does not fork")
def test_a_forked_process_runs_its_tasks():
    program = f"""
import os, threading
from shopbound.runtime.threads import run_on_kept_thread
def runs():
    done = threading.Event()
    run_on_kept_thread(int, done)
    return done.wait({PATIENCE})
assert runs()
if os.fork() == 0:
    os._exit(0 if runs() else 1)
assert os.wait()[1] == 0
"""
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


def test_built_in_methods_share_a_thread_and_a_users_code_gets_its_own(monkeypatch):
    shop = sb.Shop([sb.Job([{"A": 3}, {"B": 2}]), sb.Job([{"B": 4}, {"A": 1}])])
    schedule = sb.solve(shop, "spt").schedule
    used = []

    def mine(_):
        used.append(threading.current_thread())
        return schedule

    with monkeypatch.context() as patch:
        patch.setattr(solving, "run_and_challenge", lambda *_: mine(shop))
        sb.solve(shop, "spt")
        sb.solve(shop, "spt")
    assert len(set(used)) == 1
    sb.solve(shop, mine)
    sb.solve(shop, mine)
    assert len(set(used)) == 3
    sb.solve(shop, "search", warm_start=mine, iterations=1, workers=1)
    assert len(set(used)) == 4
