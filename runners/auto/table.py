"""The list that the rows of ``engines.py`` go into."""

from collections.abc import Callable
from typing import Any

from shopbound.runners.auto.engine import Engine, Role, Span, Work
from shopbound.runners.auto.features import Features
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

StartEngine = Callable[[Features, Settings, Progress], Work]

ENGINES: list[Engine[Features]] = []


def engine(
    name: str,
    role: Role,
    span: Span,
    *,
    takes: Callable[[Features], bool],
    first_turn: Callable[[Features], float] | None = None,
    share: Callable[[Features], float] | None = None,
    part: Callable[[Features], tuple[float, float]] | None = None,
    needs_a_schedule: bool = True,
    needs_a_solver: bool = False,
    is_per_term: bool = False,
) -> Callable[[StartEngine], StartEngine]:
    """Enter the function that starts an engine as a row of the table. The arguments are the fields of ``Engine``."""
    stated = {"first_turn": first_turn, "share": share, "part": part}
    fields: dict[str, Any] = {field: value for field, value in stated.items() if value is not None}

    def enter(start: StartEngine) -> StartEngine:
        summary = (start.__doc__ or "").strip().splitlines()[0]
        row = Engine(
            name,
            summary,
            role,
            span,
            takes,
            start,
            needs_a_schedule=needs_a_schedule,
            needs_a_solver=needs_a_solver,
            is_per_term=is_per_term,
            **fields,
        )
        ENGINES.append(row)
        return start

    return enter
