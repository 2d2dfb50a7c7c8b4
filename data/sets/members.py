"""The lazy sequences behind a set. Each knows its instances' names, builds one when asked, and slices cheaply."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, overload

from shopbound.data.loading import load
from shopbound.errors import InputError
from shopbound.instance import Instance


def about_member(error: InputError, name: str, position: int) -> InputError:
    """The error, saying which instance of a set it is about."""
    return type(error)(f"instance {name} (position {position}): {error.cause}", error.source, error.line, error.job)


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
