"""``auto`` for cyclic shops."""

from functools import partial

from shopbound.bounds.cyclic.cpsat import close_gap
from shopbound.bounds.cyclic.instant import prove_instant_bounds
from shopbound.cyclic import CyclicShop
from shopbound.flat.cyclic import FlatCyclic, flatten_cyclic
from shopbound.heuristics.cyclic.search import CyclicSearch
from shopbound.runners.portfolios.cores import share_cores, while_it_pays
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import share_of_time

_SMALL = 110  # operations; CP-SAT may well prove the optimum outright
_TOO_LARGE_FOR_CPSAT = 1000


def auto(shop: CyclicShop, settings: Settings, progress: Progress) -> None:
    prove_instant_bounds(shop, progress)
    share_cores(CyclicSearch(shop, settings, progress), partial(_prove, flatten_cyclic(shop)), settings, progress, 0.4)


def _prove(flat: FlatCyclic, settings: Settings, progress: Progress) -> None:
    if flat.size <= _SMALL:
        close_gap(flat, settings, share_of_time(settings, progress, 0.5))
    if flat.size <= _TOO_LARGE_FOR_CPSAT:
        close_gap(flat, settings, while_it_pays(settings, progress), use_objective_lb_search=True)
