"""How a run ended."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Outcome(NamedTuple):
    """``status`` is that of the method's own work; or crashed, timeout, out of memory, invalid or refused.

    The last five come with an ``error``. ``dependencies`` has the state of each thing that a user's function read,
    and ``untold`` says why that list may not be whole.
    """

    status: str
    error: str = ""
    result: dict[str, Any] | None = None
    dependencies: Mapping[str, str] | None = None
    untold: str = ""
