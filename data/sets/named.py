"""The public sets that have names, such as ``sd2-20x10``, with their published results and our own."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from shopbound.data import catalogue
from shopbound.data.readers.detect import read_data, read_instance
from shopbound.data.readers.numpy_files import arrays_in
from shopbound.data.readers.options import ReadOptions
from shopbound.data.records import Record, records_of_set
from shopbound.data.sets.instance_set import PUBLISHED, InstanceSet
from shopbound.data.sets.members import LazyMembers, LoadedMembers, NumberedNames
from shopbound.data.sets.named_files import obtain_intact, public_sets, results_in
from shopbound.errors import counted, unknown
from shopbound.instance import Instance
from shopbound.result import BestKnown


class _Item(NamedTuple):
    """An instance's data, and what is known about it."""

    data: Any  # the bytes of its file, or its part of an array. A cluster's workers then need no copy of the files
    published_value: int
    published_seconds: float
    record: Record | None


@dataclass(frozen=True, eq=False)
class _PublicMembers(LazyMembers):
    format: str

    def build(self, position: int) -> Instance:
        item = self.items[position]
        read = read_instance if isinstance(item.data, bytes) else read_data
        instance = replace(read(item.data, ReadOptions(self.format)), name=self.names[position])
        catalogue.recognise(instance, BestKnown(None, item.published_value))
        return instance


class NamedSet(InstanceSet):
    """A public set. Its ``reference`` is the published one, and its other arrays also have a number for each instance.

    A number that is not known is NaN.
    """

    @property
    def published_values(self) -> Any:
        """The makespans that OR-Tools found for the set's authors. Many are not proven."""
        return self._column(lambda item: item.published_value)

    @property
    def published_seconds(self) -> Any:
        """The time that OR-Tools took for each."""
        return self._column(lambda item: item.published_seconds)

    @property
    def our_values(self) -> Any:
        """The makespans of the checked schedules in ``records/``."""
        return self._column(lambda item: item.record and item.record.value)

    @property
    def our_bounds(self) -> Any:
        """The proven lower bounds in ``records/``."""
        return self._column(lambda item: item.record and item.record.bound)

    def _column(self, figure_of: Any) -> Any:
        import numpy as np

        members = self.members
        while isinstance(members, LoadedMembers) and self.reference_source == PUBLISHED:
            members = members.items  # reading options that left the published reference true leave all figures so
        if not isinstance(members, _PublicMembers):
            return np.full(len(self), np.nan)
        return np.array([figure_of(item) for item in members.items], dtype=float)

    def __repr__(self) -> str:
        import numpy as np

        parts = [counted(len(self), "instance")]
        columns = {"published": self.published_values, "our value": self.our_values, "our bound": self.our_bounds}
        for title, figures in columns.items():
            if len(figures) and not np.isnan(figures).any():
                parts.append(f"{title} {figures.mean():.2f}")
        return f"NamedSet({self.name!r}, {', '.join(parts)})"


def set_names() -> list[str]:
    """Return the names of the public sets."""
    return list(public_sets())


def named_set(name: str) -> NamedSet:
    """Return a public set, after downloading those of its files that are not on this machine."""
    if name not in public_sets():
        raise unknown("set", name, public_sets())
    public = public_sets()[name]
    contents = [content for _, content in obtain_intact(public.files)]
    file_count = len(public.instance_files)
    parts = arrays_in(contents[0]) if public.is_one_array else contents[:file_count]
    results = results_in(contents[file_count:])
    names = NumberedNames(name, range(public.size))
    records = records_of_set(name)
    items = []
    for member, data, (value, seconds) in zip(names, parts, results.tolist(), strict=True):
        items.append(_Item(data, int(value), seconds, records.get(member)))
    return NamedSet(name, _PublicMembers(items, names, public.format), results[:, 0].copy(), PUBLISHED)
