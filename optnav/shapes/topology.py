"""How facets hang together."""

import numpy as np

from optnav.core.arrays import Array
from optnav.shapes.mesh import Mesh


def groups(count: int, first: Array, second: Array) -> Array:
    """A label from 0 up for each of `count` things, shared by those that the pairs link."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1])


def shells(mesh: Mesh) -> Array:
    """For each facet, the label of the connected piece that it is in."""
    links = mesh.facets[:, :2].ravel(), mesh.facets[:, 1:].ravel()
    return np.asarray(groups(len(mesh.vertices_m), *links)[mesh.facets[:, 0]])


def first_equal(rows: Array) -> Array:
    """For each row of an `(n, 3)` array, the index of the first that equals it."""
    # Sorting one hash is several times as fast as sorting rows.
    code = np.zeros(len(rows), np.uint64)
    for column in rows.T:
        code ^= np.add(column, 0.0, dtype=float).view(np.uint64)  # the sum also makes -0.0 into 0.0
        for _ in range(2):
            code ^= code >> np.uint64(31)
            code *= np.uint64(0x9E3779B97F4A7C15)
    order = np.argsort(code)
    code = code[order]
    starts = np.flatnonzero(np.append(True, code[1:] != code[:-1]))
    first = np.empty(len(rows), np.int32)
    first[order] = np.repeat(np.minimum.reduceat(order, starts), np.diff(starts, append=len(rows)))
    later = np.flatnonzero(first != np.arange(len(rows)))
    clashes = later[np.any([column[later] != column[first[later]] for column in rows.T], axis=0)]
    first[clashes] = clashes
    return first


def twins(facets: Array) -> tuple[Array, Array]:
    """For each facet, the first with the same corners, and +1 or -1 for the way round that it lists them."""
    a, b, c = facets.T
    low, high = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
    same = first_equal(np.array([low, a + b + c, high]).T)
    return same, np.where((a < b) ^ (b < c) ^ (c < a), -1, 1)
