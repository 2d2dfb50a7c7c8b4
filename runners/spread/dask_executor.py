"""The executor on Dask. An order is a task that is tied to its worker, and news and reports travel beside the tasks.

All that has to wait for the cluster runs on the client's event loop, so that the coordinator keeps its time limit
whatever becomes of the scheduler.
"""

import asyncio
import concurrent.futures
import pickle
import pkgutil
import secrets
import time
from collections.abc import Collection, Coroutine, Mapping
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

import distributed

import shopbound
from shopbound.errors import InternalError
from shopbound.runners.spread.executor import ClusterError, Line, Reply, other_release
from shopbound.runners.spread.messages import Content, News, Order
from shopbound.runners.spread.site import carry_out, take_news

_CENSUS_SECONDS = 0.5  # between two lists of the workers
_FIRST_CENSUS_SECONDS = 10  # that a run waits to hear the releases of the workers that are there already
_SILENCE_SECONDS = 60  # after which the scheduler counts as lost
_FAREWELL_SECONDS = 0.2  # for the last news to arrive
# A cluster that scales by demand sees so many tasks waiting, which Dask takes for ten threads' work. They never run.
_WAITING_TASKS = 100
_NAME_BYTES = 8


class DaskExecutor:
    """An ``Executor`` on a client. It must be closed."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._name = secrets.token_hex(_NAME_BYTES)
        self._topic = f"shopbound-{self._name}"
        self._futures: dict[int, Any] = {}  # by the order's number
        self._replies: SimpleQueue[tuple[int, bytes | BaseException | None]] = SimpleQueue()
        self._tellings: list[concurrent.futures.Future[None]] = []
        self._present: Mapping[str, int] = {}
        self._checks: dict[str, asyncio.Task[None]] = {}  # of the workers' releases, by their addresses
        self._approved: set[str] = set()
        self._failure: str | None = None
        self._heard_at = time.monotonic()

        client.subscribe_topic(self._topic, self._on_report)
        keys = [f"shopbound_demand-{self._name}{number:x}" for number in range(_WAITING_TASKS)]
        self._demand = client.map(abs, range(_WAITING_TASKS), key=keys, workers=[self._topic])
        concurrent.futures.wait([self._in_background(self._first_census())], _FIRST_CENSUS_SECONDS)
        self._census = self._in_background(self._keep_counting())

    def _in_background(self, coroutine: Coroutine[Any, Any, None]) -> "concurrent.futures.Future[None]":
        return asyncio.run_coroutine_threadsafe(coroutine, self._client.loop.asyncio_loop)

    def close(self) -> None:
        """Leave no task behind."""
        self._census.cancel()
        for future in [*self._futures.values(), *self._demand]:
            future.release()
        concurrent.futures.wait(self._tellings, _FAREWELL_SECONDS)
        if self._client.status == "running":
            self._client.unsubscribe_topic(self._topic)

    def require_health(self) -> None:
        """Raise ``ClusterError`` if the cluster is of no more use."""
        if self._client.status != "running" or time.monotonic() > self._heard_at + _SILENCE_SECONDS:
            raise ClusterError("the cluster's scheduler is lost")
        if self._failure:
            raise ClusterError(self._failure)

    async def _first_census(self) -> None:
        await self._count_workers()
        await asyncio.gather(*self._checks.values())

    async def _keep_counting(self) -> None:
        while self._client.status == "running":
            await asyncio.sleep(_CENSUS_SECONDS)
            await self._count_workers()

    async def _count_workers(self) -> None:
        with suppress(OSError):  # ``require_health`` tells when the scheduler is lost
            self._present = await self._client.scheduler.ncores_running()
            self._heard_at = time.monotonic()
        for address in self._present.keys() - self._checks.keys():
            self._checks[address] = asyncio.create_task(self._check_release(address))
        for address in self._checks.keys() - self._present.keys():
            self._approved.discard(address)
            del self._checks[address]

    async def _check_release(self, address: str) -> None:
        """The question needs only the standard library, so that any worker can answer it."""
        try:
            releases = await self._client.run(pkgutil.resolve_name, "shopbound:__version__", workers=[address])
        except (ImportError, AttributeError):
            self._failure = f"the worker {address} lacks shopbound. Install release {shopbound.__version__} there"
        except Exception:  # it is leaving or out of reach, and is asked again if it stays
            self._checks.pop(address, None)
        else:
            if releases[address] == shopbound.__version__:
                self._approved.add(address)
            else:
                self._failure = other_release(address, releases[address], shopbound.__version__)

    def threads(self) -> Mapping[str, int]:
        """Only workers that are known to have this release."""
        return {address: count for address, count in self._present.items() if address in self._approved}

    def submit(self, worker: str, order: Order) -> None:
        """Dask learns how long tasks take by the first word of their keys, so each kind of order has its own."""
        key = f"shopbound_{type(order.task).__name__.lower()}-{self._name}{order.number:x}"
        # A worker must take its orders in turn, or else a part could wait behind a later errand.
        options = {"key": key, "workers": [worker], "priority": -order.number}
        try:
            future = self._client.submit(_run_order, pickle.dumps(order), key, self._topic, **options)
        except Exception:  # Dask raises a plain one if the client is closed
            self.require_health()
            raise
        self._futures[order.number] = future
        self._in_background(self._fetch(order.number, future))

    async def _fetch(self, number: int, future: Any) -> None:
        try:
            outcome = await future
        except (distributed.KilledWorker, concurrent.futures.CancelledError, asyncio.CancelledError):
            outcome = None
        except Exception as error:  # Dask passes on whatever went wrong with a worker
            outcome = error
        self._replies.put((number, outcome))
        self.cancel(number)

    def _on_report(self, event: tuple[float, Any]) -> None:
        _, (number, content) = event
        self._replies.put((number, content))

    def cancel(self, number: int) -> None:
        """Dask drops a task that nobody waits for, and tells its worker."""
        future = self._futures.pop(number, None)
        if future is not None:
            future.release()

    def tell(self, workers: Collection[str], news: News) -> None:
        """It reaches a worker also while all of its threads are busy."""
        self._tellings = [telling for telling in self._tellings if not telling.done()]
        if self._client.status == "running":
            self._tellings.append(self._in_background(self._tell(list(workers), pickle.dumps(news))))

    async def _tell(self, workers: list[str], news: bytes) -> None:
        with suppress(Exception):  # news may be lost
            await self._client.run(_take_pickled_news, news, workers=workers, on_error="ignore")

    def receive(self, seconds: float) -> list[Reply]:
        """An order that has raised an error is lost, and the next call reports that as the cluster's failure."""
        self.require_health()
        replies = []
        with suppress(Empty):
            replies.append(self._as_reply(*self._replies.get(timeout=seconds)))
            replies += [self._as_reply(*self._replies.get()) for _ in range(self._replies.qsize())]
        return replies

    def _as_reply(self, number: int, outcome: bytes | BaseException | None) -> Reply:
        if isinstance(outcome, bytes):
            return Reply(number, pickle.loads(outcome))
        if isinstance(outcome, InternalError):
            raise outcome
        if outcome is not None:
            self._failure = f"a task failed on the cluster ({type(outcome).__name__}: {outcome})"
        return Reply(number, None)


def _take_pickled_news(news: bytes) -> None:
    take_news(pickle.loads(news))


def _run_order(pickled: bytes, key: str, topic: str) -> bytes:
    """The task. Its order and its outcome are bytes, so that Dask need not look into them."""
    worker = distributed.get_worker()
    order = pickle.loads(pickled)

    def is_cancelled() -> bool:
        task = worker.state.tasks.get(key)
        is_closing = worker.status in (distributed.Status.closing, distributed.Status.closed)
        return is_closing or task is None or task.state == "cancelled"

    def report(content: Content) -> None:
        worker.log_event(topic, (order.number, pickle.dumps(content)))

    return pickle.dumps(carry_out(order, Line(is_cancelled, report)))
