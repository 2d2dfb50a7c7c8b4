"""``InstanceSet``: instances in a fixed order, with a name and perhaps a reference value for each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

from shopbound.data.sets.members import names_of
from shopbound.instance import Instance

# Whose values a set's ``reference`` holds.
USERS = "user"
PUBLISHED = "published"


@dataclass(frozen=True, eq=False)
class InstanceSet(Sequence[Instance]):
    """What ``load_all`` returns. An instance is built only when it is asked for, so a set may be very large.

    A slice is a set of the same name, whose instances keep their names. Pickled, it holds only its own data.
    """

    name: str  # empty for instances that were only listed
    members: Sequence[Instance]  # each has a name, which no other in the set has
    reference: Any = None  # None, or an array with a value for each instance, which is NaN where there is none
    reference_source: str = ""  # USERS or PUBLISHED, if there is a reference

    @property
    def names(self) -> Sequence[str]:
        """The names of its instances, in their order. No instance is built for them."""
        return names_of(self.members)

    def __len__(self) -> int:
        return len(self.members)

    @overload
    def __getitem__(self, position: int) -> Instance: ...

    @overload
    def __getitem__(self, position: slice) -> "InstanceSet": ...

    def __getitem__(self, position: int | slice) -> "Instance | InstanceSet":
        if isinstance(position, slice):
            reference = None if self.reference is None else self.reference[position]
            return replace(self, members=self.members[position], reference=reference)
        return self.members[position]
