"""``recover``: bringing a cyclic shop back to its reference schedule after one disturbance.

The work is done by the max-plus controllers of ``shopbound.control``.
"""

from collections.abc import Sequence
from typing import Any

from shopbound.control.controller import Controller, Recovery
from shopbound.cyclic import CyclicShop
from shopbound.data.loading import load
from shopbound.errors import InputError
from shopbound.runners.solving import solve
from shopbound.runners.warm_starts import as_schedule
from shopbound.schedule import Schedule


def cyclic_shop(instance: Any) -> CyclicShop:
    """Load an instance, and refuse one that is not cyclic."""
    shop = load(instance)
    if not isinstance(shop, CyclicShop):
        raise InputError(
            f"recovery needs a cyclic shop, and this is a {shop.kind} instance. A job shop becomes one with --height"
        )
    return shop


def reference_for(shop: CyclicShop, reference: Any, time_limit: float) -> Schedule:
    """Return the given reference as a schedule or, if it is None, the best cyclic schedule that ``auto`` finds."""
    if reference is None:
        reference = solve(shop, time_limit=time_limit)
        if reference.interrupted:
            raise KeyboardInterrupt
    return as_schedule(reference, shop)


def recover(
    instance: Any,
    reference: Any = None,
    *,
    launches: Sequence[Any] | None = None,
    breakdown: Sequence[Any] | None = None,
    controller: str = "optimal",
    waits: str = "fixed",
    transition_cycles: int = 1,
    safeguard: bool = True,
    max_cycles: int = 10,
    time_limit: float = 10,
) -> Recovery:
    """Bring a disturbed cyclic shop back to its reference schedule (a schedule, a result or a file).

    The disturbance is the last cycle's ``launches``, or a ``breakdown`` (machine, from, to), or both in
    that order. ``shopbound.control.Controller`` explains the other arguments, and runs cycle by cycle.
    """
    if launches is None and breakdown is None:
        raise InputError("name the disturbance: --launches 0,1,0,7 or --breakdown M2,10,15")
    shop = cyclic_shop(instance)
    control = Controller(
        shop,
        reference_for(shop, reference, time_limit),
        controller,
        waits=waits,
        transition_cycles=transition_cycles,
        safeguard=safeguard,
        max_cycles=max_cycles,
        time_limit=time_limit,
    )
    if launches is not None:
        control.disturb(launches)
    if breakdown is not None:
        control.break_down(*breakdown)
    return control.recover()
