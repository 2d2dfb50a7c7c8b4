"""Runs in this process, timed from outside, with the code that they need already loaded."""

import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from threading import Timer
from typing import Any

import shopbound as sb
from measures import FAILED_RUN, Run
from shopbound.instance import Instance

# A run is made again if loading and compiling code took longer than so many seconds, plus this share of its own time.
_TOLERATED_LOADING_SECONDS = 0.005
_TOLERATED_LOADING_SHARE = 0.05
_MOST_ATTEMPTS = 3
# A watcher is called ten times a second. So it sets a timer once the stop is as near as this.
_TIMER_SECONDS = 0.25


def warm_run(instance: Instance, call: Callable[..., sb.Result] = sb.solve, **options: Any) -> Run:
    """A run of ``sb.solve`` or ``sb.bound``. Its seconds are those of the whole call. A crash gives a failed run."""
    for _ in range(_MOST_ATTEMPTS):
        run = _timed(instance, call, options)
        if run.loading_seconds <= _TOLERATED_LOADING_SECONDS + _TOLERATED_LOADING_SHARE * run.seconds:
            break
    return run


def _timed(instance: Instance, call: Callable[..., sb.Result], options: dict[str, Any]) -> Run:
    fresh = replace(instance)  # without what earlier runs have cached on it
    began = time.perf_counter()
    try:
        result = call(fresh, **options)
    except Exception:
        traceback.print_exc()
        return FAILED_RUN
    seconds = time.perf_counter() - began
    if result.interrupted:
        raise KeyboardInterrupt  # which ``solve`` has caught
    value = None if result.value is None else float(result.value)
    bound = None if result.bound is None else float(result.bound)
    return Run(value, bound, seconds, loading_seconds=result.compile_seconds, statistics=result.statistics)


def stop_after(seconds: float) -> Callable[[sb.Progress], None]:
    """A watcher that stops its run after so many seconds, whatever the time limit."""

    def watch(progress: sb.Progress) -> None:
        left = seconds - progress.elapsed
        if left <= 0:
            progress.stop()
        elif left < _TIMER_SECONDS:
            Timer(left, progress.stop).start()

    return watch
