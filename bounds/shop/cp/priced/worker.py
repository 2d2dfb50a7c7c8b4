"""One thread's share of a proof by prices: depth-first branch and bound against a target, with strong branching.

At each node the prices climb and filter a few times. The most promising splits are then tried, each with a short ascent
in both children. A split that loses a child is taken at once, and otherwise the one that raises both children most.
"""

import math
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

from shopbound.bounds.shop.cp.failure_directed_search import REFUTED, RUNNING
from shopbound.bounds.shop.cp.layout import VariableLayout
from shopbound.bounds.shop.cp.priced.ascent import Pace
from shopbound.bounds.shop.cp.priced.branching import Branching, Split
from shopbound.bounds.shop.cp.priced.nodes import Inference, Node
from shopbound.bounds.shop.cp.priced.price_log import PartLog
from shopbound.bounds.shop.cp.priced.rounding import new_rounding, round_plan
from shopbound.bounds.shop.cp.priced.tables import PriceModel
from shopbound.runtime.kernels import Array

# The ascents at the root, at any other node, and in a child that is only tried.
_AT_THE_ROOT = Pace(rounds=200, first_step=0.08, decay=0.985, turn=0.04, plan_weight=0.03, overshoot=0.01)
_AT_A_NODE = Pace(rounds=30, first_step=0.04, decay=0.96, turn=0.06, plan_weight=0.08, overshoot=0.04)
_IN_A_TRIAL = Pace(rounds=20, first_step=0.04, decay=0.96, turn=0.06, plan_weight=0.08, overshoot=0.04)
# A node has at least so many ascents, and the root so many.
_LEAST_ASCENTS = 2
_LEAST_ROOT_ASCENTS = 4
# They go on for as long as each closes this share of the gap to the target.
_LEAST_PROGRESS = 0.1
# So many splits are tried at a node.
_CANDIDATES = 3
# A child's gain is the share of its parent's gap that it closes, plus this, so that a product of gains is never 0.
_LEAST_GAIN = 0.003
# The work of a node besides its inferences.
_WORK_A_NODE = 8000

# A search's steps. Each yields once it has done an ascent.
Steps = Iterator[None]


class OpenNodes(NamedTuple):
    """A subproblem: the nodes that a depth-first search has yet to refute."""

    nodes: list[Node]  # the last comes first
    log: PartLog | None = None  # where its steps go, if they are logged

    @property
    def root(self) -> Node | None:
        """The root of the whole proof, if that is still open. It is then the only node."""
        return self.nodes[0] if self.nodes and self.nodes[0].is_root else None


class _Trial(NamedTuple):
    """A split that has been tried."""

    split: Split
    children: list[Node]
    gain: float  # the geometric mean of the children's

    @property
    def has_lost_a_child(self) -> bool:
        """Whether a child is refuted, so that the split only narrows the node."""
        return any(child.is_refuted for child in self.children)


