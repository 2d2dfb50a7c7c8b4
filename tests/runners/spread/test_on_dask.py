import gzip
import json
import subprocess
import sys
import time

import pytest

import shopbound as sb
from shopbound.errors import counted
from shopbound.runners.facts import run_facts
from shopbound.runners.spread.executor import ClusterError

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow

ON_LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "threads_per_worker": 1}


@pytest.fixture
def cluster():
    with distributed.LocalCluster(n_workers=2, processes=False, **ON_LOOPBACK) as started:
        yield started


def once_loans_are_back(action):
    """A watcher that takes the action once."""
    done = []

    def watch(progress):
        if progress.statistics.get("cluster", {}).get("loans") and not done:
            done.append(action())

    return watch


def test_a_proof_outlives_a_worker_and_its_certificate_is_checked_there(cluster, tmp_path):
    shop = sb.generate("taillard", jobs=12, machines=12, seed=1)
    path = tmp_path / "proof.gz"
    watch = once_loans_are_back(lambda: cluster.scale(1))
    result = sb.bound(shop, cluster=cluster.scheduler_address, certificate=path, time_limit=120, watch=watch)
    assert result.value == result.bound == sb.verify(shop, certificate=path, cluster=cluster)
    assert result.statistics["cluster"]["loans"] > 0
    threads = result.statistics["cluster"]["workers"]
    assert f"auto, {counted(threads, 'thread')} of a cluster" in dict(run_facts(result))["time"]

    header, _, steps = gzip.decompress(path.read_bytes()).partition(b"\n")
    header = header.replace(b'"bound": %d' % result.bound, b'"bound": %d' % (result.bound + 1))
    path.write_bytes(gzip.compress(header + b"\n" + steps))
    with pytest.raises(sb.InvalidCertificate, match="no contradiction"):
        sb.verify(shop, certificate=path, cluster=cluster)
    end = time.monotonic() + 30
    while any(key.startswith("shopbound") for key in list(cluster.scheduler.tasks)):
        assert time.monotonic() < end
        time.sleep(0.01)


@pytest.fixture
def scheduler(tmp_path):
    """The process of a scheduler that has one worker, and its address."""
    file = tmp_path / "scheduler.json"
    local = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard", "--scheduler-file", file]
    commands = [["scheduler", "--port", "0"], ["worker", "--nthreads", "1", "--no-nanny"]]
    processes = [subprocess.Popen([sys.executable, "-m", "dask", *command, *local]) for command in commands]
    try:
        end = time.monotonic() + 60
        while not (file.exists() and file.read_text().endswith("}")):
            assert time.monotonic() < end
            time.sleep(0.05)
        yield processes[0], json.loads(file.read_text())["address"]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_lost_scheduler_is_an_error_that_holds_the_result(scheduler, tmp_path):
    process, address = scheduler
    shop = sb.generate("taillard", jobs=20, machines=20, seed=1)
    watch = once_loans_are_back(process.kill)
    with pytest.raises(ClusterError, match="scheduler is lost") as raised:
        sb.bound(shop, cluster=address, store=tmp_path / "s.db", time_limit=120, watch=watch)
    result = raised.value.result
    assert sb.verify(shop, result.schedule) == result.value
    assert sb.bound(shop, store=tmp_path / "s.db", time_limit=0.01).statistics["store"]["bound"] == result.bound


def test_a_worker_with_another_release_is_refused(cluster, monkeypatch):
    monkeypatch.setattr("shopbound.runners.spread.dask_executor.shopbound", type("Here", (), {"__version__": "99"}))
    with pytest.raises(ClusterError, match=f"has release {sb.__version__} of shopbound, and this machine has 99"):
        sb.solve("ta01", cluster=cluster)


def test_a_run_that_cannot_connect_is_not_counted_in_the_store(tmp_path, monkeypatch):
    class Unanswered:
        def __init__(self, *_, **__):
            raise OSError("timed out")

    monkeypatch.setattr(distributed, "Client", Unanswered)
    with pytest.raises(sb.InputError, match="no Dask scheduler answers"):
        sb.bound("ta01", cluster="nowhere", store=tmp_path / "s.db")
    assert sb.solve("ta01", "spt", store=tmp_path / "s.db").statistics["store"]["runs"] == 1


def test_only_auto_runs_on_a_cluster():
    with pytest.raises(sb.InputError, match="auto"):
        sb.solve("ta01", "spt", cluster="tcp://127.0.0.1:1")
