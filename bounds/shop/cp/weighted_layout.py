"""The layout of a proof that was begun elsewhere."""

import numpy as np

from shopbound.bounds.shop.cp.layout import VariableLayout
from shopbound.bounds.shop.cp.saved_state import require
from shopbound.flat.shop import FlatShop
from shopbound.runtime.kernels import Array


class LayoutWithWeights(VariableLayout):
    """Its machines have the whole ``weights`` that they had there. A certificate has room for only one set of them."""

    def __init__(self, flat: FlatShop, ceiling: int, weights: list[int]) -> None:
        self._weights = np.array(weights, np.int64)
        require((self._weights >= 0).all())
        super().__init__(flat, ceiling)
        require(self.network.machines["weight"].tolist() == weights)

    def machine_weights(self) -> Array:
        """The largest is on the layout's scale already, so scaling leaves them as they are."""
        return self._weights
