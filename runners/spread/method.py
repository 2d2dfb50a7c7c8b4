"""``auto`` on a Dask cluster, as a method that ``solve`` runs like any other."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from typing import Any

from shopbound.errors import InputError
from shopbound.instance import Instance
from shopbound.result import Result
from shopbound.runners.experiments.workers.connecting import connected
from shopbound.runners.method import Method
from shopbound.runners.spread.coordinator import coordinate
from shopbound.runners.spread.executor import ClusterError
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings


@contextmanager
def on_cluster(method: Method, settings: Settings, cluster: Any, *, local_workers: int = 0) -> Iterator[Method]:
    """The method, connected to an address, a cluster or a client. So many cores of this machine work too."""
    if method.name != "auto" or method.is_users:
        raise InputError(f"a cluster runs only the method auto, not {method.name}. Use compare for many runs of that")
    if settings.iterations is not None:
        raise InputError("a run on a cluster cannot be repeated step by step, so it takes no iteration limit")
    with connected(cluster) as client:
        yield replace(method, code="runners.spread.method:auto_on_cluster", arguments=(client, local_workers))


def auto_on_cluster(
    instance: Instance, settings: Settings, progress: Progress, client: Any, local_workers: int
) -> None:
    """If the cluster fails, the run ends with what it has, and its statistics name the cause."""
    with ExitStack() as stack:
        with clock.held():
            from shopbound.runners.spread.dask_executor import DaskExecutor  # only now is Dask known to be there

            executor = stack.enter_context(closing(DaskExecutor(client)))
        try:
            executor.require_health()
            coordinate(executor, instance, settings, progress, local_workers)
        except ClusterError as error:
            progress.statistics.setdefault("cluster", {"workers": 0, "core_seconds": 0.0})["failure"] = str(error)


def unless_the_cluster_failed(result: Result) -> Result:
    """Return the result, or raise the ``ClusterError`` that holds it."""
    failure = result.statistics.get("cluster", {}).get("failure")
    if failure is None:
        return result
    error = ClusterError(failure)
    error.result = result
    raise error
