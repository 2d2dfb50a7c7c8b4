"""How large the CP-SAT model of a shop is, and how far in time it can reach. This file does not load CP-SAT."""

import numpy as np

from shopbound.flat.constrained import ConstrainedShop

_TERMS_AN_OPTION = 3  # what each option adds to the size of a model
_MOST_BREAKS = 400  # of one calendar. The model ends before any further ones
_FEWEST_BREAKS = 10  # so many are modelled however large the shop is
_MOST_RANGES = 300_000  # of starts between breaks, over all options
_COST_OF_WORKING_TIME = 16  # a break counts as so many ranges where the model has to measure working time


def affordable_horizon(constrained: ConstrainedShop) -> int:
    """The time up to which the model can hold all breaks."""
    ranges_a_break = len(constrained.option_operation)
    if counts_working_time(constrained):
        ranges_a_break *= _COST_OF_WORKING_TIME
    most_breaks = min(max(_MOST_RANGES // ranges_a_break, _FEWEST_BREAKS), _MOST_BREAKS)

    horizon = constrained.horizon
    for stops in constrained.stops:
        starts = stops.between(int(constrained.head.min()), constrained.horizon).start
        if len(starts) > most_breaks:
            horizon = min(horizon, int(starts[most_breaks]))
    return horizon


def counts_working_time(constrained: ConstrainedShop) -> bool:
    """Whether the model has to measure working time, for which each break adds variables to each operation."""
    constraints = set(constrained.shop.constraints)
    return "working-setups" in constraints or {"overlap", "resumable"} <= constraints


def model_size(constrained: ConstrainedShop) -> int:
    """An estimate of the size of the whole shop's model."""
    size = _TERMS_AN_OPTION * len(constrained.option_operation)
    if counts_working_time(constrained):
        breaks = max(len(stops.start) for stops in constrained.stops)
        size += constrained.size * min(_MOST_BREAKS, breaks)
    has_pairs = (constrained.arrays.first_rows > 0) | constrained.shop.permutation
    options_by_machine = np.bincount(constrained.routes.option_machine, minlength=len(has_pairs))
    return int(size + (options_by_machine**2 // 2) @ has_pairs)
