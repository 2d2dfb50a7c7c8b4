"""The ratings of the choices as one array, whose order does not depend on the width of the processor's vectors."""

import numpy as np

from shopbound.bounds.shop.cp.choices import _MEMORY, _NO_SCORE, _SCORE_SCALE, Choices
from shopbound.runtime.kernels import Array

_HIGHEST_RATING = 2


def real_choices(choices: Choices, number_of_slot: Array) -> Array:
    """The places in the rows that hold a choice, by the number of their slot and then by their cut."""
    (places,) = (choices.score != _NO_SCORE).nonzero()
    return places[np.lexsort((choices.cut[places], number_of_slot[choices.slot[places]]))]


def ratings_of(choices: Choices, places: Array) -> Array:
    """By choice and side: the rating and the number of tries."""
    sides = choices.sides.reshape(-1, 2)[places]
    return np.stack([sides["rating"], sides["tries"]], axis=-1)


def set_ratings(choices: Choices, places: Array, ratings: Array) -> None:
    """The reverse of ``ratings_of``. Figures out of range are clipped."""
    clipped = np.clip(np.nan_to_num(ratings), 0, (_HIGHEST_RATING, _MEMORY))
    sides = choices.sides.reshape(-1, 2)
    sides["rating"][places] = clipped[..., 0]
    sides["tries"][places] = clipped[..., 1]
    choices.score[places] = _SCORE_SCALE * clipped[..., 0].sum(axis=1)
