"""What a solver is asked, and the ways in which it can end."""

from collections.abc import Callable
from enum import Enum, auto
from typing import Any, NamedTuple

from shopbound.runtime.settings import Settings


class Request(NamedTuple):
    model: Any
    settings: Settings
    tolerance: float  # on integrality and on the rows
    presolve: bool
    warm: bool  # the variables hold a feasible start
    on_solution: Callable[[], None]  # the variables hold a solution
    on_bound: Callable[[float], None]
    remaining: Callable[[], float]


class Ending(Enum):
    OPTIMAL = auto()
    STOPPED = auto()  # at a limit, or for a reason that proves nothing
    NO_OPTIMUM = auto()  # infeasible or unbounded: solvers often cannot tell which, or say the wrong one