class PricedWorker:
    """Searches one subproblem at a time. ``offer`` takes a schedule's value, options and ends.

    A node stays open until it is refuted, or its children take its place. So at each pause the open nodes cover all
    that is left, and the log leads up to the last of them.
    """

    def __init__(
        self,
        layout: VariableLayout,
        model: PriceModel,
        branching: Branching,
        offer: Callable[[int, Array, Array], None],
    ) -> None:
        self.nodes = 0
        self._layout = layout
        self._model = model
        self._branching = branching
        self._offer = offer
        self._inference = Inference(layout, model)
        self._rounding = new_rounding(layout.flat)
        self._open: list[Node] = []  # the last is being searched
        self._log: PartLog | None = None
        self._steps: Steps = iter(())
        self._target = 0
        self._has_met_the_target = False

    @property
    def work(self) -> int:
        """The work done so far, in the prover's units."""
        return self._inference.work + _WORK_A_NODE * self.nodes

    def take(self, subproblem: OpenNodes) -> None:
        """Begin on a subproblem, in place of any earlier one."""
        self._open = list(subproblem.nodes)
        self._log = subproblem.log
        self._steps = self._search()

    def remainder(self) -> OpenNodes:
        """What is left of the subproblem. Whoever takes it tries the splits of its last node again."""
        return OpenNodes(list(self._open), self._log)

    def split(self) -> OpenNodes | None:
        """Give away the open node that is nearest to the root, unless it is the only one."""
        if len(self._open) < 2:
            return None
        return OpenNodes([self._open.pop(0)], self._log.split() if self._log else None)

    def run(self, target: int, work: int) -> int:
        """Search on. Returns ``REFUTED``, or ``RUNNING`` after about so much work or a schedule that meets the target.

        The target may be lower than in the last call, but not higher.
        """
        self._target = target
        self._has_met_the_target = False
        stop = self.work + work
        for _ in self._steps:
            if self.work >= stop or self._has_met_the_target:
                return RUNNING
        if self._log:
            self._log.flush()
        return REFUTED

    def _search(self) -> Steps:
        while self._open:
            node = self._open[-1]
            self.nodes += 1
            self._log_prices(node)
            yield from self._bound(node)
            if node.is_refuted:
                self._close_refuted_nodes()
                yield
            else:
                self._round()
                yield from self._branch(node)

    def _bound(self, node: Node) -> Steps:
        """Let the node's prices climb and filter, for as long as that gains much."""
        inference = self._inference
        pace = _AT_THE_ROOT if node.is_root else _AT_A_NODE
        ascents_left = _LEAST_ROOT_ASCENTS if node.is_root else _LEAST_ASCENTS
        if node.is_root:
            inference.propagate_everything(node, self._target)
        is_gaining = True
        while not node.is_refuted and (ascents_left > 0 or is_gaining):
            value_before = node.value
            limit = inference.limit(self._target)
            node.has_unlogged_prices = inference.price(node, self._target, pace)
            self._log_prices(node)
            is_gaining = node.value - value_before > _LEAST_PROGRESS * max(limit - value_before, 1)
            ascents_left -= 1
            if not node.is_refuted:
                yield

    def _log_prices(self, node: Node) -> None:
        if self._log and node.has_unlogged_prices:
            self._log.state_prices(node)
        node.has_unlogged_prices = False

    def _close_refuted_nodes(self) -> None:
        while self._open and self._open[-1].is_refuted:
            self._log_prices(self._open.pop())
            if self._log:
                self._log.refute()

    def _round(self) -> None:
        """Offer the schedule that the mean plan is rounded to."""
        flat = self._layout.flat
        plan = self._inference.ascent
        rounding = self._rounding
        round_plan(flat.routes, plan.share, plan.mean_start, rounding)
        self._hand_in(flat.value(rounding.completions), rounding.options, rounding.ends)

    def _hand_in(self, value: int, options: Array, ends: Array) -> None:
        self._offer(value, options, ends)
        if value <= self._target:
            self._has_met_the_target = True

    def _branch(self, node: Node) -> Steps:
        """Open the children of the best split, so that the one with the lower bound comes first."""
        last_resort = self._last_resort(node)
        if last_resort is None:
            self._hand_in_the_heads(node)  # it stays open, for the lower target that follows
            yield
            return
        splits = self._branching.candidates(node.cells, self._inference.ascent, _CANDIDATES) or [last_resort]
        best = yield from self._try(node, splits[0])
        for split in splits[1:]:
            if best.has_lost_a_child:
                break
            trial = yield from self._try(node, split)
            if trial.has_lost_a_child or trial.gain > best.gain:
                best = trial
        self._take(best)
        node.is_branched = True

    def _take(self, trial: _Trial) -> None:
        """Put a trial's children in the place of their parent. One that is refuted comes first, and is closed."""
        children = trial.children
        second, first = sorted((0, 1), key=lambda side: (children[side].is_refuted, -children[side].value))
        if self._log:
            self._log.decide(self._branching.literals(trial.split)[first])
        self._open[-1:] = [children[second], children[first]]
        self._close_refuted_nodes()

    def _try(self, node: Node, split: Split) -> Generator[None, None, _Trial]:
        inference = self._inference
        gap = max(inference.limit(self._target) - node.value, 1)
        children = []
        product = 1.0
        for literal in self._branching.literals(split):
            child = node.child()
            child.has_unlogged_prices = inference.price(child, self._target, _IN_A_TRIAL, literal)
            children.append(child)
            gain = 1 if child.is_refuted else max(child.value - node.value, 0) / gap
            product *= gain + _LEAST_GAIN
            yield
        trial = _Trial(split, children, math.sqrt(product))
        self._branching.learn(split, trial.gain)
        return trial

    def _last_resort(self, node: Node) -> Split | None:
        """A split for when the mean plan has none: of an overlap, or of an option. None if the heads are a schedule."""
        overlap = self._inference.overlap(node)
        return self._branching.at_slot(*overlap) if overlap else self._branching.open_option(node.cells)

    def _hand_in_the_heads(self, node: Node) -> None:
        flat = self._layout.flat
        options, ends = self._layout.decisions(node.cells)
        self._hand_in(flat.value(ends[flat.routes.job_start[1:] - 1]), options, ends)
