"""Narrowing every window: assume a start at one end, and cut that off if it is soon refuted (Martin and Shmoys)."""

import numpy as np

from shopbound.bounds.shop.cp.choices import lay_out_choices
from shopbound.bounds.shop.cp.failure_directed_search import FEASIBLE, REFUTED, RUNNING
from shopbound.bounds.shop.cp.layout import Layout
from shopbound.bounds.shop.cp.nogoods import LITERAL
from shopbound.bounds.shop.cp.worker import Task, Worker
from shopbound.flat.reduction import Windows
from shopbound.flat.shop import FlatShop
from shopbound.runtime.kernels import Array, random_state
from shopbound.runtime.progress import Progress

_EFFORTS = [0, *(10_000 * 4**power for power in range(6))]  # the work for one assumption; 0 is filtering alone


def shave(flat: FlatShop, upper: int, horizon: int, progress: Progress) -> Windows | None:
    """The windows of the schedules that end by ``horizon`` with a value of at most ``upper``. None if there are none.

    It narrows them with more and more effort, until nothing more can give or the time is up.
    """
    shaver = _Shaver(Layout(flat, upper, horizon), upper, progress)
    layout, network = shaver.layout, shaver.layout.network
    slots = [*(network.lanes + layout.lane if flat.flexible else ()), *layout.start]
    cells = [int(slot) + side for slot in slots for side in (0, network.slots)]
    for effort in _EFFORTS:
        before = np.zeros(0)
        while shaver.root is not None and not np.array_equal(shaver.root, before):
            before = shaver.root
            cells = [cell for cell in cells if shaver.cut(cell, effort)]
    return None if shaver.root is None else _windows(layout, shaver.root)


class _Shaver:
    def __init__(self, layout: Layout, upper: int, progress: Progress) -> None:
        self.layout, self._upper, self._progress = layout, upper, progress
        self._worker = Worker(layout, lay_out_choices(layout, layout.network.horizon, 0), random_state(0, 0), 1.3)
        self.root = self._worker.filter(layout.root, [], upper)

    def cut(self, cell: int, effort: int) -> bool:
        """Cut off the cell's least values, in growing steps and then in shrinking ones. False if it is final."""
        link, step, grows = self.layout.network.links[cell], 1, True
        mirror, span = int(link["mirror"]), int(link["span"])
        while step:
            if self.root is None or self._progress.stopped or not self._progress.remaining:
                return False
            least = int(self.root[cell]) + step
            outcome = FEASIBLE
            if least + int(self.root[mirror]) <= span:
                outcome = self._try(self.root, _literal(mirror, span - least + 1), effort)
            if outcome == REFUTED:
                self.root = self._worker.filter(self.root, _literal(cell, least), self._upper)
            elif outcome == FEASIBLE and step == 1:
                return False
            grows &= outcome == REFUTED
            step = 2 * step if grows else step // 2
        return True

    def _try(self, root: Array, assumption: list[Array], effort: int) -> int:
        if not effort:
            return REFUTED if self._worker.filter(root, assumption, self._upper) is None else RUNNING
        self._worker.take(Task(root, assumption, 100))
        return self._worker.run(self._upper, effort)


def _literal(cell: int, least: int) -> list[Array]:
    literal = np.zeros(1, LITERAL)
    literal["cell"], literal["least"], literal["beyond"] = cell, least, 2**62
    return [literal]


def _windows(layout: Layout, root: Array) -> Windows:
    flat, network = layout.flat, layout.network
    shop, (heads, tails) = flat.shop, root.astype(np.int64).reshape(2, -1)
    absent = tails[network.lanes + layout.lane] if flat.flexible else np.zeros(flat.size)
    numbers, windows = flat.numbers(), Windows()
    for option in np.flatnonzero((absent == 0) & (flat.routes.option_time > 0)):
        (job, number), lane = numbers[flat.option_operation[option]], layout.lane[option]
        window = int(heads[lane]), network.horizon - int(tails[lane])
        windows.setdefault((shop.jobs[job - 1].name, number), {})[shop.machines[flat.routes.option_machine[option]]] = (
            window
        )
    return windows
