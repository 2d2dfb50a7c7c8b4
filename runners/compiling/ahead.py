"""``shopbound compile``: the rehearsals, shared out among processes."""

import pickle
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing

from shopbound.errors import InputError, InternalError, unknown
from shopbound.runners.compiling.rehearsals import REHEARSALS
from shopbound.runtime.kernel_cache import writable_folder
from shopbound.runtime.processes import ENDED, READY, Child


def compile_ahead(topics: Sequence[str], workers: int, report: Callable[[int, int, str], None]) -> str:
    """Returns the folder that takes the kernels."""
    for topic in set(topics) - set(REHEARSALS):
        raise unknown("topic", topic, REHEARSALS)
    if not (folder := writable_folder()):
        raise InputError("no cache folder can be written. Name one in NUMBA_CACHE_DIR")
    # Neighbours come from different topics, and so seldom wait for the same kernel.
    orders = sorted((number, topic) for topic in set(topics or REHEARSALS) for number in range(len(REHEARSALS[topic])))
    waiting, done = orders[::-1], 0
    with ExitStack() as stack:
        busy = {stack.enter_context(closing(Child("shopbound.runners.compiling.worker"))): "" for _ in orders[:workers]}
        while done < len(orders):
            for child, topic in busy.items():
                news = child.receive()[0]
                if news == ENDED:
                    raise InternalError(f"compiling for {topic or 'a topic'} failed: {child.cause_of_death()}")
                if news not in (None, READY):
                    done += 1
                    report(done, len(orders), topic)
                if news and waiting:
                    number, busy[child] = waiting.pop()
                    child.send(pickle.dumps((busy[child], number)))
    return str(folder)
