"""The coordinator's books: which workers are ready, and which orders each of them holds."""

import itertools
import math
import secrets
import time
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from shopbound.runners.spread.executor import Executor
from shopbound.runners.spread.messages import Errand, Findings, News, Order, Part, Ready, Welcome

_NAME_BYTES = 8


@dataclass
class Worker:
    """A process of the cluster. It gets work once it has answered its ``Welcome``."""

    name: str
    threads: int
    readiness: Ready | None = None
    parts: int = 0  # that it holds, under way or waiting
    errands: int = 0

    @property
    def lending_threads(self) -> int:
        """Its threads that no errand has."""
        return self.threads - self.errands


@dataclass
class Pending:
    """An order that has not ended."""

    number: int
    worker: Worker
    task: Welcome | Part | Errand
    sent_at: float = field(default_factory=time.monotonic)
    overdue_at: float = math.inf
    is_hurried: bool = False


class Crew:
    """The workers of one run. Orders that will never be answered collect in ``lost``, for the caller to take."""

    def __init__(self, executor: Executor, welcome: Welcome) -> None:
        self.pending: dict[int, Pending] = {}  # by number, the oldest first
        self.lost: list[Pending] = []
        self.lost_workers: set[str] = set()  # the names of those that have gone, failed or been overdue
        self._executor = executor
        self._welcome = welcome
        self._run = secrets.token_hex(_NAME_BYTES)
        self._numbers = itertools.count()
        self._workers: dict[str, Worker] = {}

    @property
    def ready(self) -> list[Worker]:
        """The workers that take orders."""
        return [worker for worker in self._workers.values() if worker.readiness]

    @property
    def cores(self) -> int:
        """How many of their threads can run at once. Workers may have more threads than their machine has cores."""
        threads: Counter[Ready] = Counter()
        for worker in self._workers.values():
            if worker.readiness:
                threads[worker.readiness] += worker.threads
        return sum(min(count, readiness.cores) for readiness, count in threads.items())

    def take_stock(self) -> None:
        """Dismiss the workers that have gone or are overdue, and welcome the new ones."""
        present = self._executor.threads()
        now = time.monotonic()
        leaving = {name for name in self._workers if name not in present}
        leaving.update(pending.worker.name for pending in self.pending.values() if now > pending.overdue_at)
        self.dismiss(leaving)
        for name, threads in present.items():
            if name not in self._workers:
                self._workers[name] = Worker(name, threads)
                self.send(self._workers[name], self._welcome)

    def dismiss(self, names: set[str]) -> None:
        """Give up all orders of these workers. One that is still there is welcomed anew, and so has to answer first."""
        for name in names:
            if self._workers.pop(name, None):
                self.lost_workers.add(name)
        for pending in [pending for pending in self.pending.values() if pending.worker.name in names]:
            self.cancel(pending)
            self.lost.append(pending)

    def send(self, worker: Worker, task: Welcome | Part | Errand, patience: float = math.inf) -> Pending:
        """Give an order, which is overdue after ``patience`` seconds."""
        pending = Pending(next(self._numbers), worker, task, overdue_at=time.monotonic() + patience)
        self.pending[pending.number] = pending
        self._count(pending, 1)
        self._executor.submit(worker.name, Order(self._run, pending.number, task))
        return pending

    def strike_off(self, pending: Pending) -> None:
        """Forget an order that has ended."""
        del self.pending[pending.number]
        self._count(pending, -1)

    def cancel(self, pending: Pending) -> None:
        """End an order whose outcome is of no more use."""
        self.strike_off(pending)
        self._executor.cancel(pending.number)

    def _count(self, pending: Pending, change: int) -> None:
        if isinstance(pending.task, Part):
            pending.worker.parts += change
        elif isinstance(pending.task, Errand):
            pending.worker.errands += change

    def hurry(self, orders: Iterable[Pending]) -> None:
        """Ask these orders to hand in what they have."""
        numbers = defaultdict(list)
        for pending in orders:
            if not pending.is_hurried:
                pending.is_hurried = True
                numbers[pending.worker.name].append(pending.number)
        for name, hurried in numbers.items():
            self._executor.tell([name], News(self._run, hurried=hurried))

    def pass_on(self, known: Findings) -> None:
        """Tell the errands that are under way."""
        busy = [worker.name for worker in self.ready if worker.errands]
        if busy:
            self._executor.tell(busy, News(self._run, known))

    def disband(self) -> None:
        """Cancel every order, and let the workers forget the run."""
        for pending in list(self.pending.values()):
            self.cancel(pending)
        if self._workers:
            self._executor.tell(list(self._workers), News(self._run, is_over=True))
