"""The open nodes of a search on prices as plain arrays, which are the same on every processor.

The kernels check no index, so each window and each price is checked here on its way in.
"""

import numpy as np

from shopbound.bounds.shop.cp.layout import VariableLayout
from shopbound.bounds.shop.cp.parts import real_cells
from shopbound.bounds.shop.cp.priced.nodes import Node
from shopbound.bounds.shop.cp.priced.price_log import PartLog, PriceLog
from shopbound.bounds.shop.cp.priced.tables import PriceModel
from shopbound.bounds.shop.cp.priced.worker import OpenNodes
from shopbound.bounds.shop.cp.saved_state import Arrays, require
from shopbound.runtime.kernels import Array


class NodePacker:
    """Packs and unpacks the nodes on this layout and this model."""

    def __init__(self, layout: VariableLayout, model: PriceModel) -> None:
        self._layout = layout
        self._model = model
        self._cells = real_cells(layout)
        self._price_count = (1 + len(layout.network.machines)) * len(model.instants)

    def new_root(self, prices: Array | float = 0, direction: Array | float = 0) -> Node:
        """A root whose ascent starts from these. Prices out of range are clipped."""
        no_prices = np.zeros(self._price_count, np.int32)
        root = Node(self._layout.root.copy(), no_prices, no_prices.copy(), is_root=True)
        most = self._model.most_price
        root.prices[:] = np.clip(np.nan_to_num(prices), 0, most)
        root.direction[:] = np.clip(np.nan_to_num(direction), np.iinfo(np.int32).min, np.iinfo(np.int32).max)
        return root

    def pack(self, subproblem: OpenNodes) -> Arrays:
        """A row for each node. The log, if there is one, is flushed."""
        nodes = subproblem.nodes
        part = {
            "cells": np.array([node.cells[self._cells] for node in nodes]),
            "prices": np.array([node.prices for node in nodes]),
            "directions": np.array([node.direction for node in nodes]),
            "figures": np.array([(node.value, node.path_bytes) for node in nodes], np.int64),
            "flags": np.array([(node.is_root, node.has_unlogged_prices) for node in nodes], bool),
        }
        if subproblem.log:
            subproblem.log.flush()
        if subproblem.log and not subproblem.log.is_given_up:
            part["log"] = np.array(subproblem.log.number)
        return part

    def unpack(self, part: Arrays, whole_log: PriceLog | None) -> OpenNodes:
        """The subproblem that was packed. With the log of its proof, its own log goes on there."""
        nodes = []
        columns = [part["cells"], part["prices"], part["directions"], part["figures"].tolist(), part["flags"].tolist()]
        for cells, prices, direction, figures, flags in zip(*columns, strict=True):
            require(cells.dtype == self._layout.dtype and cells.shape == self._cells.shape)
            require(prices.shape == direction.shape == (self._price_count,))
            node = self.new_root(prices, direction)
            node.cells[self._cells] = cells
            node.value, node.path_bytes = map(int, figures)
            node.is_root, node.has_unlogged_prices = map(bool, flags)
            is_unpropagated = node.is_root and (node.cells == self._layout.root).all()
            require(is_unpropagated or self._has_open_windows(node.cells))
            nodes.append(node)
        if whole_log is None or whole_log.journal.failure:
            return OpenNodes(nodes)
        require(0 <= part["log"] < whole_log.journal.log_count)
        return OpenNodes(nodes, PartLog(whole_log, int(part["log"])))

    def _has_open_windows(self, cells: Array) -> bool:
        """Whether they lie within the root's, and leave each operation an option, and each of those a start."""
        layout = self._layout
        network = layout.network
        heads, tails = cells.astype(np.int64).reshape(2, network.slots)
        is_open = heads + tails <= network.span
        is_possible = np.ones(len(layout.lane), bool)
        if layout.flat.flexible:
            is_possible = tails[network.lanes + layout.lane] == 0
        return bool(
            (cells >= layout.root).all()
            and is_open[np.concatenate([layout.start, layout.end, layout.lane[is_possible]])].all()
            and np.logical_or.reduceat(is_possible, self._model.option_start[:-1]).all()
        )
