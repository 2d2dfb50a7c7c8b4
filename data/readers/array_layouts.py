"""Which layout a batch of shops has, judged by its shape and by a sample of its numbers.

Machines show themselves by routes that visit each machine once, or else by running over far fewer values than the
times. Where neither settles it, the layout has to be stated.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from shopbound.data.readers.array_shops import JobShopArrays
from shopbound.data.readers.options import FLEXIBLE, MACHINES_TIMES, PAIRS, SWAPPED_PAIRS, TIMES_MACHINES
from shopbound.data.readers.transposed import is_beyond_chance, transposed_error
from shopbound.errors import InputError
from shopbound.values.arrays import PADDING

_NUMBERS_IN_A_SAMPLE = 50_000
_FEWEST_SAMPLED = 5  # instances, however large they are
_ROUTES_OF_MACHINES = 0.5  # the share of jobs that visit each machine once, from which a matrix is one of machines
_CLEAR_LEAD = 0.25  # in that share, of one layout over all others
_ROUTES_OF_A_CLASSIC_BATCH = 0.75  # from this share on, a batch has as many machines as a job has operations
# How many times as large as the machines the times must be, if the numbers could also be a flexible shop's times.
_MARGIN = 2
_MARGIN_WITH_ZEROS = 4  # if there are zeros among both
_ALIKE = 0.8  # the least ratio of the largest times in two parts of a flexible shop

SHAPES = (
    "A batch of job shops has the shape (instances, 2, jobs, operations) or (instances, jobs, operations, 2), or is a "
    "pair (times, machines). Flexible shops have the shape (instances, jobs, operations, machines), with 0 where a "
    f"machine cannot run an operation; format={FLEXIBLE!r} says that this is meant"
)


def _spread(batch: Any) -> Any:
    """Instances from all over a batch."""
    count = max(_FEWEST_SAMPLED, _NUMBERS_IN_A_SAMPLE // batch[0].size)
    step = max(1, len(batch) // count)
    return batch[::step]


def _sample(batch: Any) -> Any:
    """Instances from all over a batch, as finite floats."""
    return np.nan_to_num(_spread(batch).astype(float), nan=0.5, posinf=0.5, neginf=0.5)


def _are_no_times(numbers: Any) -> Any:
    return (numbers < 0) | ~np.isfinite(numbers)


def _are_routes(sample: Any, first: int) -> Any:
    """Which jobs visit each machine once, if those are numbered from ``first``."""
    length = sample.shape[-1]
    return (np.sort(sample, axis=-1) == np.arange(first, first + length)).all(axis=-1) & (length > 1)


def _share_of_routes(sample: Any) -> float:
    return float((_are_routes(sample, 0) | _are_routes(sample, 1)).mean())


def _has_repeats(sample: Any) -> bool:
    return bool((np.diff(np.sort(sample, axis=-1), axis=-1) == 0).any())


def _typical_top(sample: Any) -> float:
    """The largest number of an instance, unmoved by a few instances that are damaged."""
    return float(np.median(sample.max(axis=(1, 2))))


@dataclass(frozen=True, eq=False)
class Layout:
    """One way to read numbers as job shops: as these times and machines, each by instance, job and operation."""

    format: str
    times: Any
    machines: Any
    is_pair: bool = False  # whether all the instances' times come first, or last, and not each beside its machines

    @cached_property
    def _times(self) -> Any:
        return _sample(self.times)

    @cached_property
    def _machines(self) -> Any:
        return _sample(self.machines)

    @cached_property
    def share_of_routes(self) -> float:
        """The share of the jobs that visit each machine once."""
        return _share_of_routes(self._machines)

    @property
    def has_routes(self) -> bool:
        """Whether more jobs visit each machine once than would by chance, which is many if they have two operations."""
        is_short = self.machines.shape[-1] == 2
        return self.share_of_routes >= (_ROUTES_OF_A_CLASSIC_BATCH if is_short else _ROUTES_OF_MACHINES)

    @property
    def has_shuffled_routes(self) -> bool:
        """Whether the jobs visit all of three or more machines, and most do so out of order."""
        is_in_order = (np.diff(self._machines, axis=-1) > 0).all(axis=-1)
        is_long = self.machines.shape[-1] > 2
        return is_long and self.share_of_routes >= _ROUTES_OF_A_CLASSIC_BATCH and bool(is_in_order.mean() < 0.5)

    @property
    def is_transposed(self) -> bool:
        """Whether all columns name each machine once, and not by chance."""
        instances, rows, columns = self._machines.shape
        return _share_of_routes(self._machines.swapaxes(1, 2)) == 1 and is_beyond_chance(instances * columns, rows)

    @property
    def has_impossible_times(self) -> bool:
        """Whether an operation that is no padding has a time that is negative or not finite."""
        return bool((_are_no_times(_spread(self.times)) & (_spread(self.machines) != PADDING)).any())

    @property
    def has_revisits(self) -> bool:
        """Whether some job comes to a machine twice."""
        return _has_repeats(self._machines)

    @property
    def has_zeros_in_both(self) -> bool:
        """Whether some time is 0, as well as some machine."""
        return bool((self._times == 0).any() and (self._machines == 0).any())

    def could_be_meant(self) -> bool:
        """Whether the machines are few enough for a job shop of this size. A flexible shop's two parts look alike."""
        _, jobs, operations = self.machines.shape
        machines = _typical_top(self._machines)
        are_alike = self.has_zeros_in_both and _ALIKE * _typical_top(self._times) < machines
        return machines <= (operations if are_alike else jobs * operations)

    def is_likely(self, *, may_be_flexible: bool) -> bool:
        """Whether the machines look more like machines than the times do, where the routes do not tell."""
        if (self._machines != np.rint(self._machines)).mean() > 0.5:
            return False
        if (self._times != np.rint(self._times)).mean() > 0.5:
            return True
        machines = _typical_top(self._machines)
        times = _typical_top(self._times)
        size = self.machines[0].size
        is_usual_order = self.format in (TIMES_MACHINES, PAIRS)
        has_machine_zero = bool((self._machines == 0).any())
        has_time_zero = bool((self._times == 0).any())
        if times <= size:  # so the times could be machines too
            if (has_time_zero and not has_machine_zero) or (self.has_revisits and not _has_repeats(self._times)):
                return False
            if not is_usual_order and (has_time_zero or not has_machine_zero):
                return False
        if may_be_flexible:
            margin = _MARGIN_WITH_ZEROS if self.has_zeros_in_both else _MARGIN
            return machines <= size and margin * machines <= times
        return machines < times or (is_usual_order and has_machine_zero and not has_time_zero and machines <= size)

    def shops(self, time_scale: int) -> JobShopArrays:
        """The batch. Its machines count from 0 or from 1, which is decided once for all of it."""
        from_zero = _are_routes(self._machines, 0)
        from_one = _are_routes(self._machines, 1)
        is_classic_instance = from_zero.all(axis=1) | from_one.all(axis=1)
        if self.share_of_routes >= _ROUTES_OF_A_CLASSIC_BATCH and is_classic_instance.mean() >= 0.5:
            first = int(from_one.sum() > from_zero.sum())
            return JobShopArrays(self.times, time_scale, self.machines, first, self.machines.shape[-1])
        uses_zero = ((self.machines == 0) & (self.times != 0)).any()
        uses_zero |= ((self.machines[..., :-1] == 0) & (self.machines[..., 1:] > 0)).any()  # so it is no padding
        return JobShopArrays(self.times, time_scale, self.machines, 0 if uses_zero else 1, None)


