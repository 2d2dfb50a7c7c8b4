"""``reduce=true``: the prover's windows and bound, for a MIP."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from shopbound.bounds.shop.cp.limits import MOST_ON_A_MACHINE, fits_the_prover
from shopbound.bounds.shop.cp.shaving import shave
from shopbound.errors import InputError, Refusal
from shopbound.flat.reduction import Reduction
from shopbound.flat.shop import FlatShop
from shopbound.runners.auto.methods import prover
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

_SHARE = 0.15  # of the time, for the bound and again for the windows


def prove_for_a_mip(shop: Shop, settings: Settings, progress: Progress) -> None:
    """Let the prover raise the bound for its share of the time, unless the user has left that out."""
    if settings.parameters["prover_bound"]:
        prover(shop, replace(settings, parameters={}), progress.stage(_SHARE * settings.time_limit))


def reduction_for(
    kind: Any, seconds: float, progress: Progress, shop: Shop, parameters: Mapping[str, Any], upper: int
) -> Reduction:
    """The windows that shaving leaves at ``upper``. A note says how much smaller the model of this ``kind`` gets."""
    flat = FlatShop(shop)
    if not fits_the_prover(flat):
        raise Refusal(f"reduce=true takes at most {MOST_ON_A_MACHINE:,} operations on a machine")
    windows = None
    if upper >= flat.value(flat.routes.release + flat.job_work):
        windows = shave(flat, upper, max(shop.horizon, parameters["horizon"]), progress.stage(_SHARE * seconds))
    if windows is None:
        raise InputError(f"no schedule has a value of {upper} or less, so upper is too low")
    plain = kind.count_binaries(shop, None)
    left = kind.count_binaries(shop, windows)
    progress.count("binaries_removed", plain - left)
    progress.note(f"the prover removed {plain - left:,} of {plain:,} binaries")
    return Reduction(upper, windows)
