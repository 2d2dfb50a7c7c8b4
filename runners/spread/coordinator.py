"""The user's side of a run on a cluster. It finds a first schedule, and then gives orders and takes in the replies.

Only this side decides what is proven. A part counts as refuted once its own answer is here, and any other outcome
leaves it open. So no lost, late or repeated message can make a bound false.
"""

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from shopbound.errors import counted
from shopbound.instance import Instance
from shopbound.runners.auto.engine import Engine, Role
from shopbound.runners.auto.features import Features
from shopbound.runners.auto.methods import auto
from shopbound.runners.spread.crew import Crew, Pending
from shopbound.runners.spread.errands import Errands, engines_of_the_run, only
from shopbound.runners.spread.executor import Executor, Reply
from shopbound.runners.spread.findings import Outbox, take_in
from shopbound.runners.spread.lending import Lender
from shopbound.runners.spread.messages import Done, Findings, Loading, Part, Ready, Welcome
from shopbound.runtime.clock import clock
from shopbound.runtime.lasting import Lasting
from shopbound.runtime.progress import Progress, side_by_side
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

if TYPE_CHECKING:
    from shopbound.bounds.shop.cp.lasting_proof import LastingProof

_OPENING_SECONDS = 0.02  # of search on this machine, so that the prover begins with a fair schedule
_TICK_SECONDS = 0.02  # between two looks at the workers and the errands
_NEWS_SECONDS = 0.5  # between two messages with better schedules and bounds
_LAST_SECONDS = 0.4  # at the end, for the orders to hand in what they have
_MOST_LOADING_SECONDS = 180  # for which the run's clock waits until a first worker has compiled its code
_PRICED_PROVER = "priced-prover"  # the name of its engine
_NO_WORKER = "no worker of the cluster came in time"


def coordinate(
    executor: Executor, instance: Instance, settings: Settings, progress: Progress, local_workers: int = 0
) -> None:
    """Run ``auto`` on the executor's workers, and on so many cores of this machine."""
    if progress.record.lasting is None:
        progress.record.lasting = Lasting()
    progress.statistics["cluster"] = {"threads": 0, "workers": 0, "core_seconds": 0.0, "loans": 0, "lost_orders": 0}
    lending = _engine_that_lends(settings, progress)
    _open(instance, lending, settings, progress)
    if progress.finished:
        return
    stage = progress.stage(progress.remaining)

    def lead() -> None:
        prover = _the_prover(lending, settings, stage, local_workers) if lending else None
        _Coordinator(executor, lending if prover else None, prover, settings, stage, local_workers).run()

    tasks = [lead]
    if local_workers:
        tasks.append(partial(auto, instance, replace(settings, workers=local_workers), stage))
    side_by_side(tasks, stage)


def _engine_that_lends(settings: Settings, progress: Progress) -> Engine[Features] | None:
    """The prover of a plain shop that has the larger share, among those that the run has and is long enough for."""
    features = Features(progress.instance)
    if not features.is_plain:
        return None
    engines = {engine.name: engine for engine in engines_of_the_run(settings, progress)}
    provers = [engines[name] for name in (_PRICED_PROVER, "prover") if name in engines]
    in_time = [engine for engine in provers if engine.first_turn(features) <= progress.remaining]
    return max(in_time, key=lambda engine: engine.share(features), default=None)


def _open(instance: Instance, lending: Engine[Features] | None, settings: Settings, progress: Progress) -> None:
    """The instant bounds and a first schedule. Only the prover has to wait for that, however long it takes."""
    searches = [engine for engine in engines_of_the_run(settings, progress) if engine.role is Role.SEARCH]
    own_settings = only(searches, settings, progress) if lending else replace(settings, workers=1)
    auto(instance, own_settings, progress.stage(_OPENING_SECONDS))
    if lending and progress.schedule is None:
        auto(instance, own_settings, progress.until(lambda: progress.schedule is not None))


def _the_prover(
    engine: Engine[Features], settings: Settings, progress: Progress, local_workers: int
) -> "LastingProof[Any] | None":
    """With local workers, it is the one that their ``auto`` starts."""
    with clock.held():
        from shopbound.bounds.shop.cp.lasting_proof import key_of
        from shopbound.bounds.shop.cp.priced.prover import SOURCE as PRICED_SOURCE
        from shopbound.bounds.shop.cp.prover import SOURCE

    shop = progress.instance
    lasting = progress.record.lasting
    assert isinstance(shop, Shop) and lasting
    if progress.schedule is None:
        return None
    key = key_of(PRICED_SOURCE if engine.name == _PRICED_PROVER else SOURCE, shop)
    if not local_workers:
        engine.start(Features(shop), settings, progress)
    while key not in lasting.provers and not progress.finished:
        time.sleep(_TICK_SECONDS)
    return lasting.provers.get(key)


