"""Running tasks on a Dask cluster. Instances and methods travel with them, so the workers need no shared disk."""

import getpass
import inspect
import itertools
import os
import sysconfig
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import cloudpickle

from shopbound.errors import InputError, SolverError
from shopbound.runners.experiments.local import Parcel, Seat, pack
from shopbound.runners.experiments.outcome import Outcome
from shopbound.runners.experiments.plan import Task
from shopbound.runtime.memory import available_bytes
from shopbound.runtime.settings import available_cores, visible_cores

_CONNECT_SECONDS = 10
_MOST_IN_FLIGHT = 2000
_TRIES = 3
_thread = threading.local()


def run_on_cluster(tasks: Sequence[Task], address: Any, memory_limit: float | None) -> Iterator[tuple[Task, Outcome]]:
    """``address`` may also be a Dask cluster or client."""
    try:
        import distributed
    except ImportError:
        raise SolverError("--cluster needs Dask: install shopbound with its extra, pip install '.[cluster]'") from None
    with ExitStack() as stack:
        client = address
        if not isinstance(address, distributed.Client):
            try:
                client = stack.enter_context(
                    distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
                )
            except (OSError, ValueError) as error:
                raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
        _send_by_value(tasks, stack)
        waiting, running = iter(tasks), {}
        finished = distributed.as_completed(loop=client.loop)
        losses: Counter[str] = Counter()

        def submit(more: Iterable[Task]) -> None:
            for task in more:
                future = client.submit(run_parcel, pack(task, memory_limit), pure=False)
                running[future] = task
                finished.add(future)

        submit(itertools.islice(waiting, _MOST_IN_FLIGHT))
        for future in finished:
            task = running.pop(future)
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                # Dask blames a worker's death on every task that it held, started or not, so it is no outcome.
                losses[task.key] += 1
                submit([task] if losses[task.key] < _TRIES else itertools.islice(waiting, 1))
                continue
            except Exception as error:  # not the run's fault, so it is not recorded
                raise SolverError(
                    f"the cluster failed ({type(error).__name__}: {error}). Run again to resume"
                ) from None
            yield task, outcome
            submit(itertools.islice(waiting, 1))
        if lost := sum(count == _TRIES for count in losses.values()):
            raise SolverError(f"the cluster kept losing the workers that held {lost} of the runs. Run again to resume")


def _send_by_value(tasks: Sequence[Task], stack: ExitStack) -> None:
    """A user's function would otherwise travel as the name of a module that the workers do not have."""
    codes = {task.order[0].code for task in tasks if task.order and callable(task.order[0].code)}
    for module in {inspect.getmodule(getattr(code, "func", code)) for code in codes}:
        if module and not (getattr(module, "__file__", None) or "").startswith(sysconfig.get_path("purelib")):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)


def run_parcel(parcel: Parcel) -> Outcome:
    """On a Dask worker. The run gets a process of its own there too, so it cannot take the worker down."""
    if parcel.workers > visible_cores():
        raise SolverError(f"a run needs {parcel.workers} cores, and a worker's machine has {visible_cores()}")
    if not hasattr(_thread, "seat"):
        _thread.seat = Seat()
    with _cores(parcel.workers):
        return _thread.seat.run(parcel, 0.9 * available_bytes())


@contextmanager
def _cores(count: int) -> Iterator[None]:
    """Wait for cores. A lock file per core is shared by all of a machine's workers, however many threads they have."""
    try:
        import fcntl
    except ImportError:
        yield
        return
    folder = Path(tempfile.gettempdir(), f"shopbound-cores-{getpass.getuser()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    visible = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else range(visible_cores())
    cores = visible[: max(count, available_cores())]
    while True:
        with ExitStack() as files:
            held = 0
            for core in cores:
                with suppress(BlockingIOError):
                    fcntl.flock(files.enter_context((folder / str(core)).open("w")), fcntl.LOCK_EX | fcntl.LOCK_NB)
                    held += 1
                if held == count:
                    yield
                    return
        time.sleep(0.05)
