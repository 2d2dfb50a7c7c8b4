import pickle

import pytest

import shopbound as sb
from cluster_support import UnreliableExecutor
from shopbound.runners.certificates import ask_for_proofs, write_certificate
from shopbound.runners.execution import execute
from shopbound.runners.spread import errands, lending
from shopbound.runners.spread.coordinator import coordinate
from shopbound.runners.spread.crew import Crew
from shopbound.runners.spread.findings import known_in, take_in
from shopbound.runners.spread.messages import Errand, Findings, Part, Ready
from shopbound.runners.warm_starts import find_start
from shopbound.runtime.claims import Claim
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings


def run_on(executor, instance, seconds=60, proofs=None, start=None, **parameters):
    settings = Settings(time_limit=seconds, parameters=parameters)

    def body(progress):
        if proofs:
            progress.proofs = proofs
        coordinate(executor, instance, settings, progress)

    return execute(instance, "auto", settings, body, find_start(start, instance))


@pytest.mark.slow
def test_lost_late_and_repeated_answers_leave_a_whole_certificate(tmp_path, monkeypatch):
    monkeypatch.setattr(lending, "LONGEST_LOAN", 0.0)
    shop = sb.generate("taillard", jobs=10, machines=10, seed=3)
    path = tmp_path / "proof.gz"
    optimum = sb.solve(shop, "cpsat", workers=1).value
    mishaps = set()
    for seed in range(1, 30):  # the orders depend on the clock, so one run may be spared a mishap
        proofs = ask_for_proofs(shop, path)
        executor = UnreliableExecutor(seed)
        result = write_certificate(shop, run_on(executor, shop, proofs=proofs, focus="bound"), proofs, path)
        assert result.value == result.bound == sb.verify(shop, certificate=path, workers=1) == optimum
        if result.statistics["cluster"]["lost_orders"]:
            mishaps.add("lost order")
        if any("of the cluster left or stopped answering" in note for note in result.notes):
            mishaps.add("lost worker")
        if any(isinstance(order.task, Part) and order.task.pieces > 1 for order in executor.given):
            mishaps.add("split")
        if len(mishaps) == 3:
            break
    assert mishaps == {"lost order", "lost worker", "split"}


@pytest.mark.slow
def test_a_sum_spreads_the_proof_by_prices(tmp_path, monkeypatch):
    monkeypatch.setattr(lending, "LONGEST_LOAN", 0.0)
    shop = sb.generate("melo", jobs=8, machines=4, flexibility=50, due="0.8", seed=5)
    path = tmp_path / "proof.gz"
    proofs = ask_for_proofs(shop, path)
    executor = UnreliableExecutor(seed=1)
    result = write_certificate(shop, run_on(executor, shop, proofs=proofs, focus="bound"), proofs, path)
    assert result.value == result.bound == sb.verify(shop, certificate=path, workers=1)
    assert any(isinstance(order.task, Part) and "prices" in order.task.loan.part for order in executor.given)


def test_without_a_prover_that_lends_each_thread_runs_auto_with_its_own_seed(monkeypatch):
    monkeypatch.setattr("shopbound.runners.spread.coordinator._open", lambda *_: None)
    monkeypatch.setattr("shopbound.runners.spread.site.available_cores", lambda: 3)
    executor = UnreliableExecutor(seed=0, trouble=0, seconds=60)
    executor.workers = {"only": 3}
    result = run_on(executor, sb.load("windows-8"))
    assert result.value == result.bound == 1033
    seeds = [order.task.settings.seed for order in executor.given if isinstance(order.task, Errand)]
    assert len(seeds) == len(set(seeds)) >= 3


def test_a_run_that_no_worker_joins_ends_in_time_and_says_so():
    result = run_on(UnreliableExecutor(seed=0, workers=0), sb.load("ta01"), seconds=0.1)
    assert result.bound <= 1231 <= result.value
    assert any("no worker" in note for note in result.notes)


def test_a_schedule_from_a_worker_is_checked():
    other = sb.generate("taillard", jobs=15, machines=15, seed=3)
    with pytest.raises(sb.InvalidSchedule):
        take_in(Findings(sb.solve(other, "spt").schedule), Progress(sb.load("ta01"), 1))


def test_a_solvers_bound_is_still_a_claim_when_it_arrives():
    shop = sb.load("ta01")
    there = Progress(shop, 1)
    there.prove(5000, Claim("CP-SAT"))
    here = Progress(shop, 1)
    take_in(pickle.loads(pickle.dumps(known_in(there))), here)
    assert here.bound == 5000
    here.offer(sb.solve(shop, "spt").schedule)
    assert here.bound is None and here.withdrawn == {"CP-SAT"}


@pytest.mark.parametrize(("focus", "cores", "searching"), [("bound", 100, 13), ("both", 100, 50), ("both", 8, 4)])
def test_the_searches_get_their_share_of_a_hundred_threads(focus, cores, searching):
    progress = Progress(sb.load("ta01"), 60)
    settings = Settings(parameters={"focus": focus})
    executor = UnreliableExecutor(seed=0, workers=100)
    crew = Crew(executor, welcome=None)
    crew.take_stock()
    for pending in crew.pending.values():
        pending.worker.readiness = Ready("one machine", cores)
    prover = next(engine for engine in errands.engines_of_the_run(settings, progress) if engine.name == "prover")
    errands.Errands(prover, crew, settings, progress).supply(weight_of_the_prover=1.0)
    assert sum(worker.errands for worker in crew.ready) in (searching, searching + 1)
