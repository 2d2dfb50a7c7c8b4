"""What a run and its provers tell each other when a proof outlasts the run, or is spread over a cluster."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from shopbound.errors import InputError
from shopbound.runtime.journal import Entry
from shopbound.schedule import Number

# The key of the scheduler's memory of its engines.
ENGINES_KEY = "engines"


class DamagedState(InputError):
    """A saved state cannot be read, or does not fit the instance."""


class Snapshot(NamedTuple):
    """A prover at one moment. Its ``state`` and its ``entries`` must be kept together, or not at all."""

    state: bytes
    target: Number | None  # the bound that the proof under way would give, if there is one
    journal_name: str | None  # of that proof, if all of it is logged
    entries: list[Entry]  # of that journal, since the last snapshot


@dataclass
class Lasting:
    """A prover's key names its kind, and the shop that it works on."""

    saved: Mapping[str, bytes] = field(default_factory=dict)  # the states to go on from, by key
    is_stored: bool = False  # whether later runs may go on with this one's proofs
    goal: Number | None = None  # the bound that the user wants proven
    provers: dict[str, Any] = field(default_factory=dict)  # each ``LastingProof`` that has started, by key
    others: dict[str, Any] = field(default_factory=dict)  # whatever else has a ``snapshot`` for the store, by key

    def to_save(self) -> dict[str, Any]:
        """All that has a ``snapshot``, by key."""
        return {**self.provers, **self.others}
