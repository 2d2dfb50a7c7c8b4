"""The prover's constraint programming model of a constrained shop.

It is the layout of the shop's chain relaxation, with the tables for its precedence arcs, blocking and setup times.
"""

from collections import defaultdict

import numpy as np

from shopbound.bounds.shop.cp.blocking import BEGINNING, END, EVENT, BlockingEvents
from shopbound.bounds.shop.cp.chain_relaxation import ChainRelaxation
from shopbound.bounds.shop.cp.layout import NONE, VariableLayout
from shopbound.bounds.shop.cp.setups import (
    EARLIEST_ROW,
    EXIT_ROW,
    FAMILY_BITS,
    FAMILY_ROW,
    FIRST_GAP_ROW,
    TABLE,
    SetupTables,
)
from shopbound.bounds.shop.cp.windows import ARC, ArcBundles
from shopbound.bounds.shop.loads import load_weights, margins
from shopbound.flat.changeovers import Changeovers, changeovers_of
from shopbound.flat.constrained import Timing
from shopbound.runtime.aligned import aligned_zeros
from shopbound.runtime.kernels import Array
from shopbound.schedule import Schedule

# The setups of a machine with more options than this are left out, since its table grows with their square.
_MOST_WITH_SETUPS = 400


class ConstrainedLayout(VariableLayout):
    """The layout of a chain relaxation. A solution of it may break the constraints that were left out."""

    flat: ChainRelaxation
    is_exact = False

    def __init__(self, relaxation: ChainRelaxation) -> None:
        self._changeovers = {
            machine: changeovers
            for machine, changeovers in changeovers_of(relaxation.constrained).items()
            if len(changeovers.options) <= _MOST_WITH_SETUPS
        }
        longest_setup = max((int(changeovers.gaps.max()) for changeovers in self._changeovers.values()), default=0)
        super().__init__(relaxation, ceiling=0, extra=(FAMILY_BITS + 1) * longest_setup)
        self.is_branched[relaxation.constrained.size :] = False  # twins, breaks and the ends of jobs
        tails = self.root[self.network.slots :]
        tails[self.start] = self.network.horizon - relaxation.latest_end
        tails[self.end] = self.network.horizon - self.deadlines
        # Each mix of the three parts is compiled apart. So there are fewer mixes if setups always come with arcs.
        if relaxation.arcs or relaxation.twins or relaxation.waits or relaxation.blocks or longest_setup:
            self.network = self.network._replace(arcs=self._lay_out_arcs())
        if relaxation.blocks:
            self.network = self.network._replace(blocking=self._lay_out_blocking())
        if longest_setup:
            self.network = self.network._replace(setups=self._lay_out_setups())

    def machine_weights(self) -> Array:
        """The weights of the shop's own machines, and 0 for those that the relaxation has added."""
        constrained = self.flat.constrained
        weights = load_weights(constrained, margins(constrained, int(self.deadlines.max())))
        return np.append(weights, np.zeros(self.flat.routes.machine_count - len(weights)))

    def _lay_out_arcs(self) -> ArcBundles:
        """Number the bundles of arcs, the alternatives' first, and link each slot to its bundle."""
        network = self.network
        bundles = self._arcs_by_slot()
        owners = list(dict.fromkeys([*network.alternatives["start"].tolist(), *bundles]))
        network.links["alternative"].reshape(2, network.slots)[:, owners] = np.arange(len(owners))
        arcs = []
        stops = [0]
        for slot in owners:
            arcs += bundles[slot]
            stops.append(len(arcs))
        return ArcBundles(np.array(arcs, ARC), np.array(stops))

    def _arcs_by_slot(self) -> defaultdict[int, list[tuple[int, int, int]]]:
        """The arcs that leave each slot's cells. Each constraint gives an arc between heads, and one between tails."""
        time = self.network.time
        slots = self.network.slots
        bundles: defaultdict[int, list[tuple[int, int, int]]] = defaultdict(list)
        for before, after, lag in self.flat.arcs:
            end = self.following[before]
            start = self.start[after]
            bundles[end].append((end, start, lag))
            bundles[start].append((slots + start, slots + end, lag + int(time[start])))
        for before, after, most in self.flat.waits:
            first = self.start[before]
            second = self.start[after]
            bundles[second].append((second, first, -most))
            bundles[first].append((slots + first, slots + second, int(time[first]) - int(time[second]) - most))
        for _, after, _ in self.flat.blocks:
            bundles.setdefault(self.start[after], [])  # its bundle enqueues the blocked machine, even with no arcs
        for operation, twin in self.flat.twins:
            first = self.start[operation]
            second = self.start[twin]
            bundles[first] += [(first, second, 0), (slots + first, slots + second, 0)]
            bundles[second] += [(second, first, 0), (slots + second, slots + first, 0)]
        return bundles

    def _lay_out_blocking(self) -> BlockingEvents:
        network = self.network
        slots = network.slots
        lanes = network.lanes
        # A lane that does not block begins at its own cell, and ends its time later.
        events = np.zeros((2, lanes, 2), EVENT)
        events["cell"] = np.arange(2 * slots).reshape(2, slots, 1)[:, :lanes]
        events["offset"][:, :, END] = network.time[:lanes]
        blocked_machine = np.full(len(network.arcs.stops) - 1, NONE)
        for before, after, transport in self.flat.blocks:
            lane = self.start[before]
            next_start = self.start[after]
            events[0, lane, END] = next_start, -transport
            events[1, lane, BEGINNING] = slots + next_start, transport + int(network.time[next_start])
            bundle = network.links["alternative"][next_start]
            blocked_machine[bundle] = network.links["machine"][lane]
        return BlockingEvents(events, blocked_machine)

    def _lay_out_setups(self) -> SetupTables:
        tables = np.zeros(len(self.network.machines), TABLE)
        tables["first"] = NONE
        parts = [np.zeros(self._padded(1), self.dtype)]
        size = len(parts[0])
        for machine, changeovers in self._changeovers.items():
            table = self._setup_table(machine, changeovers)
            tables["first"][machine] = size
            tables["stride"][machine] = table.shape[-1]
            parts.append(table.ravel())
            size += table.size
        numbers = aligned_zeros(size, self.dtype)
        numbers[:] = np.concatenate(parts)
        return SetupTables(tables, numbers)

    def _setup_table(self, machine: int, changeovers: Changeovers) -> Array:
        """One machine's table, [direction of time, row, lane], with the rows that ``setups.py`` names.

        The lanes of breaks have no family.
        """
        relaxation = self.flat
        constrained = relaxation.constrained
        first, count, _ = self.network.machines[machine]
        operations = constrained.option_operation[changeovers.options]
        takes_time = constrained.shortest[operations] > 0  # the others are not on this machine in the relaxation
        within_operation = changeovers.options - constrained.routes.option_start[operations]
        options = (relaxation.routes.option_start[operations] + within_operation)[takes_time]
        lanes = self.lane[options] - first
        family = changeovers.family[takes_time]
        family_bit = family % FAMILY_BITS
        bits_in_use = np.unique(family_bit)

        table = np.zeros((2, FIRST_GAP_ROW + count, self._padded(count)), np.int64)
        table[0, EARLIEST_ROW, lanes] = np.minimum(changeovers.gaps[-1, family], self.network.horizon + 1)
        forward_gaps = changeovers.gaps[np.ix_(family, family)]
        for direction, gaps in enumerate((forward_gaps, forward_gaps.T)):
            table[direction, FAMILY_ROW, lanes] = 1 << family_bit
            table[direction][np.ix_(FIRST_GAP_ROW + lanes, lanes)] = gaps
            if len(bits_in_use) > 1:
                for bit in bits_in_use:
                    is_member = family_bit == bit
                    table[direction, EXIT_ROW, lanes[is_member]] = gaps[np.ix_(is_member, ~is_member)].min()
        return table

    def schedule(self, cells: Array) -> Schedule:
        """A solution as a schedule of the constrained shop. It may break the constraints that were left out."""
        relaxation = self.flat
        constrained = relaxation.constrained
        size = constrained.size
        options, ends = self.decisions(cells)
        options = options[:size]
        ends = ends[:size]
        starts = ends - relaxation.routes.option_time[options]

        # An operation that can take no time had a machine to itself, and goes to its quickest true one.
        first_options = constrained.routes.option_start[:-1]
        quickest = np.lexsort((constrained.routes.option_time, constrained.option_operation))[first_options]
        chosen = options - relaxation.routes.option_start[:size] + first_options
        return constrained.schedule_of(Timing(np.where(constrained.shortest > 0, chosen, quickest), starts, ends))
