"""A subproblem and the ratings as plain arrays, to be stored or sent to another machine.

The layout pads its slots to whole vectors, whose width depends on the processor. So these arrays number only the *real*
cells, in an order that is the same everywhere. The kernels check no index, so each is checked here on its way in.
"""

import numpy as np

from shopbound.bounds.shop.cp.choices import Choices
from shopbound.bounds.shop.cp.descents import Descent, most_depth
from shopbound.bounds.shop.cp.failure_directed_search import LOGGED_RESTART
from shopbound.bounds.shop.cp.layout import NONE, VariableLayout
from shopbound.bounds.shop.cp.nogoods import LITERAL, simplified_paths
from shopbound.bounds.shop.cp.proof_log import LiteralFormatter, SubproblemLog
from shopbound.bounds.shop.cp.ratings import ratings_of, real_choices, set_ratings
from shopbound.bounds.shop.cp.saved_state import Arrays, require
from shopbound.bounds.shop.cp.worker import MOST_FAILURES, Subproblem
from shopbound.runtime.journal import Journal
from shopbound.runtime.kernels import Array

_MOST_PATH = 2**16  # literals, as in a search tree
_NO_PATH = np.zeros(0, LITERAL)


def real_cells(layout: VariableLayout) -> Array:
    """The cells that are no padding, in an order that is the same on every processor."""
    network = layout.network
    presences = network.lanes + layout.lane if layout.flat.flexible else layout.lane[:0]
    slots = np.concatenate([layout.lane, presences, layout.start[layout.flexible], layout.end])
    return np.concatenate([slots, network.slots + slots])


class PartPacker:
    """Packs and unpacks what a search on this layout and these choices has to keep."""

    def __init__(self, layout: VariableLayout, choices: Choices) -> None:
        network = layout.network
        self._layout = layout
        self._choices = choices
        self._cells = real_cells(layout)
        self._number_of_cell = np.full(len(layout.root), NONE)
        self._number_of_cell[self._cells] = np.arange(len(self._cells))
        self._spans = network.links["span"][self._cells].astype(np.int64)
        # By real slot: the most that its head and its tail add up to. An option that is too long has no window at all.
        heads, tails = np.split(layout.root[self._cells].astype(np.int64), 2)
        self._most_narrowing = np.maximum(self._spans[: len(heads)], heads + tails)
        # By cell: whether a certificate can name it. That is so for all but the lanes of alternatives.
        is_branched = np.ones(network.slots, bool)
        is_branched[layout.lane] = False
        is_branched[layout.start] = True
        self._is_branched = np.tile(is_branched, 2)
        self._real_choices = real_choices(choices, self._number_of_cell)

    def pack(self, subproblem: Subproblem) -> Arrays:
        """Its last path is that of its search. Its log, if it has one, is flushed."""
        descent = subproblem.descent
        if descent is None:
            descent = Descent(subproblem.root[None][:0], _NO_PATH, 0, round(subproblem.failures))
        paths = [*subproblem.paths, descent.path]
        literals = np.concatenate(paths)
        columns = [self._number_of_cell[literals["cell"]], literals["least"], literals["decided"].astype(np.int64)]
        part = {
            "nodes": np.vstack([subproblem.root, descent.nodes])[:, self._cells],
            "literals": np.stack(columns),
            "lengths": np.array([len(path) for path in paths]),
            "failures": np.array([subproblem.failures, descent.failures_left], float),
        }
        if subproblem.log:
            subproblem.log.flush()
            part["log"] = np.array(subproblem.log.number)
            part["log_depths"] = np.array([subproblem.log.depth, descent.logged_depth])
        return part

    def unpack(self, part: Arrays, journal: Journal | None, formatter: LiteralFormatter | None) -> Subproblem:
        """The subproblem that was packed. With a journal, its log goes on there."""
        nodes = self._nodes(part["nodes"])
        literals = self._literals(part["literals"])
        lengths = part["lengths"]
        require(lengths.min() >= 0 and lengths.sum() == len(literals) and lengths[-1] <= _MOST_PATH)
        *paths, path = np.split(literals, lengths.cumsum()[:-1])
        require(path["decided"].sum() == len(nodes) - 1)
        require(formatter is None or self._is_branched[literals["cell"]].all())
        failures, failures_left = part["failures"].tolist()
        require(1 <= failures <= MOST_FAILURES and abs(failures_left) <= MOST_FAILURES)

        log = None
        logged_depth = 0
        if journal and formatter:
            depth, logged_depth = map(int, part["log_depths"])
            require(depth >= 0 and 0 <= logged_depth < len(nodes) and 0 <= part["log"] < journal.log_count)
            log = SubproblemLog(journal, formatter, int(part["log"]), depth)
        if len(nodes) <= most_depth(nodes[0]):
            descent = Descent(nodes[1:], path, logged_depth, int(failures_left))
            return Subproblem(nodes[0], paths, failures, log, descent)
        # With wider vectors the nodes are larger, and a tree holds fewer. The search then restarts.
        if log and logged_depth:
            log.add(np.array([[LOGGED_RESTART, 0]]))
        return Subproblem(nodes[0], simplified_paths([*paths, path], nodes[0]), failures, log)

    def _nodes(self, rows: Array) -> Array:
        root = self._layout.root
        require(rows.dtype == root.dtype and rows.shape[1:] == self._cells.shape)
        require(len(rows) >= 1 and (rows >= root[self._cells]).all())
        heads, tails = np.hsplit(rows.astype(np.int64), 2)
        require((heads <= self._most_narrowing - tails).all())  # no window has closed
        nodes = np.tile(root, (len(rows), 1))
        nodes[:, self._cells] = rows
        return nodes

    def _literals(self, columns: Array) -> Array:
        numbers, least, decided = columns
        require(columns.dtype == np.int64 and (numbers >= 0).all() and np.isin(decided, (0, 1)).all())
        spans = self._spans[numbers]
        require(((least >= 0) & (least <= spans + 1)).all())
        literals = np.zeros(len(numbers), LITERAL)
        literals["cell"] = self._cells[numbers]
        literals["least"] = least
        literals["mirror"] = self._layout.network.links["mirror"][literals["cell"]]
        literals["beyond"] = spans - least + 1
        literals["decided"] = decided
        return literals

    def ratings(self) -> Array:
        """By real choice and side: the rating and the number of tries."""
        return ratings_of(self._choices, self._real_choices)

    def take_ratings(self, ratings: Array) -> None:
        """Use these from now on. A huge shop may have other choices on another processor, and then drops them."""
        require(ratings.dtype == np.float32 and ratings.shape[1:] == (2, 2))
        if len(ratings) == len(self._real_choices):
            set_ratings(self._choices, self._real_choices, ratings)
