"""The lazy sequences behind a set. Each knows its instances' names, builds one when asked, and slices cheaply."""

import pickle
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, overload

from shopbound.data.loading import load
from shopbound.data.readers.several import about_member
from shopbound.errors import InputError
from shopbound.instance import Instance
from shopbound.values.fields import freeze

_MOST_UNPACKED = 1_000  # instances. More are kept pickled, which takes a tenth of the memory


def names_of(members: Sequence[Instance]) -> Sequence[str]:
    """The instances' names, without building any instance of a lazy sequence."""
    names = getattr(members, "names", None)
    return [instance.name for instance in members] if names is None else names


@dataclass(frozen=True, eq=False)
class NumberedNames(Sequence[str]):
    """The names "stem-1", "stem-2" and so on, which take no memory. They count from 1, as ``index`` does."""

    stem: str
    positions: range

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, slice):
            return NumberedNames(self.stem, self.positions[position])
        return f"{self.stem}-{self.positions[position] + 1}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NumberedNames | list | tuple) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"[{self[0]!r}, ..., {self[-1]!r}]" if len(self) > 2 else repr(list(self))


@dataclass(frozen=True, eq=False)
class LazyMembers(Sequence[Instance]):
    """Instances that are each built from one of the ``items`` when they are asked for."""

    items: Any  # a sequence, whose slices hold only their own data
    names: Sequence[str]
    positions: range | None = field(default=None, kw_only=True)  # of a slice, within the whole set

    @abstractmethod
    def build(self, position: int) -> Instance:
        """The instance of one item, under its name."""

    def __len__(self) -> int:
        return len(self.names)

    @overload
    def __getitem__(self, position: int) -> Instance: ...

    @overload
    def __getitem__(self, position: slice) -> Self: ...

    def __getitem__(self, position: int | slice) -> Instance | Self:
        positions = range(len(self)) if self.positions is None else self.positions
        if isinstance(position, slice):
            return replace(self, items=self.items[position], names=self.names[position], positions=positions[position])
        name = self.names[position]
        try:
            return self.build(range(len(self))[position])
        except InputError as error:
            raise about_member(error, name, positions[position]) from None

    def __iter__(self) -> Iterator[Instance]:
        return (self[position] for position in range(len(self)))


@dataclass(frozen=True, eq=False)
class LoadedMembers(LazyMembers):
    """Each item is something that ``load`` takes, such as a path, and is loaded with the options in ``reading``."""

    reading: Mapping[str, Any] = field(default_factory=dict)

    def build(self, position: int) -> Instance:
        instance = load(self.items[position], **self.reading)
        name = self.names[position]
        return instance if instance.name == name else replace(instance, name=name)


@dataclass(frozen=True, eq=False)
class ArrayMembers(LazyMembers):
    """The items are a ``ShopArrays`` that has no fault."""

    def build(self, position: int) -> Instance:
        return self.items.shop(position, self.names[position])

    def matrices(self) -> tuple[Any, Any] | None:
        """The times, and the machines by position from 0, if these are job shops of one size."""
        return self.items.matrices() if hasattr(self.items, "matrices") else None


@dataclass(frozen=True, eq=False)
class PackedMembers(LazyMembers):
    """Each item is an instance that ``gathered`` has pickled."""

    def build(self, position: int) -> Instance:
        instance = pickle.loads(self.items[position])
        freeze(instance, name=self.names[position])  # nobody else has this copy
        return instance


def gathered(instances: Iterable[tuple[Instance, str]]) -> Sequence[Instance]:
    """The instances under names that differ. Each comes with a second name, for if it has none or shares its own."""
    items: list[Any] = []
    names = []
    fallbacks = []
    for instance, fallback in instances:
        if len(items) == _MOST_UNPACKED:
            items = [pickle.dumps(item) for item in items]
        items.append(instance if len(items) < _MOST_UNPACKED else pickle.dumps(instance))
        names.append(instance.name or fallback)
        fallbacks.append(fallback)
    names = _distinct(names, fallbacks)
    if len(items) > _MOST_UNPACKED:
        return PackedMembers(items, names)
    return [item if item.name == name else replace(item, name=name) for item, name in zip(items, names, strict=True)]


def _distinct(names: list[str], fallbacks: list[str]) -> list[str]:
    """A name that is shared gives way to the second one. If that is shared too, the later ones get a number."""
    uses = Counter(names)
    uses_of_fallbacks = Counter(fallbacks)
    distinct: dict[str, None] = {}
    for number, (name, fallback) in enumerate(zip(names, fallbacks, strict=True), 1):
        is_telling = fallback and uses_of_fallbacks[fallback] == 1 and fallback not in uses
        if uses[name] > 1 and is_telling:
            name = fallback
        while name in distinct:
            name = f"{name}-{number}"
        distinct[name] = None
    return list(distinct)
