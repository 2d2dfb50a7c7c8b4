"""One thread's share of a proof."""

from typing import NamedTuple

from shopbound.bounds.shop.cp import failure_directed_search
from shopbound.bounds.shop.cp.choices import Choices
from shopbound.bounds.shop.cp.disjunctive import new_workspace
from shopbound.bounds.shop.cp.layout import Layout
from shopbound.bounds.shop.cp.log import Chapter
from shopbound.bounds.shop.cp.nogoods import opposite, pack, simplified
from shopbound.bounds.shop.cp.windows import new_agenda, schedule_everything
from shopbound.runtime.kernels import Array


class Task(NamedTuple):
    """A part of the search space. What is known about it holds for any lower target too."""

    root: Array
    paths: list[Array]
    failures: float  # until the next restart
    chapter: Chapter | None = None  # where its steps go, if a certificate is wanted


class Worker:
    def __init__(self, layout: Layout, choices: Choices, random: Array, growth: float) -> None:
        network = self._network = layout.network
        self._choices, self._growth = choices, growth
        self._tree, self._agenda = failure_directed_search.new_tree(layout.root, random), new_agenda(network)
        self._bench = new_workspace(int(network.machines["count"].max()), layout.dtype)

    @property
    def cells(self) -> Array:
        """After ``FEASIBLE``, their heads are a schedule."""
        return self._tree.stack[self._tree.status["depth"][0]]

    @property
    def work(self) -> int:
        return int(self._agenda.tally["work"][0])

    @property
    def nodes(self) -> int:
        return int(self._tree.status["nodes"][0])

    def take(self, task: Task) -> None:
        self._tree.stack[0], self._failures, self._chapter = task.root, task.failures, task.chapter
        failure_directed_search.return_to_root(self._tree, round(self._failures))
        failure_directed_search.take_log(self._tree)  # what is left there is from a task that was given up
        self._paths, self._nogoods = task.paths, pack(task.paths)
        schedule_everything(self._agenda)

    def leave(self) -> Task:
        """What remains of the task."""
        root = self._tree.stack[0].copy()
        paths = simplified([*self._paths, failure_directed_search.return_to_root(self._tree, 0)], root)
        self._write_log()
        return Task(root, paths, self._failures, self._chapter)

    def split(self) -> Task | None:
        """Keep what lies under the first decision, and give away the rest."""
        root = self._tree.stack[0].copy()
        decision = failure_directed_search.adopt_first_decision(self._tree)
        if decision is None:
            return None
        self._write_log()
        return Task(root, [*self._paths, opposite(decision)], self._failures, self._chapter and self._chapter.gifts[-1])

    def filter(self, root: Array, paths: list[Array], target: int) -> Array | None:
        """The windows once the rules have narrowed them, with no search. None if one closes."""
        self.take(Task(root, paths, 0))
        return None if self._explore(target, 2**60) == failure_directed_search.REFUTED else self._tree.stack[0].copy()

    def _explore(self, target: int, work: int) -> int:
        arguments = self._network, self._choices, self._tree, self._agenda, self._bench, self._nogoods
        outcome = failure_directed_search.explore(*arguments, target, work)
        self._write_log()
        return outcome

    def _write_log(self) -> None:
        entries = failure_directed_search.take_log(self._tree)
        if self._chapter:
            self._chapter.add(entries)

    def run(self, target: int, work: int) -> int:
        """Returns ``REFUTED``, ``FEASIBLE``, or ``RUNNING`` once about so much work is done."""
        stop = self.work + work
        while True:
            outcome = self._explore(target, stop - self.work)
            if outcome == failure_directed_search.REFUTED and self._chapter:
                self._chapter.flush()
            if outcome != failure_directed_search.RESTART:
                return outcome
            task = self.leave()
            self.take(task._replace(failures=min(task.failures * self._growth, 1e12)))
            if self.work >= stop:
                return failure_directed_search.RUNNING
