"""``formulate``: a Pyomo model in the user's hands."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from math import floor
from pathlib import Path
from typing import Any

from shopbound.checker import check
from shopbound.data.files import PathLike, check_suffix, write_atomically
from shopbound.data.loading import load
from shopbound.errors import InputError, Refusal, warn
from shopbound.flat.reduction import Reduction
from shopbound.instance import Instance, with_objective
from shopbound.models.changed.as_built import AsBuilt
from shopbound.models.export import MODEL_SUFFIXES, START_LAYOUTS, model_text, start_text
from shopbound.models.formulation import BuiltFormulation
from shopbound.models.solvers.dialects import check_solver_settings
from shopbound.models.supervisor import solve_built
from shopbound.result import Result, WarmStart
from shopbound.runners.execution import Watcher, execute, instant_bounds
from shopbound.runners.method import Method
from shopbound.runners.mips.changed_run import ChangedRun
from shopbound.runners.mips.fronts.front import Front
from shopbound.runners.mips.fronts.tracing import trace_front
from shopbound.runners.mips.starts import ModelStart
from shopbound.runners.registry import find, is_users_method, method_names, methods
from shopbound.runners.solving import solve
from shopbound.runners.variant import apply_change
from shopbound.runners.warm_starts import find_start
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings, available_cores
from shopbound.schedule import Number, Schedule, stated_upper

START_SECONDS = 3  # for a warm start, by default
_REPAIR_SECONDS = 10  # for the repair of a start before an export
_LEAST_FITTING_SHARE = 0.1  # of a start's time
_OPERATIONS_A_SECOND = 100  # for the short search that gives `reduce` its value
_PLAIN_SHARE = 0.15  # of a start's time, where the model was changed
_REDUCING_SECONDS = 20  # the prover takes its usual share of these


class Mip:
    """What ``formulate`` returns. Change ``model``, and starts, solutions and bounds are for it as it stands."""

    def __init__(self, name: str, formulation: Any, parameters: Mapping[str, Any], notes: Sequence[str] = ()) -> None:
        self.notes = tuple(notes)
        self._own_notes = self.notes  # those from the build, which no later start replaces
        self._name = name
        self._formulation: BuiltFormulation = formulation
        self._parameters = parameters
        self._start: ModelStart | None = None
        self._note_as_built()

    def _note_as_built(self) -> None:
        self._as_built = AsBuilt(self._formulation)

    @property
    def model(self) -> Any:
        """The Pyomo ``ConcreteModel``."""
        return self._formulation.model

    def warm_start(
        self, start: Any, *, time_limit: float = START_SECONDS, seed: int = 0, workers: int | None = None
    ) -> None:
        """Give every variable its value in a schedule. That may come from a result, a file or a method's run.

        In a changed model your own variables get values too, and a schedule that breaks your rows is repaired:
        ``notes`` then names them. A method spends most of ``time_limit`` on the changed model.
        """
        instance = self._formulation.instance
        settings = _settings(time_limit, workers, seed)
        is_changed = self._as_built.is_changed()
        began = clock.now()
        found = find_start(start, instance)
        is_from_a_method = found is not None and not isinstance(found.origin, Schedule)
        seconds = settings.time_limit * (_PLAIN_SHARE if is_changed else 1)
        source, schedule = start_schedule(instance, start, seconds, seed, workers) or ("", None)
        given = ModelStart(source, schedule, settings.time_limit, is_from_a_method) if schedule else None
        if given and is_changed:
            left = max(settings.time_limit - (clock.now() - began), _LEAST_FITTING_SHARE * settings.time_limit)
            self._fit(given, replace(settings, time_limit=left), left)
            return
        self._start = given
        self.notes = self._own_notes
        if schedule:
            self._formulation.load(schedule)

    def _fit(self, start: ModelStart, settings: Settings, seconds: float) -> None:
        """``seconds`` are for improving on it, within the time limit for repairing it."""
        run = ChangedRun(self._as_built, self._name, settings)
        result = run.fit(start, seconds)
        earlier = self.notes if start.values else self._own_notes
        self._start = run.start
        self.notes = tuple(dict.fromkeys((*earlier, *result.notes)))
        if result.interrupted:
            raise KeyboardInterrupt
        if run.start and run.start.values is None:
            warn(" ".join(result.notes) or "the warm start was not used: no repair was found in the time")

    def solve(
        self,
        solver: str = "highs",
        time_limit: float = 30,
        *,
        workers: int | None = None,
        seed: int = 0,
        watch: Watcher | None = None,
        without: str | Sequence[str] = (),
        gap: float | str | None = None,
        solver_options: Mapping[str, Any] | None = None,
        log: PathLike | None = None,
    ) -> Result:
        """Solve the model as it stands now, and leave the best solution in its variables.

        A named ``solver`` solves the MIP by itself, from the warm start. "auto" runs a search on the model beside the
        best valid bound. The result's ``model_value``, ``model_bound`` and ``model_gap`` are in the model's own
        objective. Ctrl-C returns the best so far, and ``watch`` is called with the ``Progress`` ten times a second.
        ``without`` names engines that "auto" is to leave out. ``gap``, ``solver_options`` and ``log`` are as in
        ``solve``, and the gap is the model's.
        """
        stated: dict[str, Any] = {"solver": solver, "gap": gap, "solver_options": solver_options, "log": log}
        settings = replace(_settings(time_limit, workers, seed), parameters=_leaving_out(without, solver), **stated)
        check_solver_settings(settings)
        return self._solve(settings, watch)

    def _solve(self, settings: Settings, watch: Watcher | None) -> Result:
        """``solve``, with settings that have been checked."""
        solver = settings.solver
        settings = replace(settings, parameters={**self._parameters, **settings.parameters})
        is_changed = self._as_built.is_changed()
        if not is_changed and solver != "auto":
            return self._solve_as_built(settings, watch)
        run = ChangedRun(self._as_built, self._name, settings)
        notes = self.notes if self._has_fitted_start else self._own_notes
        if not is_changed:
            return run.solve(self._start, notes, watch)
        result = run.solve(self._start, ["the model was changed, so the bound is for the changed model", *notes], watch)
        return replace(result, model_changed=True, best_known=None, published=None)

    def front(
        self,
        objectives: Sequence[Any] | Mapping[str, Any],
        time_limit: float = 30,
        *,
        solver: str = "auto",
        workers: int | None = None,
        seed: int = 0,
        reference: Sequence[float] | None = None,
    ) -> Front:
        """Trace the efficient points of two or three objectives, by ε-constraints. The model is left as it was.

        An objective is a Pyomo expression or variable, which is minimised; a Pyomo ``Objective``, with its sense; or a
        name such as "total-tardiness". A mapping gives them names of your own. ``time_limit`` is for the whole front,
        and Ctrl-C returns the points so far. ``reference`` is the point from which the hypervolume is measured.
        """
        options: dict[str, Any] = {"solver": solver, "workers": workers, "seed": seed, "reference": reference}
        return trace_front(self._as_built, self._name, objectives, time_limit, start=self._start, **options)

    @property
    def _has_fitted_start(self) -> bool:
        return bool(self._start and self._start.values)

    def _solve_as_built(self, settings: Settings, watch: Watcher | None) -> Result:
        formulation = self._formulation
        instance = formulation.instance
        start = self._start
        schedule = start.schedule if start else None

        def in_the_model(value: Number | None) -> Any:
            return None if value is None else formulation.objective_at(value)

        def body(progress: Progress) -> None:
            for note in self._own_notes:
                progress.note(note)
            if formulation.reduction and formulation.reduction.bound is not None:
                progress.prove(formulation.reduction.bound, "the prover")
            if schedule:
                progress.offer(schedule)
            if self._supervise(schedule, settings, progress):
                instant_bounds(instance, progress)
            accepted.append(progress.warm_start_accepted)

        def show(progress: Progress) -> None:
            progress.model_value = in_the_model(progress.value)
            progress.model_bound = in_the_model(progress.bound)
            if watch:
                watch(progress)

        accepted: list[bool | None] = []
        result = execute(instance, self._name, settings, body, watch=show)
        if result.schedule:
            self._load_the_best(result.schedule)
        if start and start.schedule:
            value = check(instance, start.schedule)[instance.objective]
            result = replace(result, warm_start=WarmStart(start.source, value, next(iter(accepted), None)))
        result = replace(result, model_value=in_the_model(result.value), model_bound=in_the_model(result.bound))
        return replace(result, model_status=result.status)

    def _supervise(self, start: Schedule | None, settings: Settings, progress: Progress) -> bool:
        """Have the model solved in a child process. Returns whether a proof was withheld."""
        return solve_built(self._formulation, start, settings, progress)

    def _load_the_best(self, schedule: Schedule) -> None:
        self._formulation.load(schedule)

    def _prepare_the_export(self) -> bool:
        """Fit a changed model's horizon, and put any start into the variables. Returns whether they hold one."""
        if self._as_built.is_changed():
            seconds = self._start.seconds if self._start else 0
            self._fit(self._start or ModelStart("", None), _settings(max(seconds, _REPAIR_SECONDS), None, 0), seconds)
            return self._has_fitted_start
        if self._start and self._start.schedule:
            self._formulation.load(self._start.schedule)
        return self._start is not None

    def export(self, path: PathLike, start: PathLike | None = None) -> list[str]:
        """Write the model as .lp or .mps, and any warm start beside it or to ``start``. Returns the paths."""
        suffix = check_suffix(path, MODEL_SUFFIXES)
        target = start or Path(path).with_suffix(".sol")
        layout = check_suffix(target, START_LAYOUTS) if self._start else None
        if not self._prepare_the_export():
            layout = None
        text, names = model_text(self.model, suffix)
        files = {str(path): text}
        if layout:
            files[str(target)] = start_text(self.model, names, layout)
        for name, content in files.items():
            write_atomically(name, content)
        return list(files)


