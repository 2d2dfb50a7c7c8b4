"""Running tasks on a Dask cluster. Instances and methods travel with them, so the workers need no shared disk."""

import getpass
import math
import os
import pickle
import tempfile
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

import cloudpickle

from shopbound.errors import InputError, SolverError
from shopbound.runners.experiments.ended_run import Delivery, TimedRun
from shopbound.runners.experiments.tracking.dependencies import states_of
from shopbound.runners.experiments.workers.chunks import Chunk
from shopbound.runners.experiments.workers.connecting import connected
from shopbound.runners.experiments.workers.run_queue import RunQueue
from shopbound.runners.experiments.workers.supervision import WorkerProcess, most_bytes
from shopbound.runtime.settings import available_cores, visible_cores

_MOST_IN_FLIGHT = 2000  # long runs that the scheduler holds at a time, by which a cluster may scale
_IN_FLIGHT_FOR_A_THREAD = 3  # chunks, while the runs are short or not measured yet
_CHUNK_SECONDS = 0.25  # of runs. Dask takes a few milliseconds for each chunk
_COUNT_SECONDS = 1  # between two counts of the cluster's threads
_TRIES = 3  # for a chunk whose Dask worker dies
_RETRY_SECONDS = 0.05  # between two tries to lock cores, and two looks at the queue

_thread = threading.local()  # each thread of a Dask worker keeps a worker process of ours


def states_on_cluster(address: Any, dependencies: Collection[str]) -> dict[str, str]:
    """The states of dependencies where the runs are made. One on which the workers differ matches no stored run."""
    if not dependencies:
        return {}
    with connected(address) as client:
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


def feed_cluster(queue: RunQueue, address: Any, delivery: Delivery, memory_limit: float | None) -> None:
    """Send the queue's chunks to a cluster, and deliver their runs, until it is over."""
    with connected(address) as client:
        import distributed

        running: dict[Any, tuple[Chunk, int]] = {}  # each future's chunk, and which try of that it is
        finished: SimpleQueue[Any] = SimpleQueue()
        lost = 0
        counted_at = -math.inf

        def submit(chunk: Chunk, attempt: int) -> None:
            payload = cloudpickle.dumps((chunk, delivery, queue.most_workers, memory_limit))
            future = client.submit(run_on_dask_worker, payload, pure=False)
            running[future] = (chunk, attempt)
            future.add_done_callback(finished.put)

        while not queue.is_over or not finished.empty():
            if time.monotonic() > counted_at + _COUNT_SECONDS:
                counted_at = time.monotonic()
                queue.processes = max(1, sum(client.nthreads().values()))
            most = _MOST_IN_FLIGHT if queue.has_long_runs else _IN_FLIGHT_FOR_A_THREAD * (queue.processes + 1)
            while len(running) < most and finished.empty() and (chunk := queue.take(_CHUNK_SECONDS)):
                submit(chunk, 1)
            try:
                future = finished.get(timeout=_RETRY_SECONDS)
            except Empty:
                continue
            chunk, attempt = running.pop(future)
            try:
                ended = future.result()
            except distributed.KilledWorker:
                # Dask blames a worker's death on every task that it held, started or not, so it is no outcome.
                if attempt < _TRIES:
                    submit(chunk, attempt + 1)
                else:
                    lost += len(chunk)
                    queue.abandon(chunk)
            except InputError:
                raise
            except Exception as error:  # not the run's fault, so it is not recorded
                raise _cluster_failure(error) from None
            else:
                queue.deliver(ended)
                queue.give_back(chunk.after(len(ended)))
        if lost:
            raise SolverError(f"the cluster kept losing the workers that held {lost} of the runs. Run again to resume")


def run_on_dask_worker(payload: bytes) -> list[TimedRun]:
    """Make the first runs of a chunk, or all. They get a process of ours, so that none can take the worker down."""
    chunk, delivery, workers, memory_limit = pickle.loads(payload)
    if workers > visible_cores():
        raise SolverError(f"a run needs {workers} cores, and a worker's machine has {visible_cores()}")
    if not hasattr(_thread, "process"):
        _thread.process = WorkerProcess()
    process = _thread.process
    ended: list[TimedRun] = []
    with _holding_cores(chunk.workers or workers):
        process.begin(chunk, delivery, most_bytes(memory_limit, 1))
        try:
            while process.chunks_held:
                runs, _ = process.wait()
                ended += runs
        except BaseException:  # nothing of this chunk may be taken for a part of the next
            process.close()
            del _thread.process
            raise
    return ended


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
