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


def _square(matrix: Any) -> Matrix:
    array = np.array(matrix, float)
    if array.ndim != 2 or array.shape[0] != array.shape[1] or not array.size:
        raise InputError(f"expected a square matrix, not one of shape {array.shape}")
    return array


def _tolerance(matrix: Matrix) -> float:
    return 1e-12 * len(matrix) * (1 + np.abs(matrix[np.isfinite(matrix)]).max(initial=0))


def identity(size: int) -> Matrix:
    return np.where(np.eye(size, dtype=bool), 0, EPSILON)


def add(left: Any, right: Any) -> Matrix:
    return np.maximum(np.asarray(left, float), np.asarray(right, float))


def multiply(left: Any, right: Any) -> Any:
    """[A ⊗ B](i,j) = max over k of A(i,k) + B(k,j). A scalar is added to every entry."""
    a, b = np.asarray(left, float), np.asarray(right, float)
    if a.ndim and b.ndim and a.shape[-1] != b.shape[0]:
        raise InputError(f"cannot multiply the shapes {a.shape} and {b.shape}")
    with np.errstate(invalid="ignore"):
        sums = a[..., None] + b if a.ndim and b.ndim == 2 else a + b
    sums = np.where(np.isnan(sums), EPSILON, sums)  # the zero absorbs +∞ too
    return sums.max(axis=-b.ndim) if a.ndim and b.ndim else sums[()]


def dual_multiply(left: Any, right: Any) -> Any:
    """The min-plus product: min over k of A(i,k) + B(k,j)."""
    return 0 - multiply(-np.asarray(left, float), -np.asarray(right, float))


def power(matrix: Any, exponent: int) -> Matrix:
    base = _square(matrix)
    if exponent < 0:
        raise InputError(f"the exponent is negative ({exponent})")
    result = identity(len(base))
    for bit in f"{exponent:b}":
        result = multiply(result, result)
        result = multiply(result, base) if bit == "1" else result
    return result


def _longest_paths(matrix: Matrix) -> Matrix:
    """A⁺, over paths of at least one arc (Floyd and Warshall)."""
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
    return bool((star(np.where(_square(matrix) > EPSILON, 0, EPSILON)) == 0).all())


def eigenvalue(matrix: Any) -> float:
    """The greatest mean weight of a circuit (Karp); ``EPSILON`` if there is none. If irreducible, the only one."""
    array = _square(matrix)
    size = len(array)
    walks = [np.zeros(size)]  # the heaviest walk of k arcs into each node
    for _ in range(size):
        walks.append(multiply(walks[-1], array))
    reached = walks[-1] > EPSILON
    means = (walks[-1][reached] - np.array(walks[:-1])[:, reached]) / np.arange(size, 0, -1)[:, None]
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
            depth, queue = {root: 0}, [root]
            for node in queue:
                fresh = [other for other in np.flatnonzero(critical[node]).tolist() if other not in depth]
                depth.update(dict.fromkeys(fresh, depth[node] + 1))
                queue += fresh
            components.append(depth)
    return components


def eigenvectors(matrix: Any) -> Matrix:
    """A row v with A ⊗ v = λ ⊗ v for each component of the critical graph. For v ⊗ A, pass the transpose."""
    return _normalised(matrix)[1].T[[min(component) for component in _critical_components(matrix)]]


def cyclicity(matrix: Any) -> int:
    """The period with which the powers end up repeating: over the critical components, the lcm of the circuits' gcd."""
    arcs = np.argwhere(critical_graph(matrix)).tolist()
    return lcm(
        *(gcd(*(depth[i] + 1 - depth[j] for i, j in arcs if i in depth)) for depth in _critical_components(matrix))
    )


def spectral_projector(matrix: Any) -> Matrix:
    """The heaviest paths through a critical node, less λ per arc. With cyclicity 1 it is the limit of the powers."""
    paths, critical = _normalised(matrix)[1], critical_graph(matrix).any(axis=1)
    return multiply(paths[:, critical], paths[critical])


def reference_matrix(launches: Any) -> Matrix:
    """t ⊗ (−t)ᵀ, which maps any column vector to a shift of the launches t."""
    times = np.asarray(launches, float)
    return times[:, None] - times
