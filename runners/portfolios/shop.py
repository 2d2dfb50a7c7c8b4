"""``auto`` for job shops and flexible job shops."""

from functools import partial

from shopbound.bounds.shop import cpsat
from shopbound.bounds.shop.assignment import assignment_bound
from shopbound.bounds.shop.instant import prove_instant_bounds
from shopbound.flat.shop import FlatShop, flatten
from shopbound.heuristics.shop.search import new_search
from shopbound.objectives import Form
from shopbound.runners.portfolios.cores import share_cores, while_it_pays
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

# In options, that is operations on each of their machines.
_SMALL = 160  # CP-SAT may well prove the optimum outright
_TOO_LARGE_FOR_CPSAT = 12_000


def auto(shop: Shop, settings: Settings, progress: Progress) -> None:
    prove_instant_bounds(shop, progress)
    flat = flatten(shop)
    prove = _prove_worst_job if flat.costs.form == Form.MAX else _prove_sum
    share_cores(new_search(shop, settings, progress), partial(prove, flat), settings, progress, 0.4)


def _prove_worst_job(flat: FlatShop, settings: Settings, progress: Progress) -> None:
    options = len(flat.option_operation)
    if options > _TOO_LARGE_FOR_CPSAT:
        return
    if flat.flexible:
        assignment_bound(flat, settings, progress.stage(progress.remaining / 20))
    if options <= _SMALL:
        cpsat.refute_best(flat, settings, progress.stage(progress.remaining / 2))
    cpsat.raise_bound(flat, settings, while_it_pays(settings, progress))


def _prove_sum(flat: FlatShop, settings: Settings, progress: Progress) -> None:
    small = len(flat.option_operation) <= _SMALL
    if small:
        cpsat.refute_best(flat, settings, progress.stage(min(1.0, progress.remaining / 10)))
    if progress.finished:
        return
    from shopbound.bounds.shop.lagrangian import lagrangian
    from shopbound.heuristics.shop.price_tuning import schedules_from_prices

    if priced := lagrangian(flat, settings, progress):
        schedules_from_prices(flat, *priced, settings, progress.stage(0.75 * progress.remaining))
    if small:
        cpsat.refute_best(flat, settings, progress)
    elif len(flat.option_operation) <= 5 * _SMALL:
        cpsat.refute_best(flat, settings, while_it_pays(settings, progress))
