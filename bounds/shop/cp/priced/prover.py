"""Branch and bound on prices as a run uses it: it refutes one target after another, on any number of threads."""

from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

from shopbound.bounds.certificates.price_steps import most_slots
from shopbound.bounds.certificates.problem import CheckedShop
from shopbound.bounds.shop.cp.lasting_proof import LastingProof, Loan, key_of, saved_state
from shopbound.bounds.shop.cp.priced.branching import Branching
from shopbound.bounds.shop.cp.priced.parts import NodePacker
from shopbound.bounds.shop.cp.priced.price_log import PartLog, PriceFormatter, PriceLog
from shopbound.bounds.shop.cp.priced.tables import price_model
from shopbound.bounds.shop.cp.priced.worker import OpenNodes, PricedWorker
from shopbound.bounds.shop.cp.saved_state import Arrays, SavedState, refusing_damage
from shopbound.errors import InternalError
from shopbound.runtime.journal import Entry, Journal
from shopbound.runtime.kernels import Array
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

SOURCE = "branching on prices"


class PricedProver(LastingProof[PricedWorker]):
    """Raises the bound of a plain shop whose objective is a sum. It needs a schedule and a bound in ``progress``.

    If a certificate is required, it ends once its proofs cannot be logged, which leaves the time to those that can.
    Otherwise such a proof goes on without its log.
    """

    source = SOURCE

    def __init__(self, shop: Shop, settings: Settings, progress: Progress) -> None:
        key = key_of(SOURCE, shop) if progress.record.lasting else None
        saved = saved_state(progress, key) if key else None
        with refusing_damage() if saved else nullcontext():
            super().__init__(shop, settings, progress, frame=saved.facts["frame"] if saved else None)
            self._model = price_model(self._layout, self._ceiling)
        self._branching = Branching(self._layout, self._model.grid)
        self._packer = NodePacker(self._layout, self._model)
        self._root = self._packer.new_root()  # of the latest proof
        self._has_begun = False  # whether there has been a proof
        self._log: PriceLog | None = None  # of the latest proof
        self._formatter: PriceFormatter | None = None
        if progress.proofs.wanted and len(self._model.instants) <= most_slots(CheckedShop(self._layout.flat.shop)):
            self._formatter = PriceFormatter(self._layout, self._rescaled, self._model)
        if key:
            self._enlist(key, saved)

    @property
    def most_cores(self) -> int:  # type: ignore[override]
        """One while the root is being bounded, since another core would only wait."""
        return super().most_cores if self._root.is_branched else 1

    @property
    def _lacks_a_required_log(self) -> bool:
        is_logged = self._log is not None and not self._log.journal.failure
        return self._progress.proofs.required and self._has_begun and not is_logged

    def _new_worker(self, random: Array) -> PricedWorker:
        return PricedWorker(self._layout, self._model, self._branching, self._offer)

    def _new_root(self) -> OpenNodes:
        """It starts from the prices of the last root."""
        self._root = self._packer.new_root(self._root.prices, self._root.direction)
        self._has_begun = True
        if self._formatter is None:
            return OpenNodes([self._root])
        self._journal = Journal(self._progress.proofs.folder)
        self._log = PriceLog(self._journal, self._formatter)
        return OpenNodes([self._root], PartLog(self._log))

    def _goes_on(self) -> bool:
        return not self._lacks_a_required_log and super()._goes_on()

    def _run(self, worker: PricedWorker, target: int, work: int) -> int:
        outcome = worker.run(target, work)
        self._note_a_lost_log()
        return outcome

    def _note_a_lost_log(self) -> None:
        journal = self._journal
        if journal and journal.failure:
            self._progress.note(f"a proof could not be logged: {journal.failure.strerror}")

    def _conclude_proof(self) -> None:
        """A bound that a certificate cannot hold would only keep the other engines from proving lower ones."""
        if not self._lacks_a_required_log:
            super()._conclude_proof()

    def _leave_proof(self, bound: int) -> None:
        log = self._log
        if log and not log.journal.failure:
            self._progress.proofs.add(int(self._rescaled.value_out(bound)), partial(log.journal.proof, log.argument))

    def _offer(self, value: int, options: Array, ends: Array) -> None:
        """Offer a schedule of the small shop, if it is the best so far."""
        if value >= self._upper:
            return
        checked = self._progress.offer(self._rescaled.schedule_out(self._layout.flat.schedule(options, ends)))
        expected = self._rescaled.value_out(value)
        if checked > expected:
            raise InternalError(f"branching on prices took a schedule of value {checked} for one of {expected}")

    # How it is saved, resumed and lent.

    @property
    def frame(self) -> dict[str, Any]:
        """What the layout and the prices' model were built from."""
        weights = self._layout.network.machines["weight"].tolist()
        return {"ceiling": int(self._ceiling), "weights": weights, "is_priced": True}

    def lend(self) -> Loan | None:
        """A borrower has no use for the last root's prices."""
        loan = super().lend()
        return loan._replace(learnt={"pseudo_costs": loan.learnt["pseudo_costs"]}) if loan else None

    def _copy_entries(self, lent: Arrays, entries: Sequence[Entry]) -> dict[int, int]:
        if self._log:
            self._log.has_prices = True  # they may have some
            self._log.count(sum(len(entry.steps) for entry in entries if entry.child is None))
            self._note_a_lost_log()
        return super()._copy_entries(lent, entries)

    def _merge_learnt(self, changed: Arrays) -> None:
        super()._merge_learnt(changed)
        if "prices" in changed:
            self._take_last_root(changed)
            self._root.is_branched = True

    def _take_last_root(self, learnt: Arrays) -> None:
        self._root = self._packer.new_root(learnt["prices"], learnt["direction"])

    def _open_under(self, worker: PricedWorker) -> list[OpenNodes]:
        return [worker.remainder()]

    def _pack(self, subproblem: OpenNodes) -> Arrays:
        part = self._packer.pack(subproblem)
        self._note_a_lost_log()
        return part

    def _unpack(self, part: Arrays) -> OpenNodes:
        if self._log is None and self._journal and self._formatter:
            self._log = PriceLog(self._journal, self._formatter)
        subproblem = self._packer.unpack(part, self._log)
        self._root = subproblem.root or self._root
        return subproblem

    def _learnt(self) -> Arrays:
        return {
            "pseudo_costs": self._branching.pseudo_costs(),
            "prices": self._root.prices.astype(float),
            "direction": self._root.direction.astype(float),
        }

    def _take_learnt(self, learnt: Arrays) -> None:
        self._branching.take_pseudo_costs(learnt["pseudo_costs"])

    def _facts(self, journal: Journal | None) -> dict[str, Any]:
        facts = super()._facts(journal)
        if journal and self._log:
            facts |= {"log_bytes": self._log.size, "has_prices": self._log.has_prices}
        return facts

    def _restore(self, saved: SavedState) -> None:
        self._has_begun = bool(saved.parts)
        self._take_last_root(saved.learnt)
        self._root.is_branched = self._has_begun
        super()._restore(saved)
        if self._log:
            self._log.size = int(saved.facts["log_bytes"])
            self._log.has_prices = bool(saved.facts["has_prices"])
