"""What an engine declares to the scheduler. An engine is a search or a bound."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Generic, TypeVar

from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import SharedWork, Slices

# What an engine works on. In the table of engines, that is the ``Features`` of an instance.
Subject = TypeVar("Subject")


class Role(Enum):
    """What an engine is mainly there for. The time is divided between the two roles first."""

    SEARCH = "search"
    BOUND = "bound"


class Span(Enum):
    """How long one start of an engine lasts. If its work ends sooner than that, it has nothing more to gain."""

    RUN = "run"  # it is started once, and goes on where it stopped
    ROUND = "round"  # it plans for a horizon, and is started anew from the best schedule in each round
    TURN = "turn"  # it cannot pause, as an outside solver cannot, so it gets its share of each round in one piece


# What starting an engine gives. One whose span is a turn does its work at once, and says if it is done for good.
Work = Slices | SharedWork | bool


def _a_millisecond(_: object) -> float:
    return 0.001


def _in_full(_: object) -> float:
    return 1.0


def _whole_round(_: object) -> tuple[float, float]:
    return 0.0, 1.0


@dataclass(frozen=True)
class Engine(Generic[Subject]):
    """One row of a table of engines."""

    name: str
    summary: str
    role: Role
    span: Span
    takes: Callable[[Subject], bool]
    start: Callable[[Subject, Settings, Progress], Work]
    # The seconds of a first useful turn. It waits until the run has lasted as long, and plans for no shorter round.
    first_turn: Callable[[Subject], float] = _a_millisecond
    # Its weight among the engines of its role. The bounds together weigh as much as the heaviest of them.
    share: Callable[[Subject], float] = _in_full
    # The part of each round that it keeps to, so that one search can go on from the result of another.
    part: Callable[[Subject], tuple[float, float]] = _whole_round
    needs_a_schedule: bool = True  # it waits until there is one
    needs_a_solver: bool = False  # a search by the prover or by CP-SAT, which the method ``search`` leaves out
    is_per_term: bool = False  # it bounds one term of the objective, and runs once for each


@dataclass(frozen=True)
class Task(Generic[Subject]):
    """An engine with what it works on."""

    engine: Engine[Subject]
    subject: Subject
    # Turns the run's ``Progress`` into the engine's, where that is another.
    progress_for: Callable[[Progress], Progress] | None = None