def _settings(time_limit: float, workers: int | None, seed: int) -> Settings:
    return Settings(time_limit, None, available_cores() if workers is None else workers, seed)


def _leaving_out(without: str | Sequence[str], solver: str) -> dict[str, str]:
    """The parameter that leaves these engines out, as the method ``auto`` has it. There is none if none are named."""
    names = [without] if isinstance(without, str) else without
    if not isinstance(names, Collection) or not all(isinstance(name, str) for name in names):
        raise InputError(f"without takes the names of engines, not {without!r}")
    text = ",".join(names)
    if not text:
        return {}
    if solver != "auto":
        raise InputError(f"without leaves out engines of auto, and {solver} solves the model alone")
    return {"without": text}


def start_schedule(
    instance: Instance, given: Any, time_limit: float, seed: int, workers: int | None = None
) -> tuple[str, Schedule] | None:
    """A warm start's source and schedule, running its method now if it is one."""
    start = find_start(given, instance)
    if start is None:
        return None
    if isinstance(start.origin, Schedule):
        return start.source, start.origin
    result = solve(instance, given, time_limit=time_limit, seed=seed, workers=workers)
    if result.interrupted:
        raise KeyboardInterrupt
    if result.schedule is None:
        raise InputError(f"{result.method} found no warm start in {time_limit:g} s")
    return start.source, result.schedule


