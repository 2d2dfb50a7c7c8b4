from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import shopbound as sb
from shopbound.control import Offsets
from shopbound.control import maxplus as mp

E = mp.EPSILON
REFERENCE = np.array([8, 0, 2, 2])


@st.composite
def matrices(draw):
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    size = random.integers(1, 6)
    return np.where(random.random((size, size)) < 0.6, random.integers(-5, 6, (size, size)), E)


def circuits(matrix):
    for length in range(1, len(matrix) + 1):
        for nodes in permutations(range(len(matrix)), length):
            arcs = list(zip(nodes, nodes[1:] + nodes[:1], strict=True))
            yield sum(matrix[arc] for arc in arcs) / length, arcs


@given(matrices())
def test_karp_and_the_critical_graph_equal_enumeration(matrix):
    greatest = max(mean for mean, _ in circuits(matrix))
    assert mp.eigenvalue(matrix) == pytest.approx(greatest)
    if greatest > E:
        critical = {arc for mean, arcs in circuits(matrix) if mean > greatest - 1e-9 for arc in arcs}
        assert set(map(tuple, np.argwhere(mp.critical_graph(matrix)))) == critical
        for vector in mp.eigenvectors(matrix):
            np.testing.assert_allclose(mp.multiply(matrix, vector), greatest + vector, atol=1e-9)


@given(matrices())
def test_powers_of_an_irreducible_matrix_end_up_cycling(matrix):
    if mp.is_irreducible(matrix) and mp.eigenvalue(matrix) > E:
        reduced, period = matrix - mp.eigenvalue(matrix), mp.cyclicity(matrix)
        repeats = [
            np.allclose(mp.power(reduced, 3000 + k), mp.power(reduced, 3000), atol=1e-6) for k in range(1, period + 1)
        ]
        assert repeats == [False] * (period - 1) + [True]
        limit = np.max([mp.power(reduced, 3000 + k) for k in range(period)], axis=0)
        np.testing.assert_allclose(mp.spectral_projector(matrix), limit, atol=1e-6)


def test_the_star():
    assert mp.star([[E, 2], [-3, E]]).tolist() == [[0, 2], [-3, 0]]
    assert not mp.is_irreducible([[0, 1], [E, 0]])
    with pytest.raises(sb.InputError, match="positive weight"):
        mp.star([[E, 2], [-1, E]])


def test_the_sources_example_5_2():
    steady = mp.multiply(12, mp.reference_matrix(REFERENCE).T)
    assert steady.tolist() == [[12, 4, 6, 6], [20, 12, 14, 14], [18, 10, 12, 12], [18, 10, 12, 12]]
    assert mp.eigenvalue(steady) == 12
    first = mp.multiply([0, 1, 0, 7], [[13, 5, 7, 7], [19, 16, 9, 14], [17, 9, 10, 11], [18, 10, 2, 12]])
    second = mp.multiply(first, [[11, 3, 5, 5], [19, 11, 13, 13], [17, 9, 11, 11], [18, 10, 12, 12]])
    assert [first.tolist(), second.tolist()] == [[25, 17, 10, 19], [37, 29, 31, 31]]
    assert mp.multiply(second, steady).tolist() == [49, 41, 43, 43]


def test_the_sources_example_5_4():
    cycles = [[0, 1, 0, 7], [25, 17, 10, 19], [37, 29, 31, 31]]
    limits = [(mp.dual_multiply(times, -REFERENCE), mp.multiply(times, -REFERENCE)) for times in cycles]
    assert limits == [(-8, 5), (8, 17), (29, 29)]


@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(-9, 9)), max_size=6), st.integers(-3, 3))
def test_offsets_behave_as_sets(intervals, shift):
    members = {instant + by for first, stop in intervals for instant in range(first, stop) for by in (0, shift)}
    offsets = Offsets(intervals) | Offsets(intervals).shift(shift)
    for instant in range(-14, 14):
        assert offsets.first_free(instant) == next(free for free in range(instant, 99) if free not in members)
