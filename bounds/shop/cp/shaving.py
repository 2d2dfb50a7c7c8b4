"""Shaving (Martin and Shmoys): assume that an operation starts at one end of its window, and cut that off if it fails.

A shop and an upper bound go in. Out comes a time window for each operation on each machine on which it can still run.
An assumption is refuted by propagation alone at first, and then by longer and longer searches.
"""

import numpy as np

from shopbound.bounds.shop.cp.choices import lay_out_choices
from shopbound.bounds.shop.cp.failure_directed_search import FEASIBLE, REFUTED, RUNNING
from shopbound.bounds.shop.cp.layout import VariableLayout
from shopbound.bounds.shop.cp.nogoods import LITERAL
from shopbound.bounds.shop.cp.worker import ProverWorker, Subproblem
from shopbound.flat.reduction import Windows
from shopbound.flat.shop import FlatShop
from shopbound.runtime.kernels import Array, random_state
from shopbound.runtime.progress import Progress

# The work that one assumption may take, in each round. 0 is propagation alone.
_EFFORTS = [0, 10_000, 40_000, 160_000, 640_000, 2_560_000, 10_240_000]
# The failures before a search's first restart.
_FIRST_FAILURES = 100
# The factor by which they grow with each restart.
_RESTART_GROWTH = 1.3
# No cell gets here, so a literal with this for the value of its opposite is never taken for false.
_UNREACHABLE = 2**62


def shave(flat: FlatShop, upper: int, horizon: int, progress: Progress) -> Windows | None:
    """The windows of the schedules that end by ``horizon`` with a value of at most ``upper``. None if there are none.

    It narrows them with more and more effort, until nothing more can give or the time is up.
    """
    layout = VariableLayout(flat, upper, horizon)
    network = layout.network
    shaver = _Shaver(layout, upper, progress)
    slots = layout.start.tolist()
    if flat.flexible:
        slots = (network.lanes + layout.lane).tolist() + slots  # the presences go first
    cells = []
    for slot in slots:
        cells += [slot, network.slots + slot]

    for effort in _EFFORTS:
        before = np.zeros(0)
        while shaver.root is not None and not np.array_equal(shaver.root, before):
            before = shaver.root
            cells = [cell for cell in cells if shaver.shave_cell(cell, effort)]
    if shaver.root is None:
        return None
    return _windows(layout, shaver.root)


class _Shaver:
    """Holds the ``root`` node as it narrows, which is None once it holds no schedule."""

    def __init__(self, layout: VariableLayout, upper: int, progress: Progress) -> None:
        self._links = layout.network.links
        self._upper = upper
        self._progress = progress
        choices = lay_out_choices(layout, reach=layout.network.horizon, seed=0)
        self._worker = ProverWorker(layout, choices, random_state(0, 0), _RESTART_GROWTH)
        self.root = self._worker.propagate(layout.root, [], upper)

    def shave_cell(self, cell: int, effort: int) -> bool:
        """Cut off the cell's least values, in growing steps and then in shrinking ones. False if it is final."""
        mirror = int(self._links[cell]["mirror"])
        span = int(self._links[cell]["span"])
        step = 1
        is_growing = True
        while step:
            if self.root is None or self._progress.stopped or not self._progress.remaining:
                return False
            least = int(self.root[cell]) + step
            outcome = FEASIBLE  # if the step would cut off the whole window
            if least + int(self.root[mirror]) <= span:
                outcome = self._try(self.root, _asserting(mirror, span - least + 1), effort)
            if outcome == REFUTED:
                self.root = self._worker.propagate(self.root, _asserting(cell, least), self._upper)
            elif outcome == FEASIBLE and step == 1:
                return False
            else:
                is_growing = False
            step = 2 * step if is_growing else step // 2
        return True

    def _try(self, root: Array, assumption: list[Array], effort: int) -> int:
        """Try to refute an assumption. Returns ``REFUTED``, ``FEASIBLE``, or ``RUNNING`` if it stays open."""
        if effort == 0:
            narrowed = self._worker.propagate(root, assumption, self._upper)
            return REFUTED if narrowed is None else RUNNING
        self._worker.take(Subproblem(root, assumption, _FIRST_FAILURES))
        return self._worker.run(self._upper, effort)


def _asserting(cell: int, least: int) -> list[Array]:
    """The nogoods that say only that the cell is at least ``least``."""
    path = np.zeros(1, LITERAL)
    path["cell"] = cell
    path["least"] = least
    path["beyond"] = _UNREACHABLE
    return [path]


def _windows(layout: VariableLayout, root: Array) -> Windows:
    """The earliest start and the latest end of each option that is still open and takes any time."""
    flat = layout.flat
    network = layout.network
    heads, tails = root.astype(np.int64).reshape(2, -1)
    is_absent = tails[network.lanes + layout.lane] if flat.flexible else np.zeros(flat.size)
    numbers = flat.numbers()
    windows = Windows()
    for option in np.flatnonzero((is_absent == 0) & (flat.routes.option_time > 0)):
        job, number = numbers[flat.option_operation[option]]
        machine = flat.shop.machines[flat.routes.option_machine[option]]
        lane = layout.lane[option]
        by_machine = windows.setdefault((flat.shop.jobs[job - 1].name, number), {})
        by_machine[machine] = int(heads[lane]), network.horizon - int(tails[lane])
    return windows