def mips_for(instance: Instance) -> list[str]:
    """The names of the MIPs that take the instance. It is a refusal if there is none."""
    mips = [method for method in methods() if method.role == "mip" and method.kind == instance.kind]
    names = [method.name for method in mips if not method.refusal(instance)]
    if names:
        return names
    widest = max(mips, key=lambda method: (method.flexible, len(method.extensions)))
    raise Refusal(f"none of the MIPs takes {widest.refusal(instance)}. Solve it with --method auto or cpsat")


def formulate(
    instance: Any,
    method: Any,
    *,
    objective: str | None = None,
    upper: Number | None = None,
    warm_start: Any = None,
    parameters: Mapping[str, Any] | None = None,
) -> Mip:
    """Build a MIP for an instance. ``method`` is the name of one, a ``Formulation`` or a ``Variant``.

    ``upper`` is a value that a schedule is known to reach. It shrinks the big-Ms by cutting off worse
    schedules, so give it only if it still holds under the constraints that you mean to add.
    ``warm_start`` is passed on to ``Mip.warm_start``. The parameter ``reduce`` cuts off the schedules that are
    worse than ``upper``, or else than the warm start, or else than what a short search finds.
    """
    problem = with_objective(load(instance), objective)
    found = find(method, problem)
    if found.role not in ("mip", "variant"):
        raise InputError(f"{found.name} is not a MIP. For this instance there are: {', '.join(mips_for(problem))}")
    settled = found.with_defaults(parameters)
    if found.role == "variant":
        mip = formulate(problem, found.code.formulation, upper=upper, parameters=settled)
        mip._name = found.name
        apply_change(found.code, problem, mip.model)
    elif found.formulation:
        if upper is not None:
            raise InputError(f"upper is for shopbound's own formulations. Give {found.name} a parameter for it")
        users_mip = import_module("shopbound.runners.mips.users_mip")  # which builds on this file
        mip = users_mip.UsersMip(found.name, found.formulation, problem, settled)
    else:
        return _formulate_one_of_ours(found, problem, settled, upper, warm_start)
    mip.warm_start(warm_start)
    return mip


