"""Compiling ahead of time, for ``shopbound compile``: the rehearsals are shared out among child processes."""

import pickle
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing

from shopbound.errors import InputError, InternalError, unknown
from shopbound.runners.compiling.rehearsals import REHEARSALS
from shopbound.runtime.kernel_cache import writable_folder
from shopbound.runtime.processes import ENDED, READY, Child


def compile_ahead(topics: Sequence[str], workers: int, report: Callable[[int, int, str], None]) -> str:
    """Compile the kernels of these topics, or of all if none is named, and return the folder that takes them.

    After each rehearsal, ``report`` gets how many are done, how many there are, and its topic.
    """
    for topic in topics:
        if topic not in REHEARSALS:
            raise unknown("topic", topic, REHEARSALS)
    folder = writable_folder()
    if folder is None:
        raise InputError("no cache folder can be written. Name one in NUMBA_CACHE_DIR")
    waiting = _rehearsals_of(topics if topics else list(REHEARSALS))
    total = len(waiting)
    done = 0
    with ExitStack() as stack:
        topic_of = {}  # by child: the topic that it is working on
        for _ in range(min(workers, total)):
            child = stack.enter_context(closing(Child("shopbound.runners.compiling.worker")))
            topic_of[child] = "a topic"
        while done < total:
            for child, topic in topic_of.items():
                message, _ = child.receive()
                if message is None:
                    continue
                if message == ENDED:
                    raise InternalError(f"compiling for {topic} failed: {child.cause_of_death()}")
                if message != READY:
                    done += 1
                    report(done, total, topic)
                if waiting:
                    number, next_topic = waiting.pop(0)
                    topic_of[child] = next_topic
                    child.send(pickle.dumps((next_topic, number)))
    return str(folder)


def _rehearsals_of(topics: Sequence[str]) -> list[tuple[int, str]]:
    """Each one's number and topic. Neighbours come from different topics, and so seldom wait for the same kernel."""
    rehearsals = []
    for topic in set(topics):
        rehearsals += [(number, topic) for number in range(len(REHEARSALS[topic]))]
    return sorted(rehearsals)
