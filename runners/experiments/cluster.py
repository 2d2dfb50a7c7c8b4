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
from shopbound.runners.experiments.local import USABLE_SHARE_OF_MEMORY, PackedRun, WorkerProcess, pack
from shopbound.runners.experiments.outcome import Outcome
from shopbound.runners.experiments.tasks import RunTask
from shopbound.runtime.memory import available_bytes
from shopbound.runtime.settings import available_cores, visible_cores

_CONNECT_SECONDS = 10  # for the scheduler to answer
_MOST_IN_FLIGHT = 2000  # runs that the scheduler holds at a time
_TRIES = 3  # for a run whose Dask worker dies
_RETRY_SECONDS = 0.05  # between two tries to lock cores

_thread = threading.local()  # each thread of a Dask worker keeps a worker process of ours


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
            raise _cluster_failure(error) from None
    states = {}
    for dependency in dependencies:
        distinct = {answer[dependency] for answer in answers}
        states[dependency] = " or ".join(sorted(distinct))
    return states


def _cluster_failure(error: Exception) -> SolverError:
    return SolverError(f"the cluster failed ({type(error).__name__}: {error}). Run again to resume")


def run_on_cluster(
    tasks: Sequence[RunTask], address: Any, memory_limit: float | None
) -> Iterator[tuple[RunTask, Outcome]]:
    """Make the runs on a cluster, and yield each task with its outcome as it ends."""
    with _connected(address) as client:
        import distributed

        waiting = iter(tasks)
        running = {}
        finished = distributed.as_completed(loop=client.loop)
        losses: Counter[str] = Counter()

        def submit(more: Iterable[RunTask]) -> None:
            for task in more:
                future = client.submit(run_on_dask_worker, pack(task, memory_limit), pure=False)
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
                raise _cluster_failure(error) from None
            yield task, outcome
            submit(itertools.islice(waiting, 1))
        lost = sum(count == _TRIES for count in losses.values())
        if lost:
            raise SolverError(f"the cluster kept losing the workers that held {lost} of the runs. Run again to resume")


def run_on_dask_worker(packed: PackedRun) -> Outcome:
    """Make a run on a Dask worker. It gets a process of its own there too, so it cannot take the worker down."""
    if packed.workers > visible_cores():
        raise SolverError(f"a run needs {packed.workers} cores, and a worker's machine has {visible_cores()}")
    if not hasattr(_thread, "process"):
        _thread.process = WorkerProcess()
    with _holding_cores(packed.workers):
        return _thread.process.run(packed, USABLE_SHARE_OF_MEMORY * available_bytes())


@contextmanager
def _holding_cores(count: int) -> Iterator[None]:
    """Wait for cores. A lock file per core is shared by all of a machine's workers, however many threads they have."""
    try:
        import fcntl
    except ImportError:  # Windows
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
                lock_file = files.enter_context((folder / str(core)).open("w"))
                with suppress(BlockingIOError):
                    fcntl.flock(lock_file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    held += 1
                if held == count:
                    yield
                    return
        time.sleep(_RETRY_SECONDS)
