"""The instant bounds on the period of a cyclic job shop, which need no search."""

from shopbound.cyclic import CyclicShop
from shopbound.flat.cyclic import flatten_cyclic
from shopbound.runtime.progress import Progress


def prove_instant_bounds(shop: CyclicShop, progress: Progress) -> None:
    """A period holds the work of each machine, and ``height`` periods hold the work of each job."""
    flat = flatten_cyclic(shop)
    progress.prove(max(1, flat.machine_load), "machine loads")
    progress.prove(flat.job_load, "the longest job over the height")
