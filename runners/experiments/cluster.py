"""Running tasks on a Dask cluster. Instances and methods travel with them, so the workers need no shared disk."""

import getpass
import itertools
import os
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from shopbound.errors import InputError, SolverError
from shopbound.runners.experiments.dependencies import states_of
from shopbound.runners.experiments.local import Parcel, Seat, pack
from shopbound.runners.experiments.outcome import Outcome
from shopbound.runners.experiments.plan import Task
from shopbound.runtime.memory import available_bytes
from shopbound.runtime.settings import available_cores, visible_cores

_CONNECT_SECONDS = 10
_MOST_IN_FLIGHT = 2000
_TRIES = 3
_thread = threading.local()


@contextmanager
def _connected(address: Any) -> Iterator[Any]:
    """A Dask client. ``address`` may also be a cluster or a client."""
    try:
        import distributed
    except ImportError:
        raise SolverError("--cluster needs Dask: install shopbound with its extra, pip install '.[cluster]'") from None
    if isinstance(address, distributed.Client):
        yield address
        return
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        yield client


def states_on_cluster(address: Any, dependencies: Collection[str]) -> dict[str, str]:
    """The states of dependencies where the runs are made. One on which the workers differ matches no stored run."""
    if not dependencies:
        return {}
    with _connected(address) as client:
        try:
            # The task waits for a first worker, and makes a cluster that scales by demand start one.
            answers = [client.submit(states_of, list(dependencies), pure=False).result()]
            answers += client.run(states_of, list(dependencies)).values()
        except Exception as error:  # Dask passes on whatever went wrong with a worker
            raise SolverError(f"the cluster failed ({type(error).__name__}: {error}). Run again to resume") from None
    return {name: " or ".join(sorted({answer[name] for answer in answers})) for name in dependencies}


def run_on_cluster(tasks: Sequence[Task], address: Any, memory_limit: float | None) -> Iterator[tuple[Task, Outcome]]:
    """Each task with its outcome, as they end."""
    with _connected(address) as client:
        import distributed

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
