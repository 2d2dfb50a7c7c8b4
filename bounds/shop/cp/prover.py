"""The prover as a run uses it: destructive lower bounds by failure-directed search, on any number of threads."""

from contextlib import nullcontext
from functools import cached_property, partial
from typing import Any

from shopbound.bounds.shop.cp.choices import lay_out_choices
from shopbound.bounds.shop.cp.failure_directed_search import FEASIBLE
from shopbound.bounds.shop.cp.lasting_proof import LastingProof, key_of, saved_state
from shopbound.bounds.shop.cp.layout import VariableLayout
from shopbound.bounds.shop.cp.parts import PartPacker
from shopbound.bounds.shop.cp.proof_log import LiteralFormatter, SubproblemLog
from shopbound.bounds.shop.cp.saved_state import Arrays, SavedState, refusing_damage
from shopbound.bounds.shop.cp.targets import TargetSelection
from shopbound.bounds.shop.cp.worker import ProverWorker, Subproblem
from shopbound.errors import InternalError, InvalidSchedule
from shopbound.objectives import MIN_MAX_OBJECTIVES
from shopbound.runtime.journal import Journal
from shopbound.runtime.kernels import Array
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

SOURCE = "the prover"
# The factor on the prover's share of the time while the gap is wide.
_WIDE_GAP_PROMISE = 0.3
# A gap is wide beyond this share of the makespan.
_WIDE_GAP = 0.055
# Every gap is wide at first, so it is judged only after so much work.
_WORK_TO_JUDGE_THE_GAP = 1e8
# The failures before the first restart.
_FIRST_FAILURES = 100
# The factor by which they grow with each restart.
RESTART_GROWTH = 1.3
# The choices reach beyond the end of the best schedule by its length divided by this.
_REACH_DIVISOR = 6


class Prover(LastingProof[ProverWorker]):
    """Raises the bound of a shop by failure-directed search. It needs a schedule and a bound in ``progress``."""

    source = SOURCE

    def __init__(
        self,
        shop: Shop,
        settings: Settings,
        progress: Progress,
        layout: VariableLayout | None = None,
        selection: TargetSelection | None = None,
        saved: SavedState | None = None,
    ) -> None:
        """Whoever gives a ``layout`` also gives the state that was ``saved`` on it, and enlists the prover."""
        key = key_of(SOURCE, shop) if progress.record.lasting and layout is None else None
        if key:
            saved = saved_state(progress, key)
        with refusing_damage() if saved else nullcontext():
            frame = saved.facts["frame"] if saved else None
            super().__init__(shop, settings, progress, layout, selection, frame)
            makespan = self._rescaled.time_in(max(row.end for row in incumbent(progress)))
            self._reach = int(frame["reach"] if frame else makespan + makespan // _REACH_DIVISOR)
            self._seed = int(frame["seed"] if frame else settings.seed)
            self._choices = lay_out_choices(self._layout, self._reach, self._seed)
        self._is_min_max = shop.objective in MIN_MAX_OBJECTIVES
        self._formatter = LiteralFormatter(self._layout, self._rescaled) if progress.proofs.wanted else None
        if key:
            self._enlist(key, saved)

    @property
    def frame(self) -> dict[str, Any]:
        """What the layout and the choices were built from."""
        weights = self._layout.network.machines["weight"].tolist()
        return {"ceiling": int(self._ceiling), "weights": weights, "reach": self._reach, "seed": self._seed}

    @cached_property
    def _packer(self) -> PartPacker:
        return PartPacker(self._layout, self._choices)

    def _open_under(self, worker: ProverWorker) -> list[Subproblem]:
        return [worker.remainder()]

    def _pack(self, subproblem: Subproblem) -> Arrays:
        return self._packer.pack(subproblem)

    def _unpack(self, part: Arrays) -> Subproblem:
        return self._packer.unpack(part, self._journal, self._formatter)

    def _learnt(self) -> Arrays:
        return {"ratings": self._packer.ratings()}

    def _take_learnt(self, learnt: Arrays) -> None:
        self._packer.take_ratings(learnt["ratings"])

    @property
    def promise(self) -> float | None:
        """It is also low while the gap is wide, since a search would then gain more from the core."""
        promise = super().promise
        if promise is None and self._work > _WORK_TO_JUDGE_THE_GAP and self._has_a_wide_gap():
            return _WIDE_GAP_PROMISE
        return promise

    def _has_a_wide_gap(self) -> bool:
        """Beyond a wide gap, a makespan is seldom the best yet."""
        progress = self._progress
        gap = progress.whole_value - progress.whole_bound
        return self._is_min_max and gap > _WIDE_GAP * progress.objective_values["makespan"]

    def _new_worker(self, random: Array) -> ProverWorker:
        return ProverWorker(self._layout, self._choices, random, RESTART_GROWTH)

    def _new_root(self) -> Subproblem:
        log = None
        if self._formatter:
            self._journal = Journal(self._progress.proofs.folder)
            log = SubproblemLog(self._journal, self._formatter)
        return Subproblem(self._layout.root, [], _FIRST_FAILURES, log)

    def _run(self, worker: ProverWorker, target: int, work: int) -> int:
        outcome = worker.run(target, work)
        if outcome == FEASIBLE:
            self._offer(worker, target)
            worker.take(worker.leave())
        return outcome

    def _leave_proof(self, bound: int) -> None:
        journal = self._journal
        if journal and journal.failure:
            self._progress.note(f"a proof could not be logged: {journal.failure.strerror}")
        elif journal and self._formatter:
            proof = partial(journal.proof, self._formatter.argument)
            self._progress.proofs.add(int(self._rescaled.value_out(bound)), proof)

    def _offer(self, worker: ProverWorker, target: int) -> None:
        """Offer the worker's solution. That of a relaxation may be no schedule, or one that misses the target."""
        schedule = self._rescaled.schedule_out(self._layout.schedule(worker.cells))
        try:
            value = self._progress.offer(schedule)
        except InvalidSchedule:
            if self._layout.is_exact:
                raise
            value = None
        asked = self._rescaled.value_out(target)
        if value is None or value > asked:
            if self._layout.is_exact:
                raise InternalError(f"asked for a value of {asked}, the prover found {value}")
            self._relaxed_value = min(self._relaxed_value, target)
