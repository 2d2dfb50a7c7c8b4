"""``UsersModel``: a user's ``Formulation``, built for one instance. All calls of the user's functions are made here."""

import inspect
import math
import traceback
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from shopbound.checker import check
from shopbound.cyclic import CyclicShop
from shopbound.errors import InputError, InputWarning, InvalidSchedule, Refusal, SolverError
from shopbound.flat.cyclic import flatten_cyclic
from shopbound.instance import Instance
from shopbound.linear.grids import whole_times
from shopbound.linear.program import LinearRow
from shopbound.linear.ranges import bounded
from shopbound.models.changed.reading import Reading
from shopbound.models.failures import ModelFailure
from shopbound.models.formulation import BuiltModel, LeftOut, goal_of
from shopbound.models.precision import Scale
from shopbound.models.users_formulation import Formulation
from shopbound.objectives import SHOP_OBJECTIVES, Form
from shopbound.runners.experiments.tracking.ownership import Owner, owner_of_frame
from shopbound.runners.mips.own_model import complete, equations_for
from shopbound.runners.warm_starts import as_schedule
from shopbound.runtime.clock import clock
from shopbound.runtime.settings import Settings
from shopbound.schedule import Number, Row, Schedule

_LOADING_SECONDS = 30  # to complete a schedule, where nothing else limits that
_DENOMINATORS = (10, 100, 1000, 10_000)  # the largest that are tried in turn for the times of a cyclic schedule
_NOISE = Fraction(1, 10**4)  # by which a solver's time may miss such a fraction
_ARGUMENTS_WITH_THE_SCHEDULE = 3
_READ_FROM_THE_MODEL = ("reading", "scale")


