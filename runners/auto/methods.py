"""The methods that run on the scheduler: ``auto``, ``search``, ``prover`` and ``lagrangian``."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from shopbound.errors import InvalidSchedule
from shopbound.instance import Instance
from shopbound.runners.auto.engine import Engine, Role, Task
from shopbound.runners.auto.engines import ENGINES
from shopbound.runners.auto.features import Features
from shopbound.runners.auto.given_start import phases_from_the_start, say_if_set_aside
from shopbound.runners.auto.presolve import presolve
from shopbound.runners.auto.scheduler import run_tasks
from shopbound.runners.auto.selection import engines_for, names_left_out, rows_that_take
from shopbound.runners.instant_bounds import prove_instant_bounds
from shopbound.runtime.blas import one_blas_thread
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress, for_instant_bounds, incumbent, prefer, prove_infeasible
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

_PROMPT_START = 0.001  # the seconds after which a bound starts that was asked for by name, however dear it is
_ITERATIONS_FOR_ANY_SCHEDULE = 8000  # that a run with fewer gets on top, if tight dates have left it without one
_MOST_TO_CLOSE_UP = 3000  # operations: a larger shop's schedule is left as its search made it


def auto(instance: Instance, settings: Settings, progress: Progress) -> None:
    """Run all the engines that take the instance. Under an iteration limit, the bounds get as much work again."""
    is_for_the_bound = settings.parameters.get("focus") == "bound"
    _run_engines(ENGINES, instance, _with_twice_the_iterations(settings), progress, is_for_the_bound=is_for_the_bound)
    if progress.record.has_a_warm_start:
        say_if_set_aside(progress)


def search(instance: Instance, settings: Settings, progress: Progress) -> None:
    """Run only the searches, from the warm start if there is one. The instant bounds are in ``progress`` already."""
    if not progress.record.has_a_warm_start:
        _run_engines(_searches(), instance, settings, progress, proves=False)
        return
    for phase in phases_from_the_start(_searches(), settings, progress):
        _run_engines(phase.engines, instance, phase.settings, phase.progress, proves=False)


def prover(instance: Instance, settings: Settings, progress: Progress) -> None:
    """Run the prover as the only bound."""
    _run_one_bound("prover", instance, settings, progress)


def lagrangian(instance: Instance, settings: Settings, progress: Progress) -> None:
    """Run the Lagrangian relaxation of one machine as the only bound."""
    _run_one_bound("lagrangian", instance, settings, progress)


def _run_one_bound(name: str, instance: Instance, settings: Settings, progress: Progress) -> None:
    """Without a warm start, the searches get a small share, to give the bound a value to work against."""
    if name not in [engine.name for engine in engines_for(instance)]:
        progress.note(f"the {name} was left out, since the instance is too large for it")
    engines = [replace(engine, first_turn=lambda _: _PROMPT_START) for engine in ENGINES if engine.name == name]
    record = progress.record
    starts_from_a_store = record.lasting is not None and not record.has_a_warm_start
    if progress.schedule is None or starts_from_a_store:
        engines = [*_searches(), *engines]
        settings = _with_twice_the_iterations(settings)
    _run_engines(engines, instance, settings, progress, is_for_the_bound=True)


def _searches() -> list[Engine[Features]]:
    return [engine for engine in ENGINES if engine.role is Role.SEARCH and not engine.needs_a_solver]


def _with_twice_the_iterations(settings: Settings) -> Settings:
    return settings if settings.iterations is None else replace(settings, iterations=2 * settings.iterations)


@one_blas_thread()
def _run_engines(
    engines: Sequence[Engine[Features]],
    instance: Instance,
    settings: Settings,
    progress: Progress,
    *,
    is_for_the_bound: bool = False,
    proves: bool = True,
) -> None:
    """Presolve, prove the instant bounds, and hand those engines that take the instance to the scheduler."""
    left_out = names_left_out(settings.parameters.get("without", ""))
    if progress.infeasible_by:
        return
    given = progress.schedule
    presolved = presolve(instance)
    run = presolved.relay_to(progress) if presolved else progress
    if proves:
        features = Features(run.instance, prove_instant_bounds(run.instance, run))
    elif presolved:
        features = Features(run.instance, prove_instant_bounds(run.instance, for_instant_bounds(run)))
    else:
        features = Features(instance)
    if features.shape:
        progress.statistics.setdefault("shape", features.shape)

    rows = rows_that_take(features, engines)
    if left_out and left_out.isdisjoint(engine.name for engine, _ in rows):
        progress.note("`without` changes nothing, since it names no engine that this run would have")
    tasks = []
    for engine, subject in rows:
        if engine.name in left_out:
            continue
        progress_for = partial(features.terms.progress_for, subject.term) if subject.term else None
        tasks.append(Task(engine, subject, progress_for))
    _give_turns(tasks, settings, run, is_for_the_bound=is_for_the_bound)

    if left_out and progress.schedule is None and not _has_a_finder(tasks) and not run.infeasible_by:
        progress.note("there is no schedule, since `without` leaves out the engines that could find a first one")
    if presolved and run.infeasible_by:
        prove_infeasible(progress, run.infeasible_by)
    if proves and features.is_constrained and progress.schedule is not given and not progress.stopped:
        _close_idle_time(features.operations, progress)


def _has_a_finder(tasks: Sequence[Task[Features]]) -> bool:
    return any(not task.engine.needs_a_schedule for task in tasks)


def _give_turns(
    tasks: Sequence[Task[Features]], settings: Settings, progress: Progress, *, is_for_the_bound: bool
) -> None:
    """Run the tasks by the time or by the iterations. Few of those do not cut the search for any schedule short."""
    iterations = settings.iterations
    if iterations is None:
        run_tasks(tasks, settings, progress, is_for_the_bound=is_for_the_bound)
        return
    settings = replace(settings, iterations=None)  # engines plan by their ``Progress`` alone
    run_tasks(tasks, settings, progress.counted(iterations), is_for_the_bound=is_for_the_bound)
    if progress.schedule is None and iterations < _ITERATIONS_FOR_ANY_SCHEDULE and not progress.finished:
        stage = progress.counted(_ITERATIONS_FOR_ANY_SCHEDULE).until(lambda: progress.schedule is not None)
        run_tasks(tasks, settings, stage)


def _close_idle_time(operations: int, progress: Progress) -> None:
    """CP-SAT leaves waits that cost nothing, and that no planner would hand out."""
    if operations > _MOST_TO_CLOSE_UP:
        return
    with clock.held():
        from shopbound.flat.constrained import flatten_constrained
        from shopbound.heuristics.shop.annealing.repair import in_the_same_order
    assert isinstance(progress.instance, Shop)
    rows = {(row.job, row.operation): row for row in incumbent(progress)}
    with suppress(InvalidSchedule):
        prefer(progress, in_the_same_order(flatten_constrained(progress.instance), rows))
