"""How ``auto`` divides the cores and the time between a search and a prover."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from shopbound.heuristics.budget import Search
from shopbound.runtime.progress import Progress, side_by_side
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

_TINY = 40  # operations

# A prover returns when it has nothing more to gain, and its cores then go to the search.
Prove = Callable[[Settings, Progress], None]
# The two engines of a shape.
NewSearch = Callable[[Shop, Settings, Progress], Search]
OwnBound = Callable[[Shop, Settings, Progress], bool]


def share_cores(
    search: Search,
    prove: Prove,
    settings: Settings,
    progress: Progress,
    proving_share: float,
    search_or_help: Callable[[int], None] | None = None,
) -> None:
    """Search briefly, and then split the cores between the search and the prover. On one core they take turns.

    ``proving_share`` is the most of the time that the prover gets when there is only one core.
    ``search_or_help`` is what the search's cores do beside the prover's, if not just search.
    """
    workers = settings.workers
    if settings.iterations is not None:
        # One after the other, so that a seed fixes the result.
        search.run(progress, workers)
        prove(settings, progress)
        return
    # Easy instances end here, and the prover gets a good value to work against.
    shop = progress.instance
    is_tiny = isinstance(shop, Shop) and sum(len(job.operations) for job in shop.jobs[: _TINY + 1]) <= _TINY
    search.run(progress.stage(min(0.03 if is_tiny else 0.25, progress.remaining / 20)), workers)
    if progress.finished:
        return
    if workers == 1:
        share = 1.0 if settings.parameters["focus"] == "bound" else proving_share
        search.run(progress.stage(0 if is_tiny else progress.remaining / 10), 1)
        prove(settings, progress.stage(share * progress.remaining))
        search.run(progress, 1)
        return
    provers = workers - 1 if settings.parameters["focus"] == "bound" else workers // 2

    def prove_then_search() -> None:
        prove(replace(settings, workers=provers), progress)
        search.run(progress, provers)

    beside = search_or_help or partial(search.run, progress)
    side_by_side([partial(beside, workers - provers), prove_then_search], progress)


def while_it_pays(settings: Settings, progress: Progress) -> Progress:
    """A stage that ends once the bound has stood still for a good part of the run."""
    if settings.iterations is not None or settings.parameters["focus"] == "bound":
        return progress
    return progress.stage(progress.remaining, patience=settings.time_limit / 5)