class UsersModel(BuiltModel):
    """The model that a formulation's ``build`` gives. The instance is passed on as it is, and never rescaled."""

    def __init__(self, formulation: Formulation, instance: Instance, parameters: Mapping[str, Any]) -> None:
        self.formulation = formulation
        self.instance = instance
        began = clock.now()
        self.model = self._call("build", formulation.build, instance, **parameters)
        self.build_seconds = clock.now() - began
        if not (isinstance(self.model, BlockData) and self.model.is_constructed()):
            raise self._failure("build", f"returned {_in_words(self.model)}, and not a Pyomo ConcreteModel")
        try:
            self.sense = int(goal_of(self.model).sense)  # 1 to minimise, and -1 to maximise
        except SolverError as error:
            raise self._failure("build", f"returned a model that cannot be solved: {error}") from None

    def __getstate__(self) -> dict[str, Any]:
        """A reading knows its variables by their addresses, so a copy makes its own."""
        return {name: value for name, value in vars(self).items() if name not in _READ_FROM_THE_MODEL}

    def _failure(self, role: str, what: str, status: str = "crashed") -> ModelFailure:
        return ModelFailure(f"the function {role} of {self.formulation.name} {what}", status)

    def _call(self, role: str, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
        """Call one of the user's functions. An error names it, the exception, and the last line of the user's."""
        try:
            return function(*arguments, **options)
        except (Exception, SystemExit) as error:  # the user's code may raise anything
            is_meant = isinstance(error, {"build": Refusal, "read": InvalidSchedule}.get(role, ()))
            if is_meant:
                raise
            status = "out of memory" if isinstance(error, MemoryError) else "crashed"
            raise self._failure(role, f"raised {_with_its_line(error)}", status) from error

    @cached_property
    def reading(self) -> Reading:
        """The model as arrays, as it stood when this was first asked for."""
        try:
            reading = Reading(self.model, keeps_scales=True)
        except SolverError as error:
            raise self._failure("build", f"returned a model that cannot be solved: {error}") from None
        if len(reading.program.products):  # they can be made linear only with the bounds that the rows imply
            reading.program = bounded(reading.program, keep_all=True)
        return reading

    def read_again(self) -> Reading:
        """Forget what was read of the model, since it may have been changed."""
        for name in _READ_FROM_THE_MODEL:
            vars(self).pop(name, None)
        self.sense = self.reading.sign
        return self.reading

    @cached_property
    def scale(self) -> Scale:  # type: ignore[override]
        """The instance's horizon or else the model's largest big-M, and the weights in its objective."""
        program = self.reading.program.linearised()
        rows = abs(program.matrix)
        firsts = rows.indptr[:-1][np.diff(rows.indptr) > 0]
        span = float(_longest_time(self.instance))
        if len(firsts):
            least = np.minimum(1, np.minimum.reduceat(rows.data, firsts))
            span = max(span, float((np.maximum(1, np.maximum.reduceat(rows.data, firsts)) / least).max()))
        weight = float(np.abs(program.cost) @ np.where(program.is_binary, 1 / span, 1))
        # The weights may stand in a row that defines the objective, and the instance has them in any case.
        return Scale(span, max(weight, _weight_of(self.instance)))

    def objective_at(self, value: Number) -> Any:
        return self.sense * value

    def value_at(self, objective: float) -> float:
        return self.sense * objective

    def bound(self, proven: float | Number, *, retimable: bool) -> Number:
        if isinstance(self.instance, CyclicShop):
            return flatten_cyclic(self.instance).candidate_from(max(Fraction(1), Fraction(proven)))
        return math.ceil(proven)

    def left_out(self, *, retimable: bool) -> LeftOut | None:
        return None

    def equations_for(self, schedule: Schedule, reading: Reading | None = None) -> list[LinearRow]:
        """The equations that give the variables that the formulation names their values in a schedule."""
        self.formulation.require_places()
        places = {role: self._place(role, where, schedule) for role, where in self.formulation.places.items()}
        try:
            return equations_for(reading or self.reading, schedule, places)
        except InputError as error:
            raise ModelFailure(f"in {self.formulation.name}, {error}") from None

    def _place(self, role: str, where: Callable[..., Any], schedule: Schedule) -> Callable[[Row], Any]:
        if _takes_the_schedule(where):
            return lambda row: self._call(role, where, self.model, row, schedule)
        return partial(self._call, role, where, self.model)

    def load(self, schedule: Schedule) -> None:
        """Complete a schedule as ``load_start`` does. It is an ``InputError`` if the model refuses it."""
        settings = Settings(_LOADING_SECONDS)
        complete(self.reading, self.equations_for(schedule), settings, clock.now() + settings.time_limit)

    def extract(self) -> Schedule:
        """What ``read`` makes of the variables' values, without the solver's noise. It is not checked here."""
        returned = self._call("read", self.formulation.read, self.instance, self.model)
        try:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                schedule = as_schedule(returned, self.instance)
        except InputError as error:
            raise self._failure("read", f"returned {_in_words(returned)}, which is no schedule: {error}") from None
        if isinstance(self.instance, CyclicShop):
            return _in_simple_fractions(self.instance, schedule)
        return _in_whole_times(schedule)


def _in_words(returned: Any) -> str:
    if isinstance(returned, pyo.AbstractModel) and not returned.is_constructed():
        return "an AbstractModel (call its create_instance)"
    return "None" if returned is None else f"a value of type {type(returned).__name__}"


def _with_its_line(error: BaseException) -> str:
    """The exception, with the last line of the user's own that it has passed."""
    text = type(error).__name__
    if str(error):
        text += f": {error}"
    passed = traceback.walk_tb(error.__traceback__)
    own = [(frame, line) for frame, line in passed if owner_of_frame(frame) is Owner.USER]
    if not own:
        return text
    frame, line = own[-1]
    place = f"in {frame.f_code.co_name}, line {line}"
    file = frame.f_globals.get("__file__")  # code that was pickled has lost its file's name, and a notebook's has none
    if file:
        place += f" of {Path(file).name}"
    return f"{text} ({place})"


def _takes_the_schedule(function: Callable[..., Any]) -> bool:
    """Whether it needs three arguments."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # a compiled function
        return False
    positional = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    required = [one for one in parameters if one.kind in positional and one.default is one.empty]
    return len(required) == _ARGUMENTS_WITH_THE_SCHEDULE


def _longest_time(instance: Any) -> int:
    """About the latest time that a model of the instance has to hold."""
    if instance.kind == "shop":
        return max(1, instance.horizon)
    work = sum(max(times.values()) for job in instance.jobs for times in job.operations)
    if instance.kind == "cyclic":
        return work + 1
    return max(1, work + max(job.window[0] for job in instance.jobs))


def _weight_of(instance: Any) -> float:
    """How far the instance's objective can move when every time moves by one unit."""
    if instance.kind == "single-machine":
        return sum(max(job.earliness_cost, job.tardiness_cost) for job in instance.jobs)
    if instance.kind == "cyclic":
        return 1
    total = 0
    for name, factor in instance.terms.items():
        objective = SHOP_OBJECTIVES[name]
        if objective.form in (Form.MAX, Form.COUNT):
            total += factor
        else:
            total += factor * sum(job.weight if objective.weighted else 1 for job in instance.jobs)
    return total


def _in_whole_times(schedule: Schedule) -> Schedule:
    """Rounded in a way that keeps every whole lag, since a solver may leave an operation with slack at any time."""
    if all(type(row.start) is type(row.end) is int for row in schedule):
        return schedule
    starts = whole_times([float(row.start) for row in schedule]).tolist()
    rows = [
        row._replace(start=start, end=start + round(row.end - row.start))
        for row, start in zip(schedule, starts, strict=True)
    ]
    return Schedule(rows, schedule.period)


def _in_simple_fractions(instance: CyclicShop, schedule: Schedule) -> Schedule:
    """The simplest fractions within the noise that make a feasible schedule. Failing that, the finest."""
    if schedule.period is None:
        return schedule
    simple = schedule
    for denominator in _DENOMINATORS:
        rows = []
        for row in schedule:
            start = _simplified(row.start, denominator)
            rows.append(row._replace(start=start, end=start + round(row.end - row.start)))
        simple = Schedule(rows, _simplified(schedule.period, denominator))
        with suppress(InvalidSchedule):
            check(instance, simple)
            break
    return simple


def _simplified(time: Number, denominator: int) -> Number:
    nearest = Fraction(time).limit_denominator(denominator)
    return nearest if abs(nearest - time) <= _NOISE else time
