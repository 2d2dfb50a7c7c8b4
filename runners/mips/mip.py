"""``formulate``: a Pyomo model in the user's hands."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import floor
from pathlib import Path
from typing import Any

from shopbound.checker import check
from shopbound.data.files import PathLike, check_suffix, write_atomically
from shopbound.data.loading import load
from shopbound.errors import InputError, Refusal
from shopbound.flat.reduction import Reduction
from shopbound.instance import Instance, with_objective
from shopbound.models.changes import Snapshot, changes_since
from shopbound.models.export import MODEL_SUFFIXES, START_LAYOUTS, model_text, start_text
from shopbound.models.formulation import Formulation
from shopbound.models.solvers.dialects import require_solver
from shopbound.models.supervisor import solve_built
from shopbound.result import Result, WarmStart
from shopbound.runners.execution import Watcher, execute, find_start, instant_bounds
from shopbound.runners.registry import find, methods
from shopbound.runners.solving import solve
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings, available_cores
from shopbound.schedule import Number, Schedule, stated_upper

_START_SECONDS = 3
_REDUCING_SECONDS = 20  # the prover takes its usual share of these


class Mip:
    """What ``formulate`` returns. Add constraints to ``model``, and every schedule from ``solve`` honours them."""

    def __init__(
        self, name: str, formulation: Formulation, parameters: Mapping[str, Any], notes: Sequence[str] = ()
    ) -> None:
        self.notes = tuple(notes)
        self._name, self._formulation, self._parameters = name, formulation, parameters
        self._as_built = Snapshot(formulation.model)
        self._start: tuple[str, Schedule] | None = None

    @property
    def model(self) -> Any:
        """The Pyomo ``ConcreteModel``."""
        return self._formulation.model

    def warm_start(self, start: Any, *, time_limit: float = _START_SECONDS, seed: int = 0) -> None:
        """Load a schedule into every variable. It may come from a result, a file or a method's run."""
        self._start = start_schedule(self._formulation.instance, start, time_limit, seed)
        if self._start:
            self._formulation.load(self._start[1])

    def solve(
        self,
        solver: str = "highs",
        time_limit: float = 30,
        *,
        workers: int | None = None,
        seed: int = 0,
        watch: Watcher | None = None,
    ) -> Result:
        """Solve the model as it stands now, and leave the best solution in its variables."""
        cores = available_cores() if workers is None else workers
        settings = Settings(time_limit, None, cores, seed, solver, self._parameters)
        require_solver(solver)
        instance = self._formulation.instance
        changes = changes_since(self._as_built, self._formulation)
        source, start = self._start or ("", None)
        accepted = []

        def body(progress: Progress) -> None:
            if changes:
                progress.note("the model was changed, so the bound is for the changed model")
            for note in self.notes:
                progress.note(note)
            reduction = self._formulation.reduction
            if reduction and reduction.bound is not None and not (changes and changes.objective):
                progress.prove(reduction.bound, "the prover")
            withheld = solve_built(self._formulation, start, changes, settings, progress)
            if withheld and not (changes and changes.objective):
                instant_bounds(instance, progress)
            accepted.append(progress.record.warm_start_accepted)

        result = execute(instance, self._name, settings, body, watch=watch)
        if start:
            value = check(instance, start)[instance.objective]
            result = replace(result, warm_start=WarmStart(source, value, next(iter(accepted), None)))
        return replace(result, model_changed=True, best_known=None) if changes else result

    def export(self, path: PathLike, start: PathLike | None = None) -> list[str]:
        """Write the model as .lp or .mps, and any warm start beside it or to ``start``. Returns the paths."""
        text, names = model_text(self.model, check_suffix(path, MODEL_SUFFIXES))
        files = {str(path): text}
        if self._start:
            self._formulation.load(self._start[1])
            target = start or Path(path).with_suffix(".sol")
            files[str(target)] = start_text(self.model, names, check_suffix(target, START_LAYOUTS))
        for name, content in files.items():
            write_atomically(name, content)
        return list(files)


def start_schedule(instance: Instance, given: Any, time_limit: float, seed: int) -> tuple[str, Schedule] | None:
    """A warm start's source and schedule, running its method now if it is one."""
    start = find_start(given, instance)
    if start is None:
        return None
    if isinstance(start.origin, Schedule):
        return start.source, start.origin
    result = solve(instance, given, time_limit=time_limit, seed=seed)
    if result.interrupted:
        raise KeyboardInterrupt
    if result.schedule is None:
        raise InputError(f"{result.method} found no warm start in {time_limit:g} s")
    return start.source, result.schedule


def mips_for(instance: Instance) -> list[str]:
    """The names of those that take the instance. It is a refusal if there is none."""
    mips = [method for method in methods() if method.role == "mip" and method.kind == instance.kind]
    if names := [method.name for method in mips if not method.refusal(instance)]:
        return names
    raise Refusal(f"none of the MIPs takes {mips[-1].refusal(instance)}. Solve it with --method auto or cpsat")


def formulate(
    instance: Any,
    method: str,
    *,
    objective: str | None = None,
    upper: Number | None = None,
    warm_start: Any = None,
    parameters: Mapping[str, Any] | None = None,
) -> Mip:
    """Build a MIP for an instance.

    ``upper`` is a value that a schedule is known to reach. It shrinks the big-Ms by cutting off worse
    schedules, so give it only if it still holds under the constraints that you mean to add.
    ``warm_start`` is passed on to ``Mip.warm_start``. The parameter ``reduce`` cuts off the schedules that are
    worse than ``upper``, or else than the warm start, or else than what a short search finds.
    """
    problem = with_objective(load(instance), objective)
    found = find(method, problem)
    if found.role != "mip":
        raise InputError(f"{found.name} is not a MIP. For this instance there are: {', '.join(mips_for(problem))}")
    settled = found.settle(parameters)
    kind = found.load()
    kind.check(problem, settled)
    start = start_schedule(problem, warm_start, _START_SECONDS, 0)
    limit = None if upper is None else stated_upper(upper, "upper")
    reduction, notes = _reduce(kind, problem, settled, limit, start) if settled.get("reduce") else (None, [])
    formulation = kind(problem, settled, reduction.upper if reduction else limit, start and start[1], reduction)
    mip = Mip(found.name, formulation, settled, notes)
    mip.warm_start(start and start[1])
    return mip


def _reduce(
    kind: Any, shop: Any, parameters: Mapping[str, Any], upper: Number | None, start: tuple[str, Schedule] | None
) -> tuple[Reduction, list[str]]:
    from shopbound.runners.mips.reducing import prove_for_a_mip, reduction_for

    settings = Settings(_REDUCING_SECONDS, workers=available_cores(), parameters=parameters)
    brief = min(_START_SECONDS, sum(len(job.operations) for job in shop.jobs) / 100)
    start = start or start_schedule(shop, "search", brief, 0)
    progress = Progress(shop, settings.time_limit)
    value = progress.offer(start[1]) if start else 0
    prove_for_a_mip(shop, settings, progress)
    limit = floor(value if upper is None else upper)
    if progress.bound is not None and limit < progress.bound:
        raise InputError(f"no schedule has a value below {progress.bound}, so upper={upper} is too low")
    reduction = reduction_for(kind, settings.time_limit, progress, shop, parameters, limit)
    return reduction._replace(bound=None if progress.bound is None else int(progress.bound)), progress.record.notes
