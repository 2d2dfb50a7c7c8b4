"""A run of the search and the bounds that ``auto`` picks for a shop's shape, without the rest of ``auto``."""

from dataclasses import replace

import shopbound as sb
from shopbound.bounds.shop import constrained_instant
from shopbound.bounds.shop.instant import prove_instant_bounds
from shopbound.constraints import shapes
from shopbound.runners.portfolios.balancing import loads_first
from shopbound.runners.portfolios.constrained_bounds import bound_term
from shopbound.runners.portfolios.routes import ENGINES_BY_SHAPE, import_named


def run_engines_alone(shop: sb.Shop, seed: int, steps: int = 0) -> sb.Progress:
    """Without CP-SAT's first turn, which settles a tiny shop. With no ``steps``, the bound starts from a poor value."""
    progress, shape = sb.Progress(shop, 5), shapes.shape_of(shop)
    settings = sb.Settings(time_limit=5, workers=1, seed=seed, iterations=steps or 1, parameters={"focus": "bound"})
    terms = (
        constrained_instant.prove_instant_bounds(shop, progress)
        if not shop.is_plain
        else prove_instant_bounds(shop, progress)
    )
    is_plain = shape == shapes.FLEXIBLE and shop.objective == "makespan" and not any(job.release for job in shop.jobs)
    search = (loads_first if is_plain else import_named(ENGINES_BY_SHAPE[shape].search))(shop, settings, progress)
    search.run(progress, 1) if steps else None
    settings = replace(settings, iterations=20_000)
    own = import_named(ENGINES_BY_SHAPE[shape].bound) if ENGINES_BY_SHAPE[shape].bound else None
    if progress.schedule and not progress.finished and not (own and own(shop, settings, progress)):
        for term, view in terms.views.items() if terms else ():
            bound_term(view, settings, terms.progress_for(term, progress), lambda _: None)
    return progress
