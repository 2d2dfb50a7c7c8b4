"""How a run ended."""

from typing import Any, NamedTuple


class Outcome(NamedTuple):
    """``status`` is a result's own; or crashed, timeout, out of memory, invalid or refused, with an ``error``."""

    status: str
    error: str = ""
    result: dict[str, Any] | None = None
