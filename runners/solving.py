"""The calls ``solve`` and ``bound``.

``solve`` takes three steps. ``load`` reads the instance, ``prepare`` finds the method and checks every setting, and
``run_prepared`` runs it through ``execution.execute``, which returns the ``Result``. A comparison calls
``run_compared`` in place of the last, and a run with a store, a cluster or a bound to prove ``run_continued``. Around
the run, ``solve`` may also write a certificate, or say why a shop has no schedule.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

from shopbound.constraints.names import may_be_infeasible
from shopbound.data.files import PathLike
from shopbound.data.loading import load
from shopbound.errors import InputError
from shopbound.instance import Instance, with_objective
from shopbound.result import Result
from shopbound.runners.execution import (
    Watcher,
    bound_source_text,
    execute,
    instant_bounds,
    run_and_challenge,
    run_variant,
)
from shopbound.runners.goal import checked_goal
from shopbound.runners.lasting.continuation import Continuation
from shopbound.runners.method import Method
from shopbound.runners.planning.impossible import solve_or_say_why
from shopbound.runners.planning.limits import limits_of
from shopbound.runners.registry import find
from shopbound.runners.variant import Variant
from shopbound.runners.warm_starts import Start, find_start
from shopbound.runtime.progress import Progress, drop_instant_bounds
from shopbound.runtime.proofs import Proofs
from shopbound.runtime.settings import Settings, available_cores
from shopbound.schedule import Number, exact
from shopbound.shop import Shop

# Once the bound has reached the user's ``upper`` after t seconds, ``bound`` goes on until factor * t + seconds.
_GO_ON_FACTOR = 2
_GO_ON_SECONDS = 1
FOR_THE_BOUND = {"focus": "bound"}  # the parameters with which ``auto`` spends its time on the bound
MODEL_ROLES = ("mip", "variant")  # of the methods that a solver solves


def solve(
    instance: Any,
    method: Any = "auto",
    *,
    objective: str | None = None,
    time_limit: float = 30,
    iterations: int | None = None,
    workers: int | None = None,
    seed: int = 0,
    parameters: Mapping[str, Any] | None = None,
    solver: str = "highs",
    warm_start: Any = "default",
    watch: Watcher | None = None,
    certificate: PathLike | None = None,
    soften: bool = False,
    gap: float | str | None = None,
    solver_options: Mapping[str, Any] | None = None,
    log: PathLike | None = None,
    store: PathLike | None = None,
    keep_logs: bool = True,
    cluster: Any = None,
    prove: Number | None = None,
) -> Result:
    """Find a checked schedule, a proven lower bound and the gap. Ctrl-C returns the best so far.

    Parameters
    ----------
    instance
        An instance, or anything that ``load`` takes.
    method
        A name from ``shopbound list methods``, your own function (see ``register``), a ``Formulation`` or a
        ``Variant``.
    objective
        An objective to minimise in place of the instance's own.
    time_limit
        Seconds, without the time that loading and compiling code takes.
    iterations
        Stop the method after so many steps. With one worker, a seed then always gives the same schedule.
    workers
        The cores to use; all of them by default.
    seed
        For the method's random choices.
    parameters
        The method's own settings.
    solver
        For a MIP: any solver that Pyomo knows.
    warm_start
        A method, a file, a schedule or a result to start from, or None. A MIP's default is ``search``.
    watch
        Called with the ``Progress`` ten times a second.
    certificate
        A file to write a proof of the bound to. The result's ``certified_bound`` is what it proves.
    soften
        If no schedule keeps the deadlines, pins and maximum waits, return the one that misses them least.
        Without it, the notes and ``statistics["conflict"]`` name some that cannot all hold.
    gap
        Stop once the gap is so small: a share such as 0.01, or the text "1%".
    solver_options
        For a MIP: the solver's own options, by the names in its manual.
    log
        For a MIP: a file for the solver's log.
    store
        An SQLite file that keeps the best schedule, the best bound and the unfinished proof, for the next run to go on
        from. Methods other than ``auto``, ``search``, ``prover`` and ``lagrangian`` only add to it.
    keep_logs
        Whether the store also keeps the steps of a plain shop's proofs, from which a later certificate is made.
    cluster
        The address of a Dask scheduler, or a client, to spread the run over. ``workers`` are then further cores here.
    prove
        A value to prove as a bound. The run ends once that is done, or once a schedule is below it.
    """
    loaded = instance if isinstance(instance, Instance) else _load_one(instance)
    problem = with_objective(loaded, objective)
    found, settings, start = prepare(
        problem,
        method,
        parameters,
        warm_start,
        time_limit=time_limit,
        iterations=iterations,
        workers=_workers_or_all(workers),
        seed=seed,
        solver=solver,
        gap=gap,
        solver_options=solver_options,
        log=log,
    )
    continuation = Continuation(
        store=store, cluster=cluster, works_here_too=workers is not None, goal=checked_goal(prove), keeps_logs=keep_logs
    )
    continuation.check(found)
    if found.role == "variant":
        if certificate is not None or soften:
            raise InputError(f"{found.name} solves a changed model, which has no certificate and cannot be softened")
        return run_prepared(problem, found, settings, start, watch)
    if certificate is not None or not isinstance(problem, Shop) or not may_be_infeasible(problem):
        return run_continued(problem, found, settings, start, watch, continuation, certificate)

    def run(shop: Shop, settings: Settings, start: Start | None, watch: Watcher | None) -> Result:
        if shop is problem:
            return run_continued(shop, found, settings, start, watch, continuation)
        return run_with(found, shop, settings, start, watch)  # a softened shop is another problem

    return solve_or_say_why(run, problem, limits_of(problem), settings, start, watch, soften)


def _load_one(source: Any) -> Instance:
    """Load an instance. If that fails because the source is a set, the error names the call for sets."""
    try:
        return load(source)
    except InputError:
        from shopbound.data.sets.loading import holds_many  # a run that begins well needs none of this

        if not holds_many(source):
            raise
    raise InputError("this is a set of instances. Solve them with solve_all, or pick one, as in load_all(source)[0]")


def bound(
    instance: Any,
    *,
    upper: Number | None = None,
    objective: str | None = None,
    time_limit: float = 30,
    workers: int | None = None,
    seed: int = 0,
    watch: Watcher | None = None,
    certificate: PathLike | None = None,
    iterations: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    store: PathLike | None = None,
    keep_logs: bool = True,
    cluster: Any = None,
    prove: Number | None = None,
) -> Result:
    """Spend the time on the lower bound; the result's ``bound_source`` says what gave it.

    ``upper`` is a value that you have reached elsewhere. No proof relies on it, but the run ends soon
    after the bound gets there. ``certificate`` is a file to write a proof to. The other arguments are those of
    ``solve``, and the ``parameters`` those of ``auto``.
    """
    stop_at_upper = None if upper is None else stop_soon_after(upper)

    def watch_and_stop(progress: Progress) -> None:
        if watch:
            watch(progress)
        if stop_at_upper:
            stop_at_upper(progress)

    return solve(
        instance,
        objective=objective,
        time_limit=time_limit,
        workers=workers,
        seed=seed,
        parameters=for_the_bound(parameters),
        watch=watch_and_stop,
        certificate=certificate,
        iterations=iterations,
        store=store,
        keep_logs=keep_logs,
        cluster=cluster,
        prove=prove,
    )


def for_the_bound(parameters: Mapping[str, Any] | None) -> dict[str, Any]:
    """A user's parameters for ``auto``, with those that make it spend its time on the bound."""
    if parameters is not None and not isinstance(parameters, Mapping):
        raise InputError(f"parameters maps their names to their values, and cannot be {parameters!r:.40}")
    return {**FOR_THE_BOUND, **(parameters or {})}


