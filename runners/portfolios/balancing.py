"""The searches that begin with the machines' loads, at the prices of the linear programme that levels them."""

from dataclasses import replace
from functools import partial

import numpy as np

from shopbound.bounds.shop.loads import level_loads, margins
from shopbound.flat.shop import flatten, parallel_machine_schedule
from shopbound.heuristics.budget import Search
from shopbound.heuristics.shop.balancing import Balancing
from shopbound.heuristics.shop.in_turn import InTurn, on_the_graph
from shopbound.heuristics.shop.search import new_search, on_fixed_machines
from shopbound.operation import changed
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

_MOST_CELLS = 50_000_000  # operations times machines


class _ParallelSearch(Balancing):
    def report(self) -> None:
        self.reporter.report(self.value, partial(parallel_machine_schedule, self.flat, self.options))


def parallel_search(shop: Shop, settings: Settings, progress: Progress) -> Search:
    flat = flatten(shop)
    if flat.size * flat.routes.machine_count > _MOST_CELLS:
        return new_search(shop, settings, progress)
    return _ParallelSearch(flat, *level_loads(flat), np.zeros(flat.routes.machine_count, np.int64), settings, progress)


def loads_first(shop: Shop, settings: Settings, progress: Progress) -> Search:
    """With many jobs to a machine, level loads come close to the makespan. They are sequenced, and then set free."""
    flat, balanced = flatten(shop), list[Balancing]()
    if flat.size != sum(len(job.operations) for job in shop.jobs):  # some take no time
        return new_search(shop, settings, progress)
    new_search(shop, settings, progress)  # for a first schedule

    def balance(settings: Settings, stage: Progress) -> Search:
        balanced.append(Balancing(flat, *level_loads(flat), margins(flat, progress.whole_bound), settings, stage))
        return balanced[0]

    def sequence(settings: Settings, stage: Progress) -> Search:
        machines = (shop.machines[machine] for machine in flat.routes.option_machine[balanced[0].options].tolist())
        jobs = [
            replace(job, operations=[changed(one, {(name := next(machines)): one[name]}) for one in job.operations])
            for job in shop.jobs
        ]
        return on_fixed_machines(
            replace(shop, jobs=jobs), settings, stage.until(lambda: (progress.value or 0) <= balanced[0].value)
        )

    return InTurn([(0.08, balance), (0.3, sequence), (1, partial(on_the_graph, shop))], settings, progress)
