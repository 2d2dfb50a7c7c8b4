"""A start for the cyclic search: one cycle with a short makespan, repeated as quickly as its machine orders allow.

A step of the tabu search for the makespan is far cheaper than one for the period, which matters on a large shop.
"""

from shopbound.flat.cyclic import FlatCyclic
from shopbound.flat.cyclic_schedules import schedule_of_starts
from shopbound.flat.shop import flatten
from shopbound.heuristics.shop.first_schedule import first_schedule
from shopbound.heuristics.shop.tabu.search import MakespanSearch, best_solution
from shopbound.jobs import Job
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.relay import Relay
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import Slices
from shopbound.shop import Shop

# The search takes so many steps for each operation.
_STEPS_PER_OPERATION = 50


def repeat_a_short_cycle(flat: FlatCyclic, settings: Settings, progress: Progress) -> Slices:
    """Offer the schedule of the dispatching rules, and then that of the tabu search each time that its steps double."""
    one_cycle = Shop([Job(job.operations, job.name) for job in flat.shop.jobs])
    cycle = flatten(one_cycle)
    brief = Relay(one_cycle, progress, on_schedule=lambda *_: None, on_bound=lambda *_: None)
    brief.prove(flat.machine_load)

    def offer() -> None:
        starts = [int(row.start) for row in incumbent(brief).in_order(one_cycle)]
        progress.offer(schedule_of_starts(flat, starts, period=brief.whole_value + len(flat.chains)))

    yield from first_schedule(cycle, brief)
    if progress.finished:
        return
    offer()
    yield
    search = MakespanSearch(cycle, best_solution(cycle, brief), settings, brief)
    next_offer = flat.size
    for _ in search.slices():
        if search.budget.used >= _STEPS_PER_OPERATION * flat.size:
            break
        if search.budget.used >= next_offer:
            search.reporter.flush()
            offer()
            next_offer = 2 * search.budget.used
        yield
    if not progress.finished:
        search.reporter.flush()
        offer()
