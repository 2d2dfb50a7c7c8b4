"""Following a search. It has refuted the limit once the root itself is found to hold no schedule."""

import threading
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache
from itertools import accumulate
from typing import Any

import numpy as np

from shopbound.bounds.certificates import path as paths
from shopbound.bounds.certificates import windows
from shopbound.bounds.certificates.problem import MOST_STEP_BYTES, Problem, machine_weights, number, of_type, quoted
from shopbound.bounds.certificates.refutation import check_steps, new_nodes
from shopbound.errors import InvalidCertificate
from shopbound.runtime.kernels import Array

_SIGNS = {b">": paths.LATER, b"<": paths.SOONER, b"+": paths.HERE, b"-": paths.ELSEWHERE}
_FAULTS = {
    paths.NOT_REFUTED: "it calls a node refuted, but the rules find no contradiction there",
    paths.NO_SUCH_DEPTH: "it restarts at a depth that the search has not reached",
    paths.AFTER_THE_END: "it comes after the end of the proof",
    paths.TOO_LONG: f"the path passes the limit of {paths.MOST_LITERALS:,} decisions and opposites",
    paths.TOO_MANY_NOGOODS: f"the limit is {paths.MOST_NOGOODS:,} nogoods, with {paths.MOST_LITERALS:,} literals",
    paths.TOO_MANY_CHANGES: f"the path passes the limit of {windows.MOST_CHANGES:,} changes to windows",
}
_STEPS_AT_A_TIME = 256  # few enough that Ctrl-C is soon heard


def replay(problem: Problem, header: dict[str, Any], limit: int, blocks: Iterable[list[bytes]], workers: int) -> None:
    """Raises unless the steps prove that no schedule has a value of ``limit`` or less.

    This thread reads and keeps the path. Each block of steps goes to a worker, with the path at its beginning.
    """
    model, root, names = windows.build_model(problem, limit, machine_weights(header))
    parse = _parser(problem, model, names, of_type(header.get("machines", []), list, "'machines'"))
    path, done, abandoned = paths.new_path(), 0, threading.Event()
    pending: deque[Future[None]] = deque()

    def check(start: paths.Path, steps: Array, lines: list[bytes], before: int) -> None:
        own, nodes = windows.with_workspace(model, len(start.literals)), new_nodes(root, start)
        for first in range(0, len(steps), _STEPS_AT_A_TIME):
            if abandoned.is_set():
                return
            fault, index = check_steps(own, nodes, start, steps[first : first + _STEPS_AT_A_TIME])
            if fault:
                raise _failure(lines, first + index, before, _FAULTS[fault])

    with ThreadPoolExecutor(workers) as pool:
        try:
            for lines in blocks:
                steps, cause = _parsed(parse, lines)
                start, path = path.with_room(len(steps)), path.with_room(len(steps))
                fault, good = paths.take_steps(path, steps)
                if (steps[:good, 0] == paths.REFUTED).any():
                    pending.append(pool.submit(check, start, steps[:good], lines, done))
                while len(pending) > (0 if fault or cause else 2 * workers):  # the first step that fails is named
                    pending.popleft().result()
                if fault or cause:
                    raise _failure(lines, good, done, _FAULTS.get(fault, cause))
                done += len(lines)
            for future in pending:
                future.result()
        finally:
            abandoned.set()
    if not path.is_complete:
        raise InvalidCertificate(f"it ends after step {done}, before the proof is complete", done + 1)


def _failure(lines: list[bytes], index: int, before: int, cause: str) -> InvalidCertificate:
    text = quoted(lines[index].decode("ascii", "replace"))
    return InvalidCertificate(f"step {before + index + 1} ({text}) fails: {cause}", before + index + 1)


def _parsed(parse: Callable[[bytes], tuple[int, int, int]], lines: list[bytes]) -> tuple[Array, str]:
    """The steps up to any line that is none, and why it is not."""
    steps, cause = [], ""
    try:
        for line in lines:
            steps.append(parse(line))
    except InvalidCertificate as error:
        cause = error.cause
    return np.array(steps, np.int64).reshape(-1, 3), cause


def _parser(
    problem: Problem, model: windows.Model, names: list[str], listed: list[Any]
) -> Callable[[bytes], tuple[int, int, int]]:
    first_points = [0, *accumulate(len(job) + 1 for job in problem.jobs)]

    @lru_cache(maxsize=2**16)
    def parse(line: bytes) -> tuple[int, int, int]:
        if len(line) > MOST_STEP_BYTES:
            raise InvalidCertificate(f"it is longer than the limit of {MOST_STEP_BYTES} bytes")
        sign, *words = line.split() or [b""]
        if len(words) != {b"!": 0, b"r": 1}.get(sign, 3 if sign in _SIGNS else -1):
            raise InvalidCertificate("it is not a step")
        values = [int(word) if word.removeprefix(b"-").isdigit() and len(word) < 20 else None for word in words]
        if sign not in _SIGNS:
            return (paths.RESTART, number(values[0], "the depth"), 0) if words else (paths.REFUTED, 0, 0)
        job = number(values[0], "the job", 1, len(problem.jobs)) - 1
        point = first_points[job] + number(values[1], "the operation", 1, len(problem.jobs[job]) + 1) - 1
        if _SIGNS[sign] <= paths.SOONER:
            time = number(values[2], "the time", -(2**55), 2**55)
            return _SIGNS[sign], point, -((problem.origin - time) // problem.grid)
        name = listed[number(values[2], "the machine", 1, len(listed)) - 1]
        for option in range(model.options_from[point], model.options_from[point + 1]):
            if model.machine[option] != windows.NONE and names[model.machine[option]] == name:
                return _SIGNS[sign], option, 0
        raise InvalidCertificate(f"that operation does not run on {quoted(name)}")

    return parse
