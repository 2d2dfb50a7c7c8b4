"""The one set-up of HiGHS for the bounds: silent, and with no more threads than it is given."""

import threading
from typing import Any

import highspy

from shopbound.runtime.progress import Progress
from shopbound.runtime.threads import run_on_kept_thread, run_on_new_thread

_ITERATIONS_TO_START = 40  # are charged for each run
_ENTRIES_AN_ITERATION = 2000  # a pivot is charged as one iteration, and one more for so many entries of the matrix


def new_highs(threads: int = 1, **options: Any) -> Any:
    """An empty model with these options, for ``run_highs``. Left alone, HiGHS takes half of the machine's cores."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": threads, **options}.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses the option {name}={value!r}")
    return highs


def run_highs(highs: Any, progress: Progress | None = None) -> None:
    """Solve the model. With a ``progress``, the run keeps its true deadline, and its pivots are charged to it.

    HiGHS keeps one scheduler for each thread that calls it, and then refuses to run there with another number of
    threads. On the caller's thread, a user's own models and ours would make each other fail. So it runs on another,
    and the threads that are kept only ever solve models of one thread.
    """
    if progress is not None:
        # HiGHS adds up the times of all runs of a model.
        highs.setOptionValue("time_limit", highs.getRunTime() + progress.uncounted().remaining)
    failures: list[BaseException] = []

    def run() -> None:
        try:
            highs.resetGlobalScheduler(True)
            highs.run()
            highs.resetGlobalScheduler(True)
        except BaseException as failure:
            failures.append(failure)

    _, threads = highs.getOptionValue("threads")
    run_on_thread = run_on_kept_thread if threads == 1 else run_on_new_thread
    done = threading.Event()
    run_on_thread(run, done)
    done.wait()
    if failures:
        raise failures[0]
    if progress is not None:
        pivots = max(highs.getInfo().simplex_iteration_count, 0)
        progress.charge(_ITERATIONS_TO_START + pivots * (1 + highs.getNumNz() // _ENTRIES_AN_ITERATION))
