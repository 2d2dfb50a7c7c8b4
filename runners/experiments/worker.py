"""The process in which the runs of a comparison are made, so that a crash or a hang costs one run only."""

import pickle
import traceback

from shopbound.errors import InputError, InvalidSchedule
from shopbound.models.idle import keep_child_between_runs
from shopbound.runners.experiments.outcome import Outcome
from shopbound.runners.solving import run_prepared
from shopbound.runtime.clock import clock
from shopbound.runtime.processes import Send, serve
from shopbound.runtime.progress import Progress


def carry_out(payload: bytes, send: Send) -> None:
    def watch(_: Progress) -> None:
        if clock.is_held:
            send("uncharged", None)

    try:
        instance, method, settings, start = pickle.loads(payload)
        while True:
            send("started", None)
            compilations = clock.compilations
            result = run_prepared(instance, method, settings, start, watch)
            # While one thread compiles the clock stands still, and the others would have had that time for free.
            if clock.compilations == compilations or settings.workers == 1 or callable(method.code):
                break
        outcome = Outcome(result.status, result=result.to_dict())
    except MemoryError:
        outcome = Outcome("out of memory", "MemoryError")
    except InvalidSchedule as error:
        outcome = Outcome("invalid", str(error))
    except InputError as error:
        outcome = Outcome("refused", str(error))
    except BaseException as error:  # a user's method may raise anything, SystemExit too
        frame = traceback.extract_tb(error.__traceback__)[-1]
        outcome = Outcome("crashed", f"{type(error).__name__}: {error} (in {frame.name}, line {frame.lineno})")
    send("outcome", outcome)


if __name__ == "__main__":
    keep_child_between_runs()
    serve(carry_out)
