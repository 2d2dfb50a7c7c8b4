"""How a run of a comparison ended."""

from collections.abc import Mapping
from typing import NamedTuple

from shopbound.result import Result


class Outcome(NamedTuple):
    """The result of a run or its failure, and what the run depended on."""

    # The status of the method's own work; or crashed, timeout, out of memory, invalid or refused, with an ``error``.
    status: str
    error: str = ""
    result: Result | None = None
    dependencies: Mapping[str, str] | None = None  # the state of each thing that a user's function read
    why_not_reusable: str = ""  # why that list may not be whole
    log: bytes | None = None  # the solver's, if one was asked for
