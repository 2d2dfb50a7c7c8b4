"""Many beams under slightly different prices, each keeping more of the best schedule's beginning."""

import numpy as np

from shopbound.flat.shop import Array, FlatShop
from shopbound.heuristics.shop.sums.priced_beam import beam_search, new_outlook, place
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

_WIDTHS = (32, 256)
_CELLS_PER_SECOND = 1.5e6  # of width × operations × jobs, so that some tens of beams fit into the time
_MOST_KEPT = 0.8  # with more of the beginning fixed, every beam finds the same end
_KNOTS = 5  # of the markup's profile over time
_NOISE = 0.02
# The relaxation keeps every machine busy and lets no job wait, so its prices are too low by about this share.
_MARKUP = 0.08


def schedules_from_prices(flat: FlatShop, prices: Array, grid: int, settings: Settings, progress: Progress) -> None:
    random = np.random.default_rng(settings.seed)
    instants = np.arange(prices.shape[1])
    knots = np.linspace(0, len(instants), _KNOTS)
    best_markup, best, lowest = np.full(_KNOTS, _MARKUP), place(flat, []), np.inf
    trials, seconds = (400 if settings.iterations is None else 5), progress.remaining
    affordable = 64 if settings.iterations else seconds * _CELLS_PER_SECOND / (flat.size * len(flat.job_work))
    width = int(np.clip(affordable, *_WIDTHS))
    for trial in range(trials):
        spent = (
            trial / trials if settings.iterations else max(trial / trials, 1 - progress.remaining / max(seconds, 1e-9))
        )
        markup = best_markup + random.normal(0, _NOISE) + random.normal(0, _NOISE, _KNOTS)
        outlook = new_outlook(flat, prices * np.exp(np.interp(instants, knots, markup)), grid)
        begun = place(flat, best.options[: int(_MOST_KEPT * spent * flat.size)])
        found = beam_search(flat, outlook, begun, width if trial else 4, progress)
        if found is None:
            return
        if flat.value(found.ready) < lowest:
            best_markup, best, lowest = markup, found, flat.value(found.ready)
            by_operation = np.argsort(found.options)
            progress.offer(flat.schedule(np.array(found.options)[by_operation], np.array(found.ends)[by_operation]))
