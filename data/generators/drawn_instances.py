"""``DrawnInstances``: the members of a generated set, each of which is drawn when it is asked for."""

from collections.abc import Callable
from dataclasses import dataclass

from shopbound.data.sets.members import LazyMembers
from shopbound.instance import Instance
from shopbound.values.fields import freeze


@dataclass(frozen=True, eq=False)
class DrawnInstances(LazyMembers):
    """The items are a range of seeds, so any number of instances pickle into a few hundred bytes."""

    draw: Callable[..., Instance]  # the recipe, with its options filled in
    seed_option: str  # the option that takes the seed

    def build(self, position: int) -> Instance:
        instance = self.draw(**{self.seed_option: self.items[position]})
        freeze(instance, name=self.names[position])  # nobody else has it yet, and a copy would be checked again
        return instance