def stop_soon_after(upper: Number) -> Watcher:
    """A watcher that ends a run soon after its bound has reached ``upper``, a value that was reached elsewhere."""
    target = exact(upper, "the upper bound")

    def stop_at_upper(progress: Progress) -> None:
        reached_at = [point.seconds for point in progress.trace if point.bound is not None and point.bound >= target]
        # Going on a little shows up a value that is impossible, where stopping would call it optimal.
        if reached_at and progress.elapsed > _GO_ON_FACTOR * reached_at[0] + _GO_ON_SECONDS:
            progress.stop()

    return stop_at_upper


def _workers_or_all(workers: int | None) -> int:
    return available_cores() if workers is None else workers


def prepare(
    instance: Instance, method: Any, parameters: Mapping[str, Any] | None, warm_start: Any, **options: Any
) -> tuple[Method, Settings, Start | None]:
    """Find the method, its settings and its warm start, and refuse what is wrong before any time is spent.

    ``options`` are the fields of ``Settings``.
    """
    found = find(method, instance)
    settings = Settings(parameters=found.with_defaults(parameters), **options)
    if isinstance(warm_start, str) and warm_start == "default":
        starts_from_search = found.role in MODEL_ROLES and found.takes_warm_start and settings.solver != "auto"
        warm_start = "search" if starts_from_search else None
    start = find_start(warm_start, instance)
    if start:
        found.require_warm_start()
    if found.role == "mip":
        _check_mip(found, instance, settings, start)
    elif found.role == "variant":
        _check_variant(found.code, instance, settings)
    elif settings.solver != "highs":
        raise InputError(f"--solver is for the MIP methods, and {found.name} is not one")
    elif settings.solver_options or settings.log:
        raise InputError(f"solver options and a log are for the MIP methods, and {found.name} is not one")
    return found, settings, start


def _check_mip(method: Method, instance: Instance, settings: Settings, start: Start | None) -> None:
    from shopbound.models.solvers.dialects import check_solver_settings, require_solver  # Pyomo takes long to import

    require_solver(settings.solver)
    check_solver_settings(settings)
    formulation = method.load()
    formulation.check(instance, settings.parameters)
    if settings.parameters.get("reduce") and not start:
        raise InputError("reduce=true keeps the schedules that are as good as the warm start, so it needs one")


