"""The bounds that take milliseconds, for an instance of any family."""

from typing import TYPE_CHECKING

from shopbound.cyclic import CyclicShop
from shopbound.instance import Instance
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.single_machine import SingleMachine

if TYPE_CHECKING:
    from shopbound.bounds.shop.terms import TermBounds


def prove_instant_bounds(instance: Instance, progress: Progress) -> "TermBounds | None":
    """Prove the instant bounds of the instance's family. For a constrained shop, return them term by term."""
    if isinstance(instance, SingleMachine):
        with clock.held():
            from shopbound.bounds.single_machine import instant as of_one_machine
        of_one_machine.prove_instant_bounds(instance, progress)
    elif isinstance(instance, CyclicShop):
        with clock.held():
            from shopbound.bounds.cyclic import instant as of_a_cyclic_shop
        of_a_cyclic_shop.prove_instant_bounds(instance, progress)
    elif instance.is_plain:
        with clock.held():
            from shopbound.bounds.shop import instant as of_a_plain_shop
        of_a_plain_shop.prove_instant_bounds(instance, progress)
    else:
        with clock.held():
            from shopbound.bounds.shop import constrained_instant
        return constrained_instant.prove_instant_bounds(instance, progress)
    return None
