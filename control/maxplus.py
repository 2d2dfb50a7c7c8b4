"""Max-plus algebra on numpy arrays: ⊕ is max, ⊗ is +, and the zero is ``EPSILON``, −∞.

Entry [i, j] of a matrix is the weight of the arc from i to j, and a vector may stand on either side of it.
"""

from math import gcd, lcm
from typing import Any

import numpy as np

from shopbound.errors import InputError

__all__ = [
    "EPSILON",
    "add",
    "critical_graph",
    "cyclicity",
    "dual_multiply",
    "eigenvalue",
    "eigenvectors",
    "identity",
    "is_irreducible",
    "multiply",
    "power",
    "reference_matrix",
    "spectral_projector",
    "star",
]

Matrix = np.ndarray[Any, Any]
EPSILON = -np.inf

# The rounding error that is allowed for each arc of a path, as a share of the largest weight.
_RELATIVE_TOLERANCE = 1e-12


def _square(matrix: Any) -> Matrix:
    array = np.array(matrix, float)
    if array.ndim != 2 or array.shape[0] != array.shape[1] or not array.size:
        raise InputError(f"expected a square matrix, not one of shape {array.shape}")
    return array


def _tolerance(matrix: Matrix) -> float:
    largest_weight = np.abs(matrix[np.isfinite(matrix)]).max(initial=0)
    return _RELATIVE_TOLERANCE * len(matrix) * (1 + largest_weight)


def identity(size: int) -> Matrix:
    """The matrix with 0 on its diagonal and ``EPSILON`` elsewhere."""
    return np.where(np.eye(size, dtype=bool), 0, EPSILON)


def add(left: Any, right: Any) -> Matrix:
    """A ⊕ B, the maximum entry by entry."""
    return np.maximum(np.asarray(left, float), np.asarray(right, float))


def multiply(left: Any, right: Any) -> Any:
    """[A ⊗ B](i,j) = max over k of A(i,k) + B(k,j). A scalar is added to every entry."""
    a = np.asarray(left, float)
    b = np.asarray(right, float)
    if a.ndim == 0 or b.ndim == 0:
        return _absorbing_sum(a, b)[()]
    if a.shape[-1] != b.shape[0]:
        raise InputError(f"cannot multiply the shapes {a.shape} and {b.shape}")
    if b.ndim == 2:
        a = a[..., None]
    return _absorbing_sum(a, b).max(axis=-b.ndim)


def _absorbing_sum(a: Matrix, b: Matrix) -> Matrix:
    """The ordinary sum, except that −∞ also absorbs +∞."""
    with np.errstate(invalid="ignore"):
        sums = a + b
    return np.where(np.isnan(sums), EPSILON, sums)


def dual_multiply(left: Any, right: Any) -> Any:
    """The min-plus product: min over k of A(i,k) + B(k,j)."""
    return 0 - multiply(-np.asarray(left, float), -np.asarray(right, float))


def power(matrix: Any, exponent: int) -> Matrix:
    """The max-plus product of so many copies of the matrix, by repeated squaring."""
    base = _square(matrix)
    if exponent < 0:
        raise InputError(f"the exponent is negative ({exponent})")
    result = identity(len(base))
    for bit in f"{exponent:b}":
        result = multiply(result, result)
        if bit == "1":
            result = multiply(result, base)
    return result


def _longest_paths(matrix: Matrix) -> Matrix:
    """A⁺, the heaviest paths of at least one arc, by the Floyd-Warshall algorithm."""
    for via in range(len(matrix)):
        matrix = np.maximum(matrix, matrix[:, [via]] + matrix[via])
    return matrix


def star(matrix: Any) -> Matrix:
    """The Kleene star I ⊕ A ⊕ A² ⊕ …, which exists if no circuit has a positive weight."""
    array = _square(matrix)
    if eigenvalue(array) > _tolerance(array):
        raise InputError("the star does not exist, because a circuit has a positive weight")
    return add(identity(len(array)), _longest_paths(array))


def is_irreducible(matrix: Any) -> bool:
    """Whether every node can reach every other."""
    arcs = np.where(_square(matrix) > EPSILON, 0, EPSILON)
    return bool((star(arcs) == 0).all())


def eigenvalue(matrix: Any) -> float:
    """The maximum cycle mean, by Karp's algorithm, or ``EPSILON`` if there is no circuit.

    It is the greatest eigenvalue, and the only one if the matrix is irreducible.
    """
    array = _square(matrix)
    size = len(array)
    walks = [np.zeros(size)]  # the heaviest walk of k arcs into each node
    for _ in range(size):
        walks.append(multiply(walks[-1], array))
    reached = walks[-1] > EPSILON
    gains = walks[-1][reached] - np.array(walks[:-1])[:, reached]
    means = gains / np.arange(size, 0, -1)[:, None]
    return float(means.min(axis=0).max(initial=EPSILON))


def _normalised(matrix: Any) -> tuple[Matrix, Matrix]:
    """The matrix less its eigenvalue, and the star of that."""
    value = eigenvalue(matrix)
    if value == EPSILON:
        raise InputError("the matrix has no circuit, and so no finite eigenvalue")
    reduced = _square(matrix) - value
    return reduced, star(reduced)


def critical_graph(matrix: Any) -> Matrix:
    """True at [i, j] if that arc lies on a circuit of the greatest mean."""
    reduced, paths = _normalised(matrix)
    return reduced + paths.T >= -_tolerance(_square(matrix))


def _critical_components(matrix: Any) -> list[dict[int, int]]:
    """Each component of the critical graph: its nodes, with their distances from its first."""
    critical = critical_graph(matrix)
    components: list[dict[int, int]] = []
    for root in np.flatnonzero(critical.any(axis=1)).tolist():
        if not any(root in component for component in components):
            depth = {root: 0}
            queue = [root]
            for node in queue:  # a breadth-first search
                fresh = [other for other in np.flatnonzero(critical[node]).tolist() if other not in depth]
                depth.update(dict.fromkeys(fresh, depth[node] + 1))
                queue += fresh
            components.append(depth)
    return components


def eigenvectors(matrix: Any) -> Matrix:
    """A row v with A ⊗ v = λ ⊗ v for each component of the critical graph. For v ⊗ A, pass the transpose."""
    _, paths = _normalised(matrix)
    representatives = [min(component) for component in _critical_components(matrix)]
    return paths.T[representatives]


def cyclicity(matrix: Any) -> int:
    """The period with which the matrix's powers end up repeating.

    Each critical component has the greatest common divisor of its circuits' lengths, and this is their least common
    multiple.
    """
    arcs = np.argwhere(critical_graph(matrix)).tolist()
    periods = []
    for depth in _critical_components(matrix):
        periods.append(gcd(*(depth[source] + 1 - depth[target] for source, target in arcs if source in depth)))
    return lcm(*periods)


def spectral_projector(matrix: Any) -> Matrix:
    """The heaviest paths through a critical node, less λ per arc. With cyclicity 1 it is the limit of the powers."""
    _, paths = _normalised(matrix)
    critical = critical_graph(matrix).any(axis=1)
    return multiply(paths[:, critical], paths[critical])


def reference_matrix(launches: Any) -> Matrix:
    """t ⊗ (−t)ᵀ, which maps any column vector to a shift of the launches t."""
    times = np.asarray(launches, float)
    return times[:, None] - times
