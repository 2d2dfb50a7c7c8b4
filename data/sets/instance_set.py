"""``InstanceSet``: instances in a fixed order, with a name and perhaps a reference value for each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, overload

from shopbound.data.sets.members import ArrayMembers, names_of
from shopbound.errors import counted, unknown
from shopbound.instance import Instance

# Whose values a set's ``reference`` holds.
USERS = "user"
PUBLISHED = "published"


@dataclass(frozen=True, eq=False, repr=False)
class InstanceSet(Sequence[Instance]):
    """Instances in a fixed order, as ``load_all`` returns them. An instance is found by its position or its name.

    Those of an array are built only when they are asked for, so a set may be very large. A slice is a set of the same
    name, whose instances keep their names. Pickled, it holds only its own data.

    :ivar name: What tables call the set. It is empty for instances that were only listed.
    :ivar reference: None, or an array with a value for each instance, which is NaN where there is none.
    :ivar reference_source: "user" or "published", if there is a reference.
    """

    name: str
    members: Sequence[Instance]  # each has a name, which no other in a named set has
    reference: Any = None
    reference_source: str = ""
    sliced_positions: range | None = field(default=None, kw_only=True)

    @property
    def names(self) -> Sequence[str]:
        """The names of its instances, in their order. No instance is built for them."""
        return names_of(self.members)

    @property
    def positions(self) -> range:
        """The position of each instance in the whole set, which a slice keeps."""
        return range(len(self)) if self.sliced_positions is None else self.sliced_positions

    def __len__(self) -> int:
        return len(self.members)

    def __iter__(self) -> Iterator[Instance]:
        return iter(self.members)

    @overload
    def __getitem__(self, position: int | str) -> Instance: ...

    @overload
    def __getitem__(self, position: slice) -> Self: ...

    def __getitem__(self, position: int | str | slice) -> Instance | Self:
        if isinstance(position, slice):
            reference = None if self.reference is None else self.reference[position]
            positions = self.positions[position]
            return replace(self, members=self.members[position], reference=reference, sliced_positions=positions)
        if isinstance(position, str):
            if position not in self.names:
                raise unknown("instance", position, self.names)
            position = self.names.index(position)
        return self.members[position]

    def matrices(self) -> tuple[Any, Any] | None:
        """The times and the machines from 0, by instance, job and operation, if it holds its job shops that way."""
        return self.members.matrices() if isinstance(self.members, ArrayMembers) else None

    def to_arrays(self) -> dict[str, Any]:
        """Its shops as NumPy arrays, which ``load_all`` takes back, also from ``np.savez(path, **arrays)``.

        Job shops give "times" and "machines" by instance, job and operation. Machines count from 0, and smaller shops
        are filled up with the machine −1. Flexible shops give "op_times" by instance, job, operation and machine,
        with 0 where a machine cannot run an operation. A shop that has more than routes and times is refused.
        """
        from shopbound.data.sets.as_arrays import arrays_of

        matrices = self.matrices()
        return {"times": matrices[0], "machines": matrices[1]} if matrices else arrays_of(self.members)

    def __repr__(self) -> str:
        text = counted(len(self), "instance")
        names = self.names
        if len(names) > 1:
            text += f" from {names[0]} to {names[-1]}"
        if self.reference is not None:
            text += f", {self.reference_in_words()}"
        return f"InstanceSet({self.name!r}, {text})"

    def reference_in_words(self) -> str:
        """Whose reference it has, and its mean."""
        import numpy as np

        known = [] if self.reference is None else self.reference[~np.isnan(self.reference)]
        if not len(known):
            return "no reference"
        text = "published reference" if self.reference_source == PUBLISHED else "your reference"
        if len(known) < len(self):
            text += f" for {len(known)} of them"
        return f"{text} with mean {np.mean(known):.2f}"
