"""Taillard's generator, which is Park and Miller's minimal standard."""

from shopbound.data.generators.taillard_random import TaillardRandom


def test_the_state_after_10000_draws_is_the_published_one():
    random = TaillardRandom(1)
    drawn = {random.between(3, 5) for _ in range(10_000)}
    assert random.state == 1043618065
    assert drawn == {3, 4, 5}
