"""The subgradient methods on a concave function whose maximum is known."""

import numpy as np
import pytest

from shopbound.bounds.ascent import RAlgorithm, VolumeAlgorithm, loosened_limit, whole_bound

PEAK = np.array([3.0, -2.0, 7.0, 0.5])
SLOPES = np.array([1.0, 4.0, 2.0, 3.0])


def maximised(ascent, upper):
    """The function is 100 less a weighted distance from ``PEAK``."""
    for _ in range(2000):
        if ascent.settled:
            break
        ascent.update(100 - SLOPES @ np.abs(ascent.trial - PEAK), -SLOPES * np.sign(ascent.trial - PEAK), upper)
    return ascent


@pytest.mark.parametrize("method", [VolumeAlgorithm, RAlgorithm])
def test_each_method_settles_at_the_maximum(method):
    ascent = maximised(method(np.zeros(4)), upper=101)
    assert ascent.settled and 99.9 < ascent.value <= 100
    assert np.allclose(ascent.best, PEAK, atol=0.1)


def test_the_volume_algorithm_can_keep_its_multipliers_nonnegative():
    ascent = maximised(VolumeAlgorithm(np.zeros(4), nonnegative=True), upper=93)
    assert 91.9 < ascent.value <= 92 and ascent.best.min() == 0


def test_a_rounding_error_neither_raises_a_bound_nor_breaks_a_limit():
    three = (0.1 + 0.2) * 10
    assert three > 3
    assert whole_bound(three, magnitude=3) == 3 and whole_bound(3.01, magnitude=3) == 4
    assert three <= loosened_limit(3, magnitude=3) < 3.01
