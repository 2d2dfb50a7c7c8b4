"""The one set-up of HiGHS for the bounds: silent, and with no more threads than it is given."""

import threading
from typing import Any

import highspy


def new_highs(threads: int = 1, **options: Any) -> Any:
    """An empty model with these options, for ``run_highs``. Left alone, HiGHS takes half of the machine's cores."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": threads, **options}.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses the option {name}={value!r}")
    return highs


def run_highs(highs: Any) -> None:
    """Solve the model, on a new thread.

    HiGHS keeps one scheduler for each thread that calls it, and then refuses to run there with another number of
    threads. On the caller's thread, a user's own models and ours would make each other fail.
    """
    failures: list[BaseException] = []

    def run() -> None:
        try:
            highs.run()
        except BaseException as failure:
            failures.append(failure)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    thread.join()
    if failures:
        raise failures[0]
