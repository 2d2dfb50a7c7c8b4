"""``compare``: its store, runs that fail, resuming, and clusters."""

import os
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from dataclasses import replace

import psutil
import pytest

import shopbound as sb
from shopbound.runners.experiments.workers import supervision
from support import PROGRAM, TINY, wait_until

SLOW_METHOD = """
import time
import shopbound as sb

def slow(instance, settings, progress):
    with open("log", "a") as log:
        print(settings.seed, file=log)
    time.sleep(0.15)
    return sb.Schedule.from_starts(instance, [start + settings.seed for start in (0, 4, 0, 4)])
"""


def stored(path, column="seed"):
    try:
        with closing(sqlite3.connect(f"file:{path}?mode=rw", uri=True)) as store:
            return [value for (value,) in store.execute(f"SELECT {column} FROM runs")]
    except sqlite3.OperationalError:
        return []


@pytest.mark.slow
def test_only_what_is_missing_or_changed_is_run():
    def new_runs(instance=TINY, methods=("spt", "fifo"), **options):
        seen = []
        sb.compare([instance], methods, store="runs.db", on_run=lambda *report: seen.append(report), **options)
        return len(seen) - 1

    assert [new_runs(), new_runs(), new_runs(seeds=2), new_runs(time_limit=5)] == [2, 0, 2, 2]
    assert new_runs(replace(TINY, jobs=TINY.jobs[:1]), ["spt"]) == 1
    runs = sb.load_runs("runs.db")
    assert len(runs) == 7 and all(result.schedule and result.trace and result.provenance for result in runs)
    frame = runs.to_dataframe()
    assert (frame.instance.nunique(), frame.method.nunique()) == (2, 4)