def _check_variant(variant: Variant, instance: Instance, settings: Settings) -> None:
    from shopbound.models.solvers.dialects import check_solver_settings  # Pyomo takes long to import

    check_solver_settings(settings)
    base = find(variant.formulation, instance)
    if base.is_users and settings.solver == "auto":
        raise InputError(f"auto takes only shopbound's own models, and {base.name} is yours. Name a solver")
    base.load().check(instance, settings.parameters)


def run_continued(
    instance: Instance,
    method: Method,
    settings: Settings,
    start: Start | None,
    watch: Watcher | None,
    continuation: Continuation,
    certificate: PathLike | None = None,
) -> Result:
    """Like ``run_prepared``, with any store, cluster, bound to prove, and path for a certificate."""
    if continuation.is_wanted:
        from shopbound.runners.lasting.running import run_lasting  # it needs numba, which is slow

        run = partial(run_prepared, start=start)
        return run_lasting(run, instance, method, settings, watch, continuation, certificate)
    if certificate is None:
        return run_prepared(instance, method, settings, start, watch)
    from shopbound.runners.certificates import ask_for_proofs, write_certificate  # and so does this

    proofs = ask_for_proofs(instance, certificate)
    result = run_prepared(instance, method, settings, start, watch, proofs)
    return write_certificate(instance, result, proofs, certificate)


def run_prepared(
    instance: Instance,
    method: Method,
    settings: Settings,
    start: Start | None,
    watch: Watcher | None,
    proofs: Proofs | None = None,
    around: Callable[[Callable[[Progress], None], Progress], None] | None = None,
) -> Result:
    """Make the run that ``prepare`` has checked. If the method proves no bound, the result gets the instant ones.

    With ``proofs``, the engines leave there what a certificate needs. ``around`` is called in the method's place,
    with a function that runs it.
    """

    def body(progress: Progress) -> None:
        if proofs is not None:
            progress.proofs = proofs
        _run(method, instance, settings, start, progress)
        lacks_a_bound = progress.bound is None and not (progress.infeasible_by or progress.record.handed_in)
        lacks_a_proof = proofs is not None and proofs.best is None
        if lacks_a_bound or lacks_a_proof:
            instant_bounds(instance, progress)

    return _execute(method, instance, settings, partial(around, body) if around else body, start, watch)


def _run(method: Method, instance: Instance, settings: Settings, start: Start | None, progress: Progress) -> None:
    if method.role == "variant":
        run_variant(method, instance, settings, start, progress)
    else:
        run_and_challenge(method, instance, settings, progress)


def _execute(
    method: Method,
    instance: Instance,
    settings: Settings,
    body: Callable[[Progress], None],
    start: Start | None,
    watch: Watcher | None,
) -> Result:
    first = None if method.role == "variant" else start  # a variant takes its start itself
    return execute(instance, method.name, settings, body, first, watch, is_built_in=not method.is_users)


def run_with(method: Method, shop: Shop, settings: Settings, start: Start | None, watch: Watcher | None) -> Result:
    """Like ``run_prepared``, for a shop that has changed since the method was found and may need other code."""
    if not method.is_users:
        method = find(method.name, shop)
    if not method.takes_warm_start:
        start = None
    return run_prepared(shop, method, settings, start, watch)


def run_compared(
    instance: Instance, method: Method, settings: Settings, start: Start | None, watch: Watcher | None
) -> tuple[Result, Mapping[str, Callable[[], Any]]]:
    """Make a run of a comparison. Its bound, its status and its trace hold only what the method itself proved.

    Beside the result, it returns the statistics that are to be worked out afterwards, each as a function.
    """
    later_statistics: dict[str, Callable[[], Any]] = {}

    def body(progress: Progress) -> None:
        progress.is_compared = True
        _run(method, instance, settings, start, progress)
        drop_instant_bounds(progress)
        later_statistics.update(progress.record.later_statistics)

    return _execute(method, instance, settings, body, start, watch), later_statistics


def with_instant_bound(result: Result, instance: Instance, time_limit: float) -> Result:
    """Give a result that has no bound our instant one, under its own name and outside the run's time."""
    if result.bound is not None or result.infeasible or result.model_changed:
        return result
    progress = _with_only_instant_bounds(instance, time_limit)
    if result.value is not None:
        progress.require_no_bound_above(result.value)
    if progress.infeasible_by:
        return replace(result, infeasible=True, bound_source=str(progress.infeasible_by))
    return replace(result, bound=progress.bound, bound_source=bound_source_text(progress))


@lru_cache(maxsize=1)  # a comparison asks once for each method, and they take longer than a dispatching rule does
def _with_only_instant_bounds(instance: Instance, time_limit: float) -> Progress:
    progress = Progress(instance, time_limit)
    instant_bounds(instance, progress)
    return progress
