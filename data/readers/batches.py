"""Finding a batch of shops of one size in an array, a pair of arrays, a mapping or nested lists.

One flexible shop in such a form is read as a batch of one. Whatever is ragged, or is one job shop, is left to
``arrays``.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from shopbound.data.readers.array_layouts import (
    SHAPES,
    Layout,
    chosen_layout,
    evident_layout,
    layouts_of,
    layouts_of_pair,
    refuse_transposed,
)
from shopbound.data.readers.array_shops import FlatFlexibleArrays, FlexibleArrays, ShopArrays
from shopbound.data.readers.arrays import array_keys, check_other_keys
from shopbound.data.readers.options import ARRAY_FORMATS, FLEXIBLE, PAIRS, SWAPPED_PAIRS, TIMES_MACHINES, ReadOptions
from shopbound.data.readers.several import about_member
from shopbound.data.readers.tensors import as_numbers, dimensions, innermost, is_array
from shopbound.errors import InputError
from shopbound.shop import Shop


class Batch(NamedTuple):
    """Shops that have not been checked yet, and how they were given."""

    shops: ShopArrays
    is_one: bool = False  # one instance, with no axis for the instances
    is_pair: bool = False  # two things that each span all the instances


def read_batch(batch: Batch, options: ReadOptions) -> Shop:
    """The instance that the options choose."""
    position = options.choose(len(batch.shops))
    shops = batch.shops[position : position + 1]
    fault = shops.first_fault()
    if fault:
        error = InputError(fault[1])
        raise error if batch.is_one else about_member(error, str(position + 1), position)
    return shops.shop(0)


def batch_in(data: Any, options: ReadOptions) -> Batch | None:
    """The batch that the data are, or None if they are something else."""
    if isinstance(data, Mapping):
        return _under_keys(data, options)
    if isinstance(data, list | tuple) and len(data) == 2:
        depths = (dimensions(data[0]), dimensions(data[1]))
        if depths in ((1, 2), (2, 3)) and _are_lengths(data[0], data[1], depths[0]):
            return _flat_flexible(data[0], data[1], options)
        if depths == (3, 3) and is_array(innermost(data)[0]):
            return _two_arrays(data, options)
    array = as_numbers(data) if dimensions(data) >= 3 else None
    if array is None:
        return None
    _check_shape(array)
    is_written_out = not is_array(innermost(data)[0])
    if array.ndim == 3:
        return _one_flexible(array, options, is_written_out=is_written_out)
    if is_written_out and array.shape[-1] == 2 and _stated(options) is None:
        return _written_out_pairs(array, options)
    if _are_pairs_of_arrays(data) and _stated(options) is None:
        layouts = [layout for layout in layouts_of(array) if layout.format not in (PAIRS, SWAPPED_PAIRS)]
        return _batch(chosen_layout([layout for layout in layouts if not layout.is_pair], None, None), None, options)
    return _batch(chosen_layout(layouts_of(array), array, _stated(options)), array, options)


def _are_pairs_of_arrays(data: Any) -> bool:
    """Whether it is a list with a tuple of two matrices for each instance."""
    first = data[0] if isinstance(data, list) else None
    return isinstance(first, tuple) and len(first) == 2 and is_array(first[0])


def _stated(options: ReadOptions) -> str | None:
    return options.format if options.format in ARRAY_FORMATS else None


def _check_shape(array: Any) -> None:
    if array.size == 0:
        raise InputError(f"the array is empty: its shape is {array.shape}")
    if array.ndim > 4:
        raise InputError(f"the array has the shape {array.shape}, with too many dimensions. {SHAPES}")


def _batch(layout: Layout | None, whole: Any, options: ReadOptions) -> Batch:
    if layout is None:
        return Batch(FlexibleArrays(whole, options.time_scale))
    return Batch(layout.shops(options.time_scale), is_pair=layout.is_pair)


def _written_out_pairs(array: Any, options: ReadOptions) -> Batch | None:
    """One flexible shop with (machine, time) for each option has the same lists, so a batch must be evident."""
    layouts = layouts_of(array)
    refuse_transposed(layouts)
    layout = evident_layout(layouts)
    if layout is None:
        return None
    is_batch = layout.has_shuffled_routes if layout.format in (PAIRS, SWAPPED_PAIRS) else layout.share_of_routes == 1
    return _batch(layout, array, options) if is_batch else None


def _one_flexible(array: Any, options: ReadOptions, *, is_written_out: bool) -> Batch | None:
    """Three dimensions are one instance. If one of them could be for times and machines, that is the default."""
    whole = array[None]
    flexible = Batch(FlexibleArrays(whole, options.time_scale), is_one=True)
    if _stated(options):
        return flexible if options.format == FLEXIBLE else None
    layouts = layouts_of(whole, may_be_a_pair=False)
    if layouts and (is_written_out or not any(layout.has_zeros_in_both for layout in layouts)):
        return None
    try:
        return None if chosen_layout(layouts, whole, None) else flexible
    except InputError as error:
        if layouts:
            raise
        cause = f"an array of the shape {array.shape} is neither one job shop nor a batch, which has four dimensions"
        raise InputError(f"{cause}. {SHAPES}") from error


def _two_arrays(pair: Any, options: ReadOptions) -> Batch | None:
    """All the times and all the machines, or two instances."""
    first = as_numbers(pair[0])
    second = as_numbers(pair[1])
    if first is None or second is None:
        return None
    could_be_instances = (len(first) == 2 and len(second) == 2) or first.shape[-1] == 2
    is_surely_a_pair = isinstance(pair, tuple) and not could_be_instances and options.format != FLEXIBLE
    if first.shape != second.shape:
        if is_surely_a_pair:
            _check_same_shape(first, second)
        return None
    _check_shape(first)
    if is_surely_a_pair:
        return _batch(chosen_layout(layouts_of_pair(first, second), None, _stated(options)), None, options)
    return batch_in(as_numbers([first, second]), options)


def _check_same_shape(times: Any, machines: Any) -> None:
    if times.shape != machines.shape:
        raise InputError(f"the times and the machines differ in shape: {times.shape} and {machines.shape}")


def _are_lengths(lengths: Any, times: Any, depth: int) -> bool:
    """Lists of two jobs are nested alike if the first operation of only the second one has a choice of machines."""
    if depth == 1 or is_array(innermost(times)[0]):
        return True
    return as_numbers(times) is not None and as_numbers(times).shape[-1] != 2 and len(lengths) == len(times)


def _flat_flexible(stated_lengths: Any, stated_times: Any, options: ReadOptions) -> Batch | None:
    lengths = as_numbers(stated_lengths)
    times = as_numbers(stated_times)
    if lengths is None or times is None:
        return None
    _check_shape(lengths)
    _check_shape(times)
    is_one = lengths.ndim == 1
    if is_one:
        lengths = lengths[None]
        times = times[None]
    if lengths.ndim != 2 or times.ndim != 3 or len(lengths) != len(times):
        raise InputError(
            f"the job lengths have the shape {lengths.shape} and the times {times.shape}, "
            "where (instances, jobs) and (instances, operations, machines) are expected"
        )
    return Batch(FlatFlexibleArrays(times, options.time_scale, lengths), is_one, is_pair=True)


def _under_keys(document: Mapping[str, Any], options: ReadOptions) -> Batch | None:
    keys = array_keys(document)
    values = {meaning: document[key] for meaning, key in keys.items()}
    batch = None
    if values.keys() == {"jobs"}:
        batch = batch_in(values["jobs"], options)
    elif values.keys() == {"times", "lengths"}:
        batch = _flat_flexible(values["lengths"], values["times"], options)
    elif values.keys() >= {"times", "machines"}:
        batch = _times_and_machines(values["times"], values["machines"], options)
    elif values.keys() == {"times"} and (keys["times"] == "op_times" or options.format == FLEXIBLE):
        batch = _dense(values["times"], options)
    if batch:
        check_other_keys({key: value for key, value in document.items() if key not in keys.values()})
    return batch


def _dense(stated: Any, options: ReadOptions) -> Batch | None:
    times = as_numbers(stated)
    if times is None or times.ndim < 3:
        return None
    _check_shape(times)
    is_one = times.ndim == 3
    return Batch(FlexibleArrays(times[None] if is_one else times, options.time_scale), is_one)


def _times_and_machines(stated_times: Any, stated_machines: Any, options: ReadOptions) -> Batch | None:
    """In lists, one flexible shop with the machines and the times of each operation's options is nested alike."""
    if dimensions(stated_times) != 3 or dimensions(stated_machines) != 3:
        return None
    times = as_numbers(stated_times)
    machines = as_numbers(stated_machines)
    if times is None or machines is None:
        return None
    _check_same_shape(times, machines)
    _check_shape(times)
    layout = Layout(TIMES_MACHINES, times, machines, is_pair=True)
    if not _stated(options):
        refuse_transposed([layout])
    is_written_out = not is_array(innermost(stated_machines)[0])
    if is_written_out and not _stated(options) and not evident_layout([layout]) and not layout.has_revisits:
        return None
    return _batch(layout, None, options)
