"""Runs travel in chunks, and each is still a run of its own."""

import os
import time
from collections import Counter
from pathlib import Path

import psutil
import pytest

import shopbound as sb
from shopbound.runners.experiments.agenda import Agenda
from shopbound.runners.experiments.arguments import read_methods
from shopbound.runners.experiments.ended_run import EndedRun
from shopbound.runners.experiments.experiment import stream_runs
from shopbound.runners.experiments.task_maker import TaskMaker
from shopbound.runners.experiments.workers import supervision
from shopbound.runners.experiments.workers.chunks import SliceChunk
from shopbound.runners.experiments.workers.local import end_idle_processes
from shopbound.runners.experiments.workers.run_queue import RunQueue
from support import TINY


def shops(count):
    return sb.generate("l2s", jobs=3, machines=2, count=count)


def chunks_of(count, seconds_by_label):
    """The chunks in which a queue gives out its runs, if those take so long. One is given back half done."""
    task_maker = TaskMaker(read_methods(list(seconds_by_label), Path()), [0, 1], {})
    queue = RunQueue(Agenda([shops(count)], task_maker), processes=2)
    chunks = []
    while chunk := queue.take(0.1):
        tasks = list(chunk.tasks())
        if len(chunks) == 10:
            tasks = tasks[: 1 + len(tasks) // 2]
            queue.give_back(chunk.after(len(tasks)))
        ended = [EndedRun(task.place, "", task.label, task.seed, "feasible", "") for task in tasks]
        queue.deliver([(run, seconds_by_label[run.label]) for run in ended])
        chunks.append((type(chunk), [(task.place.offset, task.label, task.seed) for task in tasks]))
    assert queue.is_over
    every_run = [(offset, label, seed) for offset in range(count) for label in seconds_by_label for seed in (0, 1)]
    assert [run for _, runs in chunks for run in runs] == every_run
    return chunks


def test_short_runs_travel_as_slices_that_shrink_at_the_end():
    chunks = chunks_of(300, {"spt": 0.001, "fifo": 0.003})
    sizes = [len(runs) for _, runs in chunks]
    assert (sizes[0], max(sizes), sizes[-1]) == (1, 48, 1)
    assert sum(len(runs) for kind, runs in chunks if kind is SliceChunk) > 1100


def test_a_long_run_travels_alone():
    for _, runs in chunks_of(40, {"spt": 0.001, "search": 5.0}):
        assert len(runs) == 1 or {label for _, label, _ in runs} == {"spt"}


@pytest.mark.slow
def test_a_failure_in_a_chunk_is_one_runs_alone_and_no_run_is_made_twice(monkeypatch):
    def erratic(shop, settings, progress):
        with open("log", "a") as log:
            print(settings.seed, file=log)
        if settings.seed == 15:
            os._exit(9)
        if settings.seed == 30:
            raise KeyError
        if settings.seed == 45:
            time.sleep(900)
        return sb.Schedule.from_starts(shop, [start + settings.seed for start in (0, 4, 0, 4)])

    monkeypatch.setattr(supervision, "_GRACE_SECONDS", 1.0)
    frame = sb.compare([TINY], [erratic], seeds=80, time_limit=0.5, jobs=1).to_dataframe()
    failed = frame[frame.value.isna()]
    assert dict(zip(failed.seed, failed.status, strict=True)) == {15: "crashed", 30: "crashed", 45: "timeout"}
    assert (frame.value - frame.seed).dropna().tolist() == [6] * 77
    assert Counter(map(int, Path("log").read_text().split())) == Counter(range(80))


@pytest.mark.slow
def test_ctrl_c_keeps_what_has_ended_and_a_resume_makes_the_rest():
    reported = []

    def interrupt(done, *_):
        reported.append(done)
        if done == 3:
            time.sleep(0.05)
            raise KeyboardInterrupt

    instances = shops(400)
    first = sb.compare(instances, ["spt"], store="runs.db", jobs=1, on_run=interrupt)
    assert first.interrupted and max(reported) <= len(first) == len(sb.load_runs("runs.db"))
    second = sb.compare(instances, ["spt"], store="runs.db", jobs=1)
    assert (second.reused, len(second)) == (len(first), 400)
    assert second.to_dataframe().value.tolist() == [sb.solve(shop, "spt").value for shop in instances]


@pytest.mark.slow
def test_an_idle_worker_serves_the_next_call_only_in_the_same_surroundings(monkeypatch):
    def workers_after_a_call():
        received = []
        ending = stream_runs({"instances": shops(2), "methods": ["spt"], "jobs": 1}, receive=received.append)
        assert ending.store is None and [run.index for run in received] == [0, 1]
        return {child.pid for child in psutil.Process().children()} - others

    end_idle_processes()
    others = {child.pid for child in psutil.Process().children()}
    first = workers_after_a_call()
    assert len(first) == 1 and workers_after_a_call() == first
    monkeypatch.setenv("ANY_VARIABLE", "1")
    assert workers_after_a_call().isdisjoint(first)
    end_idle_processes()
    assert {child.pid for child in psutil.Process().children()} <= others


@pytest.mark.parametrize(
    ("method", "cause"), [("sa-random:colling=1", "colling"), ("manne:reduce=true:warm_start=none", "needs one")]
)
def test_a_wrong_method_is_refused_before_a_large_set_is_touched(method, cause):
    with pytest.raises(sb.InputError, match=cause):
        sb.compare(shops(100_000), [method], store="runs.db")
    assert not Path("runs.db").exists()
