"""All that the coordinator needs of a cluster."""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple, Protocol

from shopbound.errors import SolverError
from shopbound.result import Result
from shopbound.runners.spread.messages import Content, News, Order


class ClusterError(SolverError):
    """A cluster has failed during a run.

    :ivar result: What the run had found by then.
    """

    result: Result | None = None


def other_release(worker: str, its_release: str, release: str) -> str:
    """The message for a worker that does not have the user's release."""
    return (
        f"the worker {worker} has release {its_release} of shopbound, and this machine has {release}. "
        "Install the same version on both"
    )


class Reply(NamedTuple):
    """Word from the order with this number. Without ``content``, the order is lost."""

    number: int
    content: Content | None


class Line(NamedTuple):
    """How an order that is under way stays in touch."""

    is_cancelled: Callable[[], bool]  # also if the coordinator has gone
    report: Callable[[Content], None]


class Executor(Protocol):
    """Takes orders to ``site.carry_out`` and news to ``site.take_news``. Any message may be lost, late or repeated.

    Only ``receive`` waits, and it raises ``ClusterError`` once the cluster is of no more use.
    """

    def threads(self) -> Mapping[str, int]:
        """The workers that are there now, each with its number of threads."""

    def submit(self, worker: str, order: Order) -> None:
        """Let the worker carry the order out, once it has a free thread."""

    def cancel(self, number: int) -> None:
        """Give up an order."""

    def tell(self, workers: Collection[str], news: News) -> None:
        """Send news to these workers."""

    def receive(self, seconds: float) -> list[Reply]:
        """The replies that have come. If there are none, wait so long for one."""
