"""Which facets of a mesh are which boulder, and the ellipsoid that stands for each."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from optnav.core.arrays import Array
from optnav.shapes import Body, Mesh


class Blocks(NamedTuple):
    """Rows follow the body's catalog. Each ellipsoid has the center and inertia of the block, sunk part included."""

    owner: Array
    """For each facet its boulder, or -1 for the ground."""
    center_m: Array
    spread_m2: Array
    """`(n, 3, 3)`: the eigenvalues are the squared semi-axes."""


_RIVALS = 4
_found: WeakKeyDictionary[Mesh, Blocks] = WeakKeyDictionary()


def _owners(body: Body) -> Array:
    """A boulder is a shell of its own, of the catalog's place and size."""
    from scipy.sparse import coo_array, csr_array
    from scipy.sparse.csgraph import connected_components, min_weight_full_bipartite_matching
    from scipy.spatial import KDTree

    vertices, facets, catalog = body.mesh.vertices_m, body.mesh.facets, body.boulders
    links = (np.ones(2 * len(facets), bool), (facets[:, :2].ravel(), facets[:, 1:].ravel()))
    count, shell = connected_components(coo_array(links, shape=(len(vertices),) * 2), directed=False)
    middle = np.column_stack([np.bincount(shell, axis) for axis in vertices.T]) / np.bincount(shell)[:, None]
    reach = np.zeros(count)
    np.maximum.at(reach, shell, np.linalg.norm(vertices - middle[shell], axis=1))
    listed = np.column_stack([catalog.center_m, catalog.diameter_m])
    miss, near = KDTree(np.column_stack([middle, 2 * reach])).query(listed, range(1, min(count, _RIVALS) + 1))
    # Overlapping boulders may be nearest to the same shell, so they are paired one to one. Each has a spare
    # column too, for a shell that a patch's edge has cut away.
    rows = np.arange(len(catalog))
    costs = np.column_stack([(miss / catalog.diameter_m[:, None]) ** 2, np.ones(len(rows))]) + 1
    places = rows.repeat(costs.shape[1]), np.column_stack([near, count + rows]).ravel()
    rows, shells = min_weight_full_bipartite_matching(csr_array((costs.ravel(), places)))
    boulder = np.full(count + len(rows), -1, np.int32)
    boulder[shells] = rows
    return np.asarray(boulder[shell[facets[:, 0]]])


def _measure(body: Body) -> Blocks:
    owner, catalog = _owners(body), body.boulders
    own = owner[owner >= 0]
    corners = body.mesh.vertices_m[body.mesh.facets[owner >= 0]] - catalog.center_m[own, None]
    volumes = np.einsum("ij,ij->i", corners[:, 0], np.cross(corners[:, 1], corners[:, 2]))
    total = np.maximum(np.bincount(own, volumes, len(catalog)), 1e-300)

    def mean(values: Array) -> Array:
        return np.asarray(np.bincount(own, volumes * values, len(catalog)) / total)

    sums = corners.sum(axis=1)
    center = np.column_stack([mean(axis) / 4 for axis in sums.T])
    spread = np.empty((len(catalog), 3, 3))
    for row, column in zip(*np.triu_indices(3), strict=True):
        products = np.einsum("ij,ij->i", corners[..., row], corners[..., column])
        second = mean(products + sums[:, row] * sums[:, column]) / 20
        spread[:, row, column] = spread[:, column, row] = 5 * (second - center[:, row] * center[:, column])
    return Blocks(owner, catalog.center_m + center, spread)


def blocks_of(body: Body) -> Blocks:
    """Found once, and kept as long as the mesh is."""
    if body.mesh not in _found:
        _found[body.mesh] = _measure(body)
    return _found[body.mesh]
