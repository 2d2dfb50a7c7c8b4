"""A node of the tree, and the inference at it: propagation, an ascent of the prices, and filtering by reduced costs."""

from dataclasses import dataclass

import numpy as np

from shopbound.bounds.shop.cp.disjunctive import Workspace, new_workspace
from shopbound.bounds.shop.cp.failure_directed_search import BRANCH
from shopbound.bounds.shop.cp.layout import ConstraintNetwork, VariableLayout
from shopbound.bounds.shop.cp.nogoods import Nogoods, pack_paths
from shopbound.bounds.shop.cp.priced.ascent import (
    Ascent,
    Pace,
    climb,
    drop_idle_prices,
    new_ascent,
    shortened,
    try_prices,
)
from shopbound.bounds.shop.cp.priced.fixpoint import find_overlap, narrow
from shopbound.bounds.shop.cp.priced.paths import filter_by_reduced_costs, read_windows
from shopbound.bounds.shop.cp.priced.tables import PriceModel, PriceTables, new_tables
from shopbound.bounds.shop.cp.windows import PropagationQueue, clear_queue, enqueue_everything, new_queue
from shopbound.runtime.kernels import INFINITY, Array, inlined, kernel

# A cell and a least value for it that every node has already.
_TRUE = (0, 0)

# The work of one round of the ascent, in the prover's units: so many starts of options make one unit,
_STARTS_A_UNIT = 60
# and so many prices,
_PRICES_A_UNIT = 20
# and an operation takes so many.
_WORK_AN_OPERATION = 3
# The filtering counts as so many rounds.
_ROUNDS_TO_FILTER = 4
# The ways into the kernels and back count for so much work.
_OVERHEAD = 2500
# An ascent cannot pause, so it has fewer rounds if it would take more work than this.
_MOST_WORK = 4_000_000


@dataclass(slots=True)
class Node:
    """A part of the search space. What is known about it holds for any lower target too."""

    cells: Array
    prices: Array  # [1 + machine, t]
    direction: Array  # in which they were last moving
    value: int = 0  # of the prices, scaled, as ``climb`` judges it
    is_root: bool = False
    is_refuted: bool = False
    is_branched: bool = False
    has_unlogged_prices: bool = False  # they have narrowed it, and the log has not come to it yet
    path_bytes: int = 0  # of the logged prices on the way from the root

    def child(self) -> "Node":
        """A copy, to be narrowed."""
        return Node(
            self.cells.copy(), self.prices.copy(), self.direction.copy(), self.value, path_bytes=self.path_bytes
        )


class Inference:
    """One thread's propagators and workspaces."""

    def __init__(self, layout: VariableLayout, model: PriceModel) -> None:
        network = layout.network
        self._network = network
        self._model = model
        self._queue = new_queue(network)
        workspace = new_workspace(int(network.machines["count"].max()), layout.dtype)
        self._propagation = self._queue, workspace, pack_paths([])
        tables = new_tables(model, len(network.machines))
        self.ascent = new_ascent(tables)
        self._relaxation = model, tables, self.ascent

    @property
    def work(self) -> int:
        """The work done so far."""
        return int(self._queue.counters["work"][0])

    def limit(self, target: int) -> int:
        """The highest value of prices that does not refute the target."""
        return target * self._model.scale // self._model.divisor

    def propagate_everything(self, node: Node, target: int) -> None:
        """Run every propagator, as a root needs."""
        enqueue_everything(self._queue)
        node.is_refuted = not narrow(self._network, *self._propagation, node.cells, _TRUE, target)

    def price(self, node: Node, target: int, pace: Pace, literal: tuple[int, int] = _TRUE) -> bool:
        """Assert the literal, which is a cell and its least value. Then raise the prices, and filter by them.

        Propagation comes before the prices and after them. Returns whether the prices have inferred anything.
        """
        limit = self.limit(target)
        arrays = node.cells, node.prices, node.direction
        node.value, used_prices = _infer(
            self._network, self._propagation, self._relaxation, arrays, literal, target, limit, pace
        )
        node.is_refuted = node.value > limit
        return used_prices

    def overlap(self, node: Node) -> tuple[int, int] | None:
        """The slot and the cut that split an overlap between operations that have their machines, if there is one."""
        branches = np.zeros(1, BRANCH)
        if not find_overlap(self._network, self._queue, node.cells, branches):
            return None
        return int(branches["slot"][0]), int(branches["cut"][0])


@kernel
def _infer(
    network: ConstraintNetwork,
    propagation: tuple[PropagationQueue, Workspace, Nogoods],
    relaxation: tuple[PriceModel, PriceTables, Ascent],
    node: tuple[Array, Array, Array],
    literal: tuple[int, int],
    target: int,
    limit: int,
    pace: Pace,
) -> tuple[int, bool]:
    """All of ``Inference.price`` in one call, since each call has to wait for Python's lock on its way back."""
    queue, workspace, nogoods = propagation
    model, tables, ascent = relaxation
    cells = node[0]
    if not narrow(network, queue, workspace, nogoods, cells, literal, target):
        return INFINITY, False
    value, has_narrowed = _climb_and_filter(network, model, tables, ascent, queue, node, limit, pace)
    if value > limit:
        return value, True
    if has_narrowed and not narrow(network, queue, workspace, nogoods, cells, literal, target):
        return INFINITY, True
    return value, has_narrowed


@inlined
def _climb_and_filter(
    network: ConstraintNetwork,
    model: PriceModel,
    tables: PriceTables,
    ascent: Ascent,
    queue: PropagationQueue,
    node: tuple[Array, Array, Array],
    limit: int,
    pace: Pace,
) -> tuple[int, bool]:
    """Returns the value of the new prices, which is above ``limit`` if the node fails, and whether a cell has risen."""
    cells, prices, direction = node
    counters = queue.counters[0]
    round_work = read_windows(network, model, tables, cells) // _STARTS_A_UNIT
    drop_idle_prices(model, tables, prices)
    round_work += _WORK_AN_OPERATION * len(tables.operations)
    for span in tables.spans:
        round_work += max(span.stop - span.first, 0) // _PRICES_A_UNIT
    pace = shortened(pace, 1 + _MOST_WORK // round_work)
    value, rounds = climb(model, tables, ascent, prices, direction, limit, pace)
    counters.work += _OVERHEAD + (rounds + _ROUNDS_TO_FILTER) * round_work
    if value > limit:
        return value, False
    exact_value, _ = try_prices(model, tables, ascent, prices, direction, 0, 0)
    counters.raised = 0
    if not filter_by_reduced_costs(network, model, tables, cells, queue, limit - exact_value):
        clear_queue(queue)
        return INFINITY, True
    return value, counters.raised > 0