def layouts_of_pair(first: Any, second: Any) -> list[Layout]:
    """The two ways to read two batches of matrices."""
    return [Layout(TIMES_MACHINES, first, second, is_pair=True), Layout(MACHINES_TIMES, second, first, is_pair=True)]


def layouts_of(batch: Any, *, may_be_a_pair: bool = True) -> list[Layout]:
    """The ways to read an array of four dimensions as job shops, as far as its shape goes."""
    layouts = []
    if batch.shape[1] == 2:
        layouts.append(Layout(TIMES_MACHINES, batch[:, 0], batch[:, 1]))
        layouts.append(Layout(MACHINES_TIMES, batch[:, 1], batch[:, 0]))
    if batch.shape[3] == 2:
        layouts.append(Layout(PAIRS, batch[..., 1], batch[..., 0]))
        layouts.append(Layout(SWAPPED_PAIRS, batch[..., 0], batch[..., 1]))
    if batch.shape[0] == 2 and may_be_a_pair:
        layouts += layouts_of_pair(batch[0], batch[1])
    return layouts


def refuse_transposed(layouts: list[Layout]) -> None:
    """Raise an error if the routes run down the columns in some layout, and along the rows in none."""
    if any(layout.share_of_routes == 1 for layout in layouts):
        return
    for layout in layouts:
        if layout.is_transposed:
            raise transposed_error(layout.format)


