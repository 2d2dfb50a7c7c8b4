"""``auto`` and ``lagrangian`` for one machine."""

from dataclasses import replace
from functools import partial

from shopbound.bounds.single_machine import lagrangian as relaxation
from shopbound.bounds.single_machine.instant import prove_instant_bounds
from shopbound.flat.rescaling import rescale
from shopbound.heuristics.single_machine.search import SequenceSearch
from shopbound.runners.portfolios.cores import share_cores
from shopbound.runtime.blas import one_blas_thread
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.relay import Relay
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import share_of_time
from shopbound.single_machine import SingleMachine

_FEW_JOBS = 12


def _in_smallest_numbers(instance: SingleMachine, progress: Progress) -> tuple[SingleMachine, Progress]:
    small = rescale(instance)
    if small.worth == 1:
        return instance, progress
    relay = Relay(
        small.instance,
        progress,
        lambda schedule: progress.offer(small.schedule_out(schedule)),
        lambda bound, source: progress.prove(small.value_out(bound), source),
    )
    if progress.schedule:
        relay.offer(small.schedule_in(progress.schedule))
    return small.instance, relay


@one_blas_thread()
def auto(instance: SingleMachine, settings: Settings, progress: Progress) -> None:
    instance, progress = _in_smallest_numbers(instance, progress)
    prove_instant_bounds(instance, progress)
    share_cores(SequenceSearch(instance, settings, progress), partial(_prove, instance), settings, progress, 0.6)


def _prove(instance: SingleMachine, settings: Settings, progress: Progress) -> None:
    relaxation.prove(instance, settings, progress)
    if not progress.finished and len(instance.jobs) <= _FEW_JOBS:
        # The horizon was too long for an exact grid, which does not trouble CP-SAT.
        with clock.held():
            from shopbound.bounds.single_machine.cpsat import cpsat
        cpsat(instance, settings, progress)


@one_blas_thread()
def lagrangian(instance: SingleMachine, settings: Settings, progress: Progress) -> None:
    """The bound as a method. Without a warm start, a short search gives it a value to work against."""
    instance, progress = _in_smallest_numbers(instance, progress)
    prove_instant_bounds(instance, progress)
    if progress.schedule is None:
        brief = replace(settings, iterations=settings.iterations or 500 * len(instance.jobs) ** 2, workers=1)
        stage = share_of_time(settings, progress, 0.1)
        SequenceSearch(instance, brief, stage).run(stage, 1)
    relaxation.prove(instance, settings, progress)
