"""Checking a certificate on a Dask cluster. This machine follows its path, and the workers check its blocks."""

import pickle
import time
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import shopbound
from shopbound.bounds.certificates.files import check_certificate
from shopbound.bounds.certificates.replay import Block, BlockChecker
from shopbound.data.files import PathLike
from shopbound.errors import InvalidCertificate
from shopbound.runners.experiments.workers.connecting import connected
from shopbound.runners.spread.executor import ClusterError, other_release
from shopbound.shop import Shop

_COUNT_SECONDS = 1  # between two counts of the cluster's threads


def check_on_cluster(shop: Shop, path: PathLike, cluster: Any) -> int:
    """Return the bound that the file proves. It waits for workers, and Dask repeats the blocks of any that die."""
    with connected(cluster) as client:
        return check_certificate(shop, path, _DaskPool(client))


class _DaskPool:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._threads = 1
        self._count_at = 0.0

    @property
    def workers(self) -> int:
        if time.monotonic() >= self._count_at:
            self._count_at = time.monotonic() + _COUNT_SECONDS
            self._threads = max(1, sum(_naming_the_cluster(self._client.nthreads).values()))
        return self._threads

    def begin(self, checker: BlockChecker, block: Block) -> Callable[[], None]:
        arguments = (shopbound.__version__, pickle.dumps(checker.arguments), pickle.dumps(block))
        future = _naming_the_cluster(partial(self._client.submit, _check_block, *arguments, pure=False))
        return partial(_naming_the_cluster, future.result)


def _naming_the_cluster(call: Callable[[], Any]) -> Any:
    """A failure of the cluster says nothing about the certificate."""
    try:
        return call()
    except (InvalidCertificate, ClusterError):
        raise
    except Exception as error:  # Dask passes on whatever went wrong with a worker
        raise ClusterError(f"the cluster failed ({type(error).__name__}: {error})") from None


def _check_block(release: str, arguments: bytes, block: bytes) -> None:
    if release != shopbound.__version__:
        from distributed import get_worker

        raise ClusterError(other_release(get_worker().address, shopbound.__version__, release))
    _checker_from(arguments).check(pickle.loads(block))


@lru_cache(maxsize=1)
def _checker_from(arguments: bytes) -> BlockChecker:
    return BlockChecker(*pickle.loads(arguments))