@pytest.mark.slow
def test_a_killed_comparison_resumes(tmp_path):
    (tmp_path / "mine.py").write_text(SLOW_METHOD)
    sb.save(TINY, "tiny.json")
    command = [*PROGRAM, "compare", "tiny.json", "--methods", "mine.py:slow", "--seeds", "14"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        wait_until(lambda: len(stored("runs.db")) >= 3)
        children = psutil.Process(process.pid).children(recursive=True)
        process.kill()
    wait_until(lambda: all(not child.is_running() or child.status() == "zombie" for child in children))
    before = stored("runs.db")
    (tmp_path / "log").unlink()
    assert subprocess.run(command, capture_output=True).returncode == 0 and len(before) < 14
    assert sorted(before + list(map(int, (tmp_path / "log").read_text().split()))) == list(range(14))
    assert sorted(stored("runs.db", "value")) == [6 + seed for seed in range(14)]


@pytest.mark.slow
def test_whatever_goes_wrong_is_recorded_and_the_rest_go_on(monkeypatch):
    monkeypatch.setattr(supervision, "_GRACE_SECONDS", 1.5)

    def raises(instance):
        raise KeyError("oops")

    def dies(instance):
        os._exit(9)

    def hangs(instance):
        time.sleep(900)

    def hoards(instance):
        kept = b"x" * 700 * 2**20
        time.sleep(900)
        return kept

    def cheats(instance):
        return sb.Schedule.from_starts(instance, [0, 0, 0, 0])

    def gives_up(instance):
        return None

    methods = [raises, dies, hangs, {"method": hoards, "time_limit": 60}, cheats, gives_up, "spt"]
    runs = sb.compare([TINY], methods, time_limit=0.5, memory_limit=600)
    frame = runs.to_dataframe()
    assert list(frame.status) == ["crashed", "crashed", "timeout", "out of memory", "invalid", "unknown", "feasible"]
    assert "KeyError: 'oops' (in raises" in frame.error[0] and "exit code 9" in frame.error[1]
    assert len(runs.table("failures")) == 6


@pytest.mark.slow
def test_an_experiment_file(cli, tmp_path):
    (tmp_path / "study").mkdir()
    sb.save(TINY, "study/tiny.json")
    (tmp_path / "study/trial.toml").write_text(
        'instances = ["tiny.json", "windows-8"]\n'
        'methods = ["edd", { method = "manne", warm_start = "none", tighten = false, label = "cold" }]\n'
        "seeds = [4, 7]\n"
    )
    code, output, _ = cli("compare", "study/trial.toml")
    assert code == 0 and "cold" in output and "does not take a single-machine instance" in output
    assert sorted(stored("study/trial.db")) == [4] * 4 + [7] * 4
    (tmp_path / "bad.toml").write_text('instances = ["ta01"]\nmethods = ["spt"]\nseed = 3\n')
    assert "bad.toml, line 3: unknown key 'seed'; did you mean 'seeds'" in cli("compare", "bad.toml")[2]


def test_runs_get_no_more_cores_than_there_are():
    with pytest.raises(sb.InputError, match="cannot have 9999 workers"):
        sb.compare([TINY], ["search"], workers=9999)
    with pytest.warns(UserWarning, match="not 9999"):
        sb.compare([TINY], ["spt"], jobs=9999)


def test_another_database_is_left_alone(tmp_path):
    with closing(sqlite3.connect("other.db")) as database:
        database.execute("CREATE TABLE runs (mine)")
    before = (tmp_path / "other.db").read_bytes()
    with pytest.raises(sb.InputError, match="not a shopbound store"):
        sb.compare([TINY], ["spt"], store="other.db")
    assert (tmp_path / "other.db").read_bytes() == before


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_schedules(tmp_path):
    distributed = pytest.importorskip("distributed")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, lost = f"tcp://127.0.0.1:{port}", []
    sb.save(sb.generate("taillard", jobs=12, machines=12), "own.json")
    (tmp_path / "elsewhere").mkdir()
    experiment = {"instances": ["own.json", "ta01"], "methods": ["search"], "seeds": 6, "iterations": 100_000}
    with ExitStack() as stack:

        def start(*arguments):
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": "elsewhere"}
            common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            process = stack.enter_context(
                subprocess.Popen([sys.executable, "-m", "dask", *arguments, *common], **quiet)
            )
            stack.callback(process.kill)
            return process

        def lose_a_worker(done, *_):
            if done == 2:
                workers[0].kill()
                lost.append(done)

        start("scheduler", "--port", str(port))
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with distributed.Client(address, timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
        remote = sb.compare(**experiment, cluster=address, on_run=lose_a_worker)
    assert lost and len(remote) == 12
    assert [result.schedule for result in remote] == [result.schedule for result in sb.compare(**experiment)]


@pytest.mark.slow
def test_runs_that_a_cluster_lost_are_not_stored_and_a_resume_makes_them(monkeypatch):
    distributed = pytest.importorskip("distributed")
    experiment = {"instances": ["ta01"], "methods": ["spt"], "seeds": 2, "store": "runs.db"}
    options = {"processes": False, "n_workers": 1, "dashboard_address": None}
    with distributed.Client(**options) as client, monkeypatch.context() as patch:

        def lost(*_):
            raise distributed.KilledWorker("run", None, 3)

        patch.setattr(distributed.Future, "result", lost)
        with pytest.raises(sb.SolverError, match="losing the workers that held 2 of the runs"):
            sb.compare(**experiment, cluster=client)
    assert len(sb.load_runs("runs.db")) == 0
    sb.compare(**experiment)
    with sqlite3.connect("runs.db") as database:  # as the first release stored them
        database.execute("UPDATE runs SET status = 'crashed', error = 'every Dask worker that tried it was lost'")
    assert set(sb.compare(**experiment).to_dataframe().status) == {"feasible"}


def test_a_store_opens_under_any_name(tmp_path):
    sb.compare(["ta01"], ["spt"], store="a?b#%41.db")
    assert len(sb.load_runs(f"/{tmp_path}/a?b#%41.db")) == 1  # two leading slashes, as on a share