class _Coordinator:
    def __init__(
        self,
        executor: Executor,
        lending: Engine[Features] | None,
        prover: "LastingProof[Any] | None",
        settings: Settings,
        progress: Progress,
        local_workers: int,
    ) -> None:
        self._executor = executor
        self._progress = progress
        self._figures = progress.statistics["cluster"]
        frame = prover.frame if prover else None
        proofs = progress.proofs
        welcome = Welcome(progress.instance, replace(settings, workers=1), frame, proofs.wanted, proofs.required)
        self._crew = Crew(executor, welcome)
        self._lender = Lender(prover, self._crew, progress) if prover else None
        self._name_of_the_prover = lending.name if lending else None
        self._share_of_the_prover = lending.share(Features(progress.instance)) if lending else 0.0
        self._errands = Errands(lending, self._crew, settings, progress)
        self._outbox = Outbox(progress)
        self._may_wait_for_loading = not local_workers
        self._is_loading = False  # some worker has begun on its welcome
        self._next_tick = 0.0
        self._next_news = 0.0

    def run(self) -> None:
        """Give orders until the run is finished, or no engine has anything more to gain."""
        try:
            while not self._progress.finished and self._has_work():
                self._give_orders()
                self._listen()
                if self._is_loading and self._may_wait_for_loading:
                    self._wait_for_a_first_worker()
            self._collect_the_rest()
        finally:
            self._crew.disband()
        if self._crew.lost_workers:
            lost = counted(len(self._crew.lost_workers), "worker")
            self._progress.note(f"{lost} of the cluster left or stopped answering. Any open work was given out again")
        if not self._figures["workers"] and not self._progress.remaining:
            self._progress.note(_NO_WORKER)

    def _has_work(self) -> bool:
        is_lending = self._lender is not None and not self._lender.is_done
        return is_lending or not self._errands.are_exhausted

    def _give_orders(self) -> None:
        now = time.monotonic()
        if now >= self._next_tick:
            self._next_tick = now + _TICK_SECONDS
            self._take_stock()
            self._errands.supply(self._weight_of_the_prover())
        if self._lender:
            self._lender.supply()
        if now >= self._next_news and (known := self._outbox.fresh()):
            self._next_news = now + _NEWS_SECONDS
            self._crew.pass_on(known)

    def _take_stock(self) -> None:
        self._crew.take_stock()
        while self._crew.lost:
            task = self._crew.lost.pop().task
            self._figures["lost_orders"] += 1
            if self._lender and isinstance(task, Part):
                self._lender.prover.recall(task.loan.ticket)
        self._figures["threads"] = sum(worker.threads for worker in self._crew.ready)
        self._figures["workers"] = max(self._figures["workers"], self._figures["threads"])

    def _weight_of_the_prover(self) -> float:
        if self._lender is None or self._lender.is_done:
            return 0.0
        promise = self._lender.prover.promise
        return self._share_of_the_prover * (1.0 if promise is None else promise)

    def _wait_for_a_first_worker(self) -> None:
        """Loading and compiling do not count against the time limit, on a cluster as little as here."""
        self._may_wait_for_loading = False
        end = time.monotonic() + _MOST_LOADING_SECONDS
        with clock.held():
            while self._crew.pending and not self._crew.ready and not self._progress.stopped and time.monotonic() < end:
                self._listen()
                self._take_stock()

    def _collect_the_rest(self) -> None:
        crew = self._crew
        for pending in [pending for pending in crew.pending.values() if isinstance(pending.task, Welcome)]:
            crew.cancel(pending)
        crew.hurry(crew.pending.values())
        end = time.monotonic() + _LAST_SECONDS
        while crew.pending and time.monotonic() < end:
            self._listen()

    def _listen(self) -> None:
        for reply in self._executor.receive(_TICK_SECONDS):
            self._take(reply)

    def _take(self, reply: Reply) -> None:
        pending = self._crew.pending.get(reply.number)
        content = reply.content
        if isinstance(content, Findings):
            self._take_findings(content, pending)
        elif pending is None:  # it is late or repeated
            return
        elif isinstance(content, Loading):
            self._is_loading = True
        elif isinstance(content, Ready):
            self._crew.strike_off(pending)
            pending.worker.readiness = content
            self._next_tick = 0.0
        elif isinstance(content, Done):
            self._take_done(content, pending)
        else:
            self._crew.dismiss({pending.worker.name})

    def _take_done(self, done: Done, pending: Pending) -> None:
        self._crew.strike_off(pending)
        self._figures["core_seconds"] = round(self._figures["core_seconds"] + done.seconds, 4)
        if self._lender and done.answer:
            self._figures["loans"] += 1
            self._lender.note_return(pending, done.seconds)
            self._settle(self._lender.prover, done)
        else:
            self._take_findings(done.findings, pending)
            self._errands.note_end(pending, done)
            _add_statistics(self._progress, done.statistics)
            for note in done.notes:
                self._progress.note(note)

    def _settle(self, prover: "LastingProof[Any]", done: Done) -> None:
        assert done.answer
        value = self._progress.whole_value
        bound = self._progress.whole_bound
        prover.settle(done.answer)
        row = {
            "seconds": done.seconds,
            "value_gain": value - self._progress.whole_value,
            "bound_gain": self._progress.whole_bound - bound,
        }
        _add_statistics(self._progress, {"engines": {self._name_of_the_prover: row}})

    def _take_findings(self, findings: Findings, pending: Pending | None) -> None:
        value = self._progress.value
        bound = self._progress.bound
        take_in(findings, self._progress)
        if self._progress.value != value:
            self._errands.note_better_schedule()
        if pending and self._progress.bound != bound:
            self._errands.note_better_bound(pending)


def _add_statistics(progress: Progress, added: Mapping[str, Any]) -> None:
    """Add a worker's nodes and its engines' figures. Threads that gain the same at the same time each count it."""
    if "nodes" in added:
        progress.count("nodes", added["nodes"])
    with progress.lock:
        engines = dict(progress.statistics.get("engines", {}))
        for name, row in added.get("engines", {}).items():
            so_far = engines.get(name, {})
            engines[name] = {key: round(so_far.get(key, 0) + figure, 4) for key, figure in row.items()}
        progress.statistics["engines"] = engines
