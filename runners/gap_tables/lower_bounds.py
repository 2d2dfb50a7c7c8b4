"""The one place where ``gaps`` obtains the bound of an instance.

A few instances take turns with all the cores, as in ``bound``. Many go through the runner of comparisons, in chunks
and with one core each.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from shopbound.data.sets.instance_set import InstanceSet
from shopbound.instance import Instance
from shopbound.result import Result
from shopbound.runners.notebooks.live import counting
from shopbound.runners.solving import bound
from shopbound.runtime.settings import Settings, available_cores
from shopbound.schedule import Number

Reporter = Callable[[int, int, str], None]
# From so many instances on, the runner's processes gain more than it takes to start them.
MANY_INSTANCES = 20


class Effort(NamedTuple):
    """What is spent on the bounds."""

    time_limit: float  # for each instance
    workers: int | None  # the cores for all of them, or None for all that there are
    seed: int


class Proven(NamedTuple):
    """What a run has shown about one instance."""

    status: str
    value: Number | None = None  # of its own best schedule
    bound: Number | None = None
    remark: str = ""  # why it may be less than the time would have given


INTERRUPTED = "interrupted"
_NOT_REACHED = Proven("unknown", remark=INTERRUPTED)


def prove_bounds(
    sets: Sequence[InstanceSet], uppers: Sequence[Sequence[Number | None]], effort: Effort, report: Reporter | None
) -> list[list[Proven]]:
    """What is proven for each instance of each set, until Ctrl-C.

    ``uppers`` has a value from elsewhere for each. No proof relies on it, but a run ends soon after it gets there.
    """
    cores = available_cores() if effort.workers is None else effort.workers
    Settings(time_limit=effort.time_limit, workers=cores, seed=effort.seed)  # which refuses what is wrong
    total = sum(map(len, sets))
    prove = _side_by_side if total >= MANY_INSTANCES else _in_turn
    proven = [[_NOT_REACHED] * len(shops) for shops in sets]
    done = 0
    for shops, of_set, found in zip(sets, uppers, proven, strict=True):

        def count(number: int, _: int, text: str, before: int = done) -> None:
            if report and number:
                report(before + number, total, text)

        try:
            if found:
                prove(shops, of_set, effort._replace(workers=cores), count, found)
        except KeyboardInterrupt:
            break
        if any(one.remark == INTERRUPTED for one in found):
            break
        done += len(shops)
    return proven


def _in_turn(
    shops: InstanceSet, uppers: Sequence[Number | None], effort: Effort, report: Reporter, found: list[Proven]
) -> None:
    with counting(report) as count:
        for position, instance in enumerate(shops):
            count(position + 1, len(shops), instance.name)
            result = bound(instance, upper=uppers[position], **effort._asdict())
            found[position] = proven_by(instance, result)
            if result.interrupted:
                return


def _side_by_side(
    shops: InstanceSet, uppers: Sequence[Number | None], effort: Effort, report: Reporter, found: list[Proven]
) -> None:
    from shopbound.runners.experiments.experiment import EndedRun, stream_runs  # the workers import this module too

    def receive(run: EndedRun) -> None:
        found[run.index] = run.extracted or Proven("unknown", remark=f"no bound, {run.status}: {run.error}")

    arguments = {
        "instances": shops,
        "methods": [{"method": "auto", "focus": "bound"}],
        "seeds": [effort.seed],
        "time_limit": effort.time_limit,
        "jobs": min(effort.workers or 1, available_cores()),
        "uppers": uppers,
        "as_in_solve": True,
    }
    stream_runs(arguments, extract=proven_by, receive=receive, on_run=report)


def proven_by(_: Instance, result: Result) -> Proven:
    """What ``gaps`` keeps of a result."""
    return Proven(result.status, result.value, result.bound, INTERRUPTED if result.interrupted else "")