def _formulate_one_of_ours(
    found: Method, problem: Instance, settled: Mapping[str, Any], upper: Number | None, warm_start: Any
) -> Mip:
    kind = found.load()
    kind.check(problem, settled)
    start = start_schedule(problem, warm_start, START_SECONDS, 0)
    limit = None if upper is None else stated_upper(upper, "upper")
    schedule = start[1] if start else None
    reduction = None
    notes: list[str] = []
    if settled.get("reduce"):
        reduction, notes = _reduce(kind, problem, settled, limit, start)
        limit = reduction.upper
    mip = Mip(found.name, kind(problem, settled, limit, schedule, reduction), settled, notes)
    mip.warm_start(schedule)
    is_from_a_method = is_users_method(warm_start) or (isinstance(warm_start, str) and warm_start in method_names())
    if mip._start and is_from_a_method:
        mip._start = mip._start._replace(is_from_a_method=True)
    return mip


def _reduce(
    kind: Any, shop: Any, parameters: Mapping[str, Any], upper: Number | None, start: tuple[str, Schedule] | None
) -> tuple[Reduction, list[str]]:
    from shopbound.runners.mips.reducing import prove_for_a_mip, reduction_for

    settings = Settings(_REDUCING_SECONDS, workers=available_cores(), parameters=parameters)
    brief = min(START_SECONDS, sum(len(job.operations) for job in shop.jobs) / _OPERATIONS_A_SECOND)
    start = start or start_schedule(shop, "search", brief, 0)
    progress = Progress(shop, settings.time_limit)
    value = progress.offer(start[1]) if start else 0
    prove_for_a_mip(shop, settings, progress)
    limit = floor(value if upper is None else upper)
    if progress.bound is not None and limit < progress.bound:
        raise InputError(f"no schedule has a value below {progress.bound}, so upper={upper} is too low")
    reduction = reduction_for(kind, settings.time_limit, progress, shop, parameters, limit)
    return reduction._replace(bound=None if progress.bound is None else int(progress.bound)), progress.notes
