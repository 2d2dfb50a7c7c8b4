"""Checking a proof by search: its steps are replayed, and it is complete once the root itself is refuted.

The lines of the steps go in, block by block. One thread parses them and follows the path, and workers check the
refutations of each block side by side.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple, Protocol

import numpy as np

from shopbound.bounds.certificates.model import MOST_CHANGES, NONE, InferenceModel, build_model, with_workspace
from shopbound.bounds.certificates.path import (
    AFTER_THE_END,
    ELSEWHERE,
    HERE,
    LATER,
    MOST_LITERALS,
    MOST_NOGOODS,
    MOST_PATH_BYTES,
    NO_FAULT,
    NO_SUCH_DEPTH,
    NOT_REFUTED,
    PRICES,
    REFUTED,
    RESTART,
    SOONER,
    TOO_LONG,
    TOO_MANY_CHANGES,
    TOO_MANY_NOGOODS,
    TOO_MANY_PRICES,
    SearchPath,
    new_path,
    take_steps,
)
from shopbound.bounds.certificates.price_steps import PriceReader
from shopbound.bounds.certificates.problem import (
    MOST_STEP_BYTES,
    CheckedShop,
    Header,
    machine_weights,
    of_type,
    quoted,
    states_prices,
    whole_number,
)
from shopbound.bounds.certificates.reduced_costs import infer_from_prices
from shopbound.bounds.certificates.refutation import NEEDS_PRICES, check_steps, new_nodes
from shopbound.errors import InvalidCertificate
from shopbound.runtime.kernels import Array

# A worker checks so many steps in one call of the kernel, few enough that Ctrl-C is soon heard.
_STEPS_AT_A_TIME = 256
# So many blocks for each worker may wait to be checked.
_BLOCKS_PER_WORKER = 2
# So many parsed lines are remembered, since a search takes the same decisions again and again.
_CACHED_LINES = 2**16
# The most characters of a number in a step.
_LONGEST_NUMBER = 19
# The greatest size of a time in a step.
_MOST_TIME = 2**55

# By a step's first word: its kind, and how many numbers follow.
_STEP_FORMS = {
    b">": (LATER, 3),
    b"<": (SOONER, 3),
    b"+": (HERE, 3),
    b"-": (ELSEWHERE, 3),
    b"!": (REFUTED, 0),
    b"r": (RESTART, 1),
}
_FAULTS = {
    NOT_REFUTED: "it calls a node refuted, but the rules find no contradiction there",
    NO_SUCH_DEPTH: "it restarts at a depth that the search has not reached",
    AFTER_THE_END: "it comes after the end of the proof",
    TOO_LONG: f"the path passes the limit of {MOST_LITERALS:,} decisions, opposites and steps of prices",
    TOO_MANY_NOGOODS: f"the limit is {MOST_NOGOODS:,} nogoods, with {MOST_LITERALS:,} literals",
    TOO_MANY_CHANGES: f"the path passes the limit of {MOST_CHANGES:,} changes to windows",
    TOO_MANY_PRICES: f"the path passes the limit of {MOST_PATH_BYTES:,} bytes of prices",
}


class Block(NamedTuple):
    """Steps that follow the path, with all that it takes to check their refutations apart from the others."""

    start: SearchPath  # the path before them
    steps: Array
    lines: list[bytes]
    prices: list[bytes]  # the lines of prices that are on the path or among the steps
    steps_before: int


class BlockChecker:
    """Checks the blocks of one proof that no schedule has a value of ``limit`` or less. Threads may share it."""

    def __init__(self, problem: CheckedShop, header: Header, limit: int) -> None:
        self.arguments = (problem, header, limit)  # from which another machine builds the same checker
        self.model, self._root, self.names = build_model(problem, limit, machine_weights(header))
        self.listed = of_type(header.get("machines", []), list, "'machines'")
        self.reader = None
        if header.get("certificate") != 1 and states_prices(header):
            self.reader = PriceReader(problem, header, limit, self.names, self.listed)
        self.abandoned = threading.Event()  # once the verdict is of no more use

    def check(self, block: Block) -> None:
        """Raise ``InvalidCertificate`` if a node that the block calls refuted is not."""
        steps = block.steps
        path = block.start.with_room(len(steps))
        model = with_workspace(self.model, len(path.literals))
        nodes = new_nodes(self._root, path)
        tables = self.reader.new_tables() if self.reader else None
        checked = 0
        while checked < len(steps) and not self.abandoned.is_set():
            outcome, count = check_steps(model, nodes, path, steps[checked : checked + _STEPS_AT_A_TIME])
            checked += count
            if outcome == NEEDS_PRICES:
                assert self.reader and tables
                scale = self.reader.read(block.prices[nodes.awaited_prices(path)], tables)
                nodes.pass_prices(is_consistent=infer_from_prices(model, nodes.windows, tables, scale))
            elif outcome != NO_FAULT:
                raise _failure(block.lines, checked, block.steps_before, _FAULTS[outcome])


class BlockPool(Protocol):
    """Workers that check blocks side by side."""

    @property
    def workers(self) -> int:
        """How many there are now, but at least 1."""

    def begin(self, checker: BlockChecker, block: Block) -> Callable[[], None]:
        """Begin to check a block. The function that is returned waits for the end, and raises what the check raised."""


class _Threads(ThreadPoolExecutor):
    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self.workers = workers

    def begin(self, checker: BlockChecker, block: Block) -> Callable[[], None]:
        return self.submit(checker.check, block).result


def replay(
    problem: CheckedShop, header: Header, limit: int, blocks: Iterable[list[bytes]], workers: int | BlockPool
) -> None:
    """Raise ``InvalidCertificate`` unless the steps prove that no schedule has a value of ``limit`` or less.

    ``workers`` is a number of threads, or a pool of workers elsewhere.
    """
    checker = BlockChecker(problem, header, limit)
    parser = _StepParser(problem, checker.model, checker.names, checker.listed, checker.reader)
    path = new_path()
    prices: list[bytes] = []  # the lines of prices that are on the path or in the present block
    steps_before = 0
    pending: deque[Callable[[], None]] = deque()

    def wait_until_pending(most: int) -> None:
        while len(pending) > most:
            wait_for_the_oldest = pending.popleft()
            wait_for_the_oldest()

    with ExitStack() as stack:
        pool: BlockPool = stack.enter_context(_Threads(workers)) if isinstance(workers, int) else workers
        stack.callback(checker.abandoned.set)
        for lines in blocks:
            prices = path.keep_prices(prices)
            steps, cause = parser.parse_block(lines, prices)
            start = path.with_room(0)  # the worker's copy
            path = path.with_room(len(steps))
            fault, followed = take_steps(path, steps)
            if fault != NO_FAULT:
                cause = _FAULTS[fault]
            if (steps[:followed, 0] == REFUTED).any():
                pending.append(pool.begin(checker, Block(start, steps[:followed], lines, prices, steps_before)))
            if cause:
                wait_until_pending(0)  # an earlier step may fail too, and the first is the one to name
                raise _failure(lines, followed, steps_before, cause)
            wait_until_pending(_BLOCKS_PER_WORKER * pool.workers)
            steps_before += len(lines)
        wait_until_pending(0)
    if not path.is_complete:
        raise InvalidCertificate(f"it ends after step {steps_before}, before the proof is complete", steps_before + 1)


def _failure(lines: list[bytes], index: int, steps_before: int, cause: str) -> InvalidCertificate:
    text = quoted(lines[index].decode("ascii", "replace"))
    step = steps_before + index + 1
    return InvalidCertificate(f"step {step} ({text}) fails: {cause}", step)


class _StepParser:
    """Turns lines into rows of (kind, subject, time). ``names`` are the model's machines, and ``listed`` the file's."""

    def __init__(
        self,
        problem: CheckedShop,
        model: InferenceModel,
        names: list[str],
        listed: list[Any],
        reader: PriceReader | None,
    ) -> None:
        self._problem = problem
        self._model = model
        self._names = names
        self._listed = listed
        self._reader = reader
        self._tables = reader.new_tables() if reader else None
        self._first_points = [0, *accumulate(len(route) + 1 for route in problem.jobs)]  # by job
        self._parse_cached = lru_cache(maxsize=_CACHED_LINES)(self._parse)

    def parse_block(self, lines: list[bytes], prices: list[bytes]) -> tuple[Array, str]:
        """The steps up to any line that is none, and why it is not. That reason is empty if all lines are steps.

        Lines of prices are added to ``prices`` as text, which takes less memory. A worker reads them again.
        """
        parse = self._parse_cached
        steps = []
        cause = ""
        try:
            for line in lines:
                if self._reader and self._tables and line.startswith(b"$"):
                    self._reader.read(line, self._tables)
                    steps.append((PRICES, len(prices), len(line)))
                    prices.append(line)
                else:
                    steps.append(parse(line))
        except InvalidCertificate as error:
            cause = error.cause
        return np.array(steps, np.int64).reshape(-1, 3), cause

    def _parse(self, line: bytes) -> tuple[int, int, int]:
        if line.startswith(b"$"):
            raise InvalidCertificate("prices need format 2 and the key 'slots'")
        if len(line) > MOST_STEP_BYTES:
            raise InvalidCertificate(f"it is longer than the limit of {MOST_STEP_BYTES} bytes")
        words = line.split()
        if not words or words[0] not in _STEP_FORMS:
            raise InvalidCertificate("it is not a step")
        kind, count = _STEP_FORMS[words[0]]
        numbers = [_number_or_none(word) for word in words[1:]]
        if len(numbers) != count:
            raise InvalidCertificate("it is not a step")

        if kind == REFUTED:
            return kind, 0, 0
        if kind == RESTART:
            return kind, whole_number(numbers[0], "the depth"), 0
        point = self._point(numbers[0], numbers[1])
        if kind in (HERE, ELSEWHERE):
            return kind, self._option(point, numbers[2]), 0
        time = whole_number(numbers[2], "the time", -_MOST_TIME, _MOST_TIME)
        next_on_grid = -((self._problem.origin - time) // self._problem.grid)
        return kind, point, next_on_grid

    def _point(self, job: int | None, operation: int | None) -> int:
        jobs = self._problem.jobs
        index = whole_number(job, "the job", 1, len(jobs)) - 1
        return self._first_points[index] + whole_number(operation, "the operation", 1, len(jobs[index]) + 1) - 1

    def _option(self, point: int, machine: int | None) -> int:
        model = self._model
        name = self._listed[whole_number(machine, "the machine", 1, len(self._listed)) - 1]
        for option in range(model.options_from[point], model.options_from[point + 1]):
            if model.machine[option] != NONE and self._names[model.machine[option]] == name:
                return option
        raise InvalidCertificate(f"that operation does not run on {quoted(name)}")


def _number_or_none(word: bytes) -> int | None:
    if word.removeprefix(b"-").isdigit() and len(word) <= _LONGEST_NUMBER:
        return int(word)
    return None
