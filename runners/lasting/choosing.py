"""Which stored proof a run goes on with. One that the run would spoil stays *parked* in the store, with its log."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from enum import Enum, auto

from shopbound.runners.lasting.findings import UnfinishedProof
from shopbound.schedule import Number

# A longer log, in bytes, is not copied for a lower goal. That would keep the store locked for too long.
_MOST_BYTES_TO_COPY = 200_000_000


class Use(Enum):
    """What a run does with a stored proof."""

    TAKE = auto()  # it goes on with the proof itself
    COPY = auto()  # it goes on with a copy
    LEARN = auto()  # it begins a new proof, with what this one has learnt about the instance


@dataclass(frozen=True)
class Wish:
    """What a run starts from, and what it wants."""

    bound: Number
    value: Number | None
    goal: int | None
    keeps_logs: bool
    needs_logs: bool

    @property
    def is_settled(self) -> bool:
        """Whether the goal is proven or false before the run begins."""
        if self.goal is None or self.value is None:
            return False
        return not self.bound < self.goal <= self.value

    def merit(self, proof: UnfinishedProof) -> tuple[bool, bool, bool, bool, float]:
        """The higher, the better the proof suits the run."""
        helps = self._helps(proof)
        is_of_the_goal = helps and self._is_of_the_goal(proof)
        is_on_the_way = helps and self.goal is not None and proof.goal == self.goal
        return helps, is_of_the_goal, is_on_the_way, proof.target is not None, proof.core_seconds

    def use_of(self, proof: UnfinishedProof) -> Use:
        """What the run may do with a proof that is worth keeping."""
        if not self._helps(proof):
            return Use.LEARN
        if proof.log and not self.keeps_logs:
            return Use.COPY
        if self.goal in (None, proof.goal) or self._is_of_the_goal(proof):
            return Use.TAKE
        return Use.COPY if proof.size <= _MOST_BYTES_TO_COPY else Use.LEARN

    def _is_of_the_goal(self, proof: UnfinishedProof) -> bool:
        if proof.target is None:
            return False
        return min(proof.target, math.inf if self.value is None else self.value) == self.goal

    def _helps(self, proof: UnfinishedProof) -> bool:
        """Whether what it has refuted counts for this run. Without a target, only its prover can tell."""
        if proof.target is None:
            return proof.goal is None or proof.goal > self.bound
        if proof.target <= self.bound or (self.needs_logs and not proof.log):
            return False
        return self.goal is None or proof.goal == self.goal or proof.target >= self.goal


def is_worth_keeping(proof: UnfinishedProof, bound: Number, certified_bound: Number) -> bool:
    """Whether it may still raise the bound, or give a better certificate."""
    aim = _aim(proof)
    return aim is None or aim > (certified_bound if proof.log else bound)


def is_outdone(proof: UnfinishedProof, others: Collection[UnfinishedProof]) -> bool:
    """Whether another proof of the same bound has had as much work, and serves every run that this one does."""
    alike = [
        other for other in others if (other.key, other.target, _aim(other)) == (proof.key, proof.target, _aim(proof))
    ]
    return any(other.core_seconds >= proof.core_seconds and (other.log or not proof.log) for other in alike)


def _aim(proof: UnfinishedProof) -> int | None:
    return proof.goal if proof.target is None else proof.target
