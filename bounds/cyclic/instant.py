"""The bounds on a period that need no search."""

from shopbound.cyclic import CyclicShop
from shopbound.flat.cyclic import flatten_cyclic
from shopbound.runtime.progress import Progress


def prove_instant_bounds(shop: CyclicShop, progress: Progress) -> None:
    flat = flatten_cyclic(shop)
    progress.prove(max(1, flat.machine_load), "machine loads")
    progress.prove(flat.job_load, "the longest job over the height")
