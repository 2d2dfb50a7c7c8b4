"""A plan with its times worked out anew: later where the shop has changed, and earlier where it idles."""

from collections.abc import Mapping

import numpy as np

from shopbound.flat.ruled import RuledShop, new_timing
from shopbound.heuristics.shop.lists.constructor import first_holds
from shopbound.heuristics.shop.lists.floor import new_floor, place_all
from shopbound.schedule import Row, Schedule


def in_the_same_order(
    ruled: RuledShop, old: Mapping[tuple[str, int], Row], floors: Mapping[tuple[str, int], Row] | None = None
) -> Schedule:
    """The operations keep their order and machines, and new ones come last. It may still break a rule.

    None starts before its row in ``floors``.
    """
    shop, timing, plant = ruled.shop, new_timing(ruled.size), ruled.plant
    keys = [(job.name, number) for job in shop.jobs for number in range(1, len(job.operations) + 1)]
    rows = [old.get(key) for key in keys]
    timing.option[:] = ruled.options_in(rows)
    turn = np.full(ruled.size, 1 + max((row.start for row in old.values()), default=0))
    for index in ruled.order.tolist():
        operation, row = plant.operations[index], rows[index]
        before = plant.inward["other"][operation["inward"] : operation["inward_stop"]]
        turn[index] = turn[before].max(initial=row.start if row else turn[index])
    if floors:
        plant = plant._replace(operations=plant.operations.copy())
        starts = [floors[key].start if key in floors else 0 for key in keys]
        plant.operations["earliest"] = np.maximum(plant.operations["earliest"], starts)
    place_all(
        plant, new_floor(ruled), timing, first_holds(ruled), ruled.order[np.argsort(turn[ruled.order], kind="stable")]
    )
    return ruled.schedule_of(timing)
