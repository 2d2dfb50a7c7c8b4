"""The prover's variables for a shop with rules: its strands, with their arcs, setups and blocking."""

from collections import defaultdict

import numpy as np

from shopbound.bounds.shop.cp.blocking import BEGINNING, EDGE, END, Holds
from shopbound.bounds.shop.cp.chain_relaxation import ChainRelaxation
from shopbound.bounds.shop.cp.layout import NONE, Layout
from shopbound.bounds.shop.cp.setups import FAMILY_BITS, TABLE, Setups
from shopbound.bounds.shop.cp.windows import ARC, Arcs
from shopbound.bounds.shop.loads import load_weights, margins
from shopbound.flat.changeovers import Changeovers, changeovers_of
from shopbound.flat.constrained import Timing
from shopbound.runtime.kernels import Array
from shopbound.runtime.lanes import aligned_zeros
from shopbound.schedule import Schedule

_MOST_WITH_SETUPS = 400  # lanes on a machine


class ConstrainedLayout(Layout):
    flat: ChainRelaxation
    is_exact = False

    def __init__(self, strands: ChainRelaxation) -> None:
        self._changeovers = {
            k: one for k, one in changeovers_of(strands.view).items() if len(one.options) <= _MOST_WITH_SETUPS
        }
        longest = max([0, *(int(one.gaps.max()) for one in self._changeovers.values())])
        super().__init__(strands, 0, extra=(FAMILY_BITS + 1) * longest)
        self.is_branched[strands.view.size :] = False
        tails = self.root[self.network.slots :]
        tails[self.start], tails[self.end] = (
            self.network.horizon - strands.latest_end,
            self.network.horizon - self.deadlines,
        )
        if strands.arcs or strands.twins or strands.waits or strands.holds or longest:  # each mix is compiled apart
            self.network = self.network._replace(arcs=self._link_arcs())
        if strands.holds:
            self.network = self.network._replace(holds=self._lay_out_holds())
        if longest:
            self.network = self.network._replace(setups=self._lay_out_setups())

    def machine_weights(self) -> Array:
        view = self.flat.view
        weights = load_weights(view, margins(view, int(self.deadlines.max())))
        return np.append(weights, np.zeros(self.flat.routes.machine_count - len(weights)))

    def _link_arcs(self) -> Arcs:
        """Each slot's arcs are a bundle, which waits on the agenda like an alternative, and with it if it has one."""
        network, slots = self.network, self.network.slots
        bundles: dict[int, list[tuple[int, int, int]]] = defaultdict(list)
        for before, after, lag in self.flat.arcs:
            end, start = self.following[before], self.start[after]
            bundles[end].append((end, start, lag))
            bundles[start].append((slots + start, slots + end, lag + int(network.time[start])))
        for before, after, most in self.flat.waits:
            first, second = self.start[[before, after]]
            bundles[second].append((second, first, -most))
            bundles[first].append(
                (slots + first, slots + second, int(network.time[first]) - int(network.time[second]) - most)
            )
        for _, after, _ in self.flat.holds:
            bundles.setdefault(self.start[after], [])
        for pair in self.flat.twins:
            for one, other in (self.start[list(pair)], self.start[list(pair)][::-1]):
                bundles[one] += [(one, other, 0), (slots + one, slots + other, 0)]
        owners = list(dict.fromkeys([*network.alternatives["start"].tolist(), *bundles]))
        network.links["alternative"].reshape(2, slots)[:, owners] = np.arange(len(owners))
        stops = np.cumsum([0, *(len(bundles[slot]) for slot in owners)])
        return Arcs(np.array([arc for slot in owners for arc in bundles[slot]], ARC), stops)

    def _lay_out_holds(self) -> Holds:
        network, slots, lanes = self.network, self.network.slots, self.network.lanes
        edges, held = np.zeros((2, lanes, 2), EDGE), np.full(len(network.arcs.stops) - 1, NONE)
        edges["cell"] = np.arange(2 * slots).reshape(2, slots, 1)[:, :lanes]
        edges["offset"][:, :, END] = network.time[:lanes]
        for before, after, way in self.flat.holds:
            lane, start = self.start[[before, after]]
            edges[0, lane, END], edges[1, lane, BEGINNING] = (
                (start, -way),
                (slots + start, way + int(network.time[start])),
            )
            held[network.links["alternative"][start]] = network.links["machine"][lane]
        return Holds(edges, held)

    def _lay_out_setups(self) -> Setups:
        tables, parts = np.zeros(len(self.network.machines), TABLE), [np.zeros(self._padded(1), self.dtype)]
        tables["first"] = NONE
        for machine, one in self._changeovers.items():
            tables["first"][machine], tables["stride"][machine] = (
                sum(map(len, parts)),
                self._padded(self.network.machines["count"][machine]),
            )
            parts.append(self._table(machine, one).ravel())
        numbers = aligned_zeros(sum(map(len, parts)), self.dtype)
        numbers[:] = np.concatenate(parts)
        return Setups(tables, numbers)

    def _table(self, machine: int, one: Changeovers) -> Array:
        """See ``Setups``. The lanes of breaks have no family."""
        view, strands, (first, count, _) = self.flat.view, self.flat, self.network.machines[machine]
        owners = view.option_operation[one.options]
        is_kept = view.shortest[owners] > 0
        options = (strands.routes.option_start[owners] + one.options - view.routes.option_start[owners])[is_kept]
        lanes, family, stride = self.lane[options] - first, one.family[is_kept], self._padded(count)
        table, kind = np.zeros((2, 3 + count, stride), np.int64), family % FAMILY_BITS
        table[0, 2, lanes] = np.minimum(one.gaps[-1, family], self.network.horizon + 1)
        gaps = one.gaps[np.ix_(family, family)]
        for side, towards in enumerate((gaps, gaps.T)):
            table[side, 0, lanes], table[side][np.ix_(3 + lanes, lanes)] = 1 << kind, towards
            for each in np.unique(kind) if len(np.unique(kind)) > 1 else ():
                table[side, 1, lanes[kind == each]] = towards[np.ix_(kind == each, kind != each)].min()
        return table

    def schedule(self, cells: Array) -> Schedule:
        """It may break the rules that were left out."""
        view, (options, ends) = self.flat.view, (part[: self.flat.view.size] for part in self.decisions(cells))
        starts = ends - self.flat.routes.option_time[options]
        quickest = np.lexsort((view.routes.option_time, view.option_operation))[view.routes.option_start[:-1]]
        own = options - self.flat.routes.option_start[: view.size] + view.routes.option_start[:-1]
        return view.schedule_of(Timing(np.where(view.shortest > 0, own, quickest), starts, ends))
