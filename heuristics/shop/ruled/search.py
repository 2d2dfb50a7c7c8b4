"""``search`` for shops with rules: the one that suits them."""

from shopbound.flat.ruled import RuledShop, flatten_rules
from shopbound.heuristics.budget import Search
from shopbound.heuristics.shop.ruled.annealing import JobSearch, ListSearch
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop


def search(shop: Shop, settings: Settings, progress: Progress) -> None:
    if not progress.record.infeasible_by:
        new_search(flatten_rules(shop), settings, progress).run(progress, settings.workers)


def new_search(ruled: RuledShop, settings: Settings, progress: Progress) -> Search:
    return (JobSearch if ruled.is_coupled else ListSearch)(ruled, settings, progress)
