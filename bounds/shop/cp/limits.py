"""How large a shop the prover takes. This file loads none of its kernels."""

import numpy as np

from shopbound.flat.shop import FlatShop

# With more operations on a machine, one filtering of it would take seconds, and it cannot be interrupted.
MOST_ON_A_MACHINE = 20_000


def fits_the_prover(flat: FlatShop) -> bool:
    """Whether no machine has too many operations for the prover."""
    return np.bincount(flat.routes.option_machine).max() <= MOST_ON_A_MACHINE