def evident_layout(layouts: list[Layout]) -> Layout | None:
    """The one layout in which the jobs visit each machine once, if there is one."""
    leaders = _leaders(layouts)
    return leaders[0] if len(leaders) == 1 else None


def _leaders(layouts: list[Layout]) -> list[Layout]:
    layouts = [layout for layout in layouts if layout.has_routes]
    if not layouts:
        return []
    best = max(layout.share_of_routes for layout in layouts)
    leaders = [layout for layout in layouts if layout.share_of_routes > best - _CLEAR_LEAD]
    if leaders[0].format == TIMES_MACHINES and leaders[0].share_of_routes == 1:
        return [layout for layout in leaders if layout.format != SWAPPED_PAIRS]  # which two machines fit by chance
    return leaders


def chosen_layout(layouts: list[Layout], whole: Any, stated: str | None) -> Layout | None:
    """The layout that is meant, or None for flexible shops. ``whole`` is the one array, if it could hold those."""
    if stated == FLEXIBLE and whole is not None:
        return None
    if stated:
        layouts = [layout for layout in layouts if layout.format == stated]
        if not layouts:
            raise InputError(f"the shape does not fit the format {stated}. {SHAPES}")
        if len(layouts) == 1:
            return layouts[0]
        whole = None
    else:
        refuse_transposed(layouts)
    leaders = _leaders(layouts)
    if len(leaders) == 1:
        return leaders[0]
    if whole is not None and not leaders and _is_flexible_with_marks(whole, layouts):
        return None
    layouts = leaders or layouts
    sample = None if whole is None or leaders else _sample(whole)
    may_be_flexible = sample is not None and not (layouts and (sample < 0).any())
    likely = [layout for layout in layouts if layout.is_likely(may_be_flexible=may_be_flexible)]
    if len(likely) == 1:
        return likely[0]
    if may_be_flexible and not any(layout.could_be_meant() for layout in layouts) and _looks_flexible(sample):
        return None
    if not layouts:
        raise InputError(f"the shape is not that of job shops, nor do the numbers look like flexible ones. {SHAPES}")
    formats = list(dict.fromkeys(layout.format for layout in layouts))
    if may_be_flexible:
        formats.append(FLEXIBLE)
    if len(formats) == 1:
        raise InputError("these could be two instances, or all times and all machines; put the two under those keys")
    choices = " or ".join(f"format={name!r}" for name in formats)
    raise InputError(f"the array is ambiguous: its numbers do not show which are machines; choose with {choices}")


def _is_flexible_with_marks(whole: Any, layouts: list[Layout]) -> bool:
    """Whether it seems to have −1, infinity or NaN for "cannot run", which the check of flexible shops will name."""
    if any(layout.could_be_meant() or not layout.has_impossible_times for layout in layouts):
        return False
    return bool(_are_no_times(_spread(whole)).any()) and not _holds_routes(_sample(whole))


def _looks_flexible(sample: Any) -> bool:
    """Whether some machines cannot run some operations, and no part of the array holds routes."""
    return bool((sample == 0).any()) and not _holds_routes(sample)


def _holds_routes(sample: Any) -> bool:
    parts = [*np.moveaxis(sample, 1, 0), *np.moveaxis(sample, 3, 0), *sample[:3]]
    return any(part.shape[-1] > 2 and _share_of_routes(part) >= _ROUTES_OF_A_CLASSIC_BATCH for part in parts)
