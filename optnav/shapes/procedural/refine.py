"""Splitting facets until they are as small as wanted, on a smooth surface through the old vertices."""

from collections.abc import Callable

import numpy as np

from optnav.core.arrays import Array
from optnav.core.errors import InputError
from optnav.shapes.config import MAX_FACETS
from optnav.shapes.mesh import Mesh

_SLACK = 1.45  # an edge this many times the spacing is split, so that edges scatter about the spacing


def _dot(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", a, b)[:, None])


def _middles(start: Array, end: Array) -> Array:
    """Rows of position, normal and albedo, halfway along cubics that touch the surface at both ends."""
    middle: Array = (start + end) / 2
    chord = end[:, :3] - start[:, :3]
    leave, arrive = (_dot(chord, row[:, 3:6]) * row[:, 3:6] for row in (start, end))
    middle[:, :3] += (arrive - leave) / 8
    tangent = chord + (arrive + leave) / 4
    normal = middle[:, 3:6]
    normal -= tangent * (_dot(normal, tangent) / _dot(tangent, tangent))
    normal /= np.maximum(np.sqrt(_dot(normal, normal)), 1e-300)
    return middle


def _split(facets: Array, middles: Array, points: Array) -> Array:
    """Facets cut at the vertices `middles`, which hold -1 for each edge that stays whole."""
    cut = middles >= 0
    cuts = cut.sum(1)
    # Turn each facet so that its first edge is cut and, unless all are, its last is not.
    turn = (np.argmax(cut & ~cut[:, [2, 0, 1]], 1)[:, None] + np.arange(3)) % 3
    rows = np.hstack([np.take_along_axis(facets, turn, 1), np.take_along_axis(middles, turn, 1)])
    a, _, c, ab, bc = (points[column] for column in rows[cuts == 2].T[:5])
    cuts[cuts == 2] = np.where(_dot(a - bc, a - bc) < _dot(c - ab, c - ab), 2, 4)[:, 0]
    patterns = {
        1: [0, 3, 2, 3, 1, 2],
        2: [3, 1, 4, 0, 3, 4, 0, 4, 2],
        3: [0, 3, 5, 3, 1, 4, 5, 4, 2, 3, 4, 5],
        4: [3, 1, 4, 0, 3, 2, 3, 4, 2],  # two cuts, with the other diagonal
    }
    return np.concatenate([rows[cuts == key][:, order].reshape(-1, 3) for key, order in patterns.items()])


def refine(mesh: Mesh, spacing_at: Callable[[Array], Array]) -> tuple[Mesh, Array]:
    """The mesh with edges of about the length that `spacing_at` gives for points, and its vertex normals.

    Whether an edge is split depends on its ends alone, so its two facets agree and no crack opens.
    """
    albedo = np.ones(len(mesh.vertices_m)) if mesh.albedo is None else mesh.albedo
    table = np.column_stack([mesh.vertices_m, mesh.vertex_normals, albedo])
    spacing = spacing_at(mesh.vertices_m)
    facets = mesh.facets
    finished: list[Array] = []
    while len(facets):
        if len(facets) + sum(map(len, finished)) > MAX_FACETS:
            raise InputError(f"body.site and body.facets ask for over {MAX_FACETS:,} facets. Coarsen them.")
        ends = facets[:, [1, 2, 0]]
        squared = sum((axis[facets] - axis[ends]) ** 2 for axis in np.ascontiguousarray(table.T[:3]))
        long = squared > (_SLACK * np.minimum(spacing[facets], spacing[ends])) ** 2
        busy = long.any(1)
        finished.append(facets[~busy])
        facets, ends, long = facets[busy], ends[busy], long[busy]
        low, high = np.minimum(facets, ends)[long], np.maximum(facets, ends)[long]
        keys, which = np.unique(low.astype(np.int64) << 32 | high, return_inverse=True)
        middles = np.full(facets.shape, -1, np.int32)
        middles[long] = len(table) + which
        added = _middles(table[keys >> 32], table[keys & 0xFFFFFFFF])
        table, spacing = np.vstack([table, added]), np.append(spacing, spacing_at(added[:, :3]))
        facets = _split(facets, middles, table[:, :3])
    return Mesh(table[:, :3].copy(), np.concatenate(finished), table[:, 6].copy()), table[:, 3:6].copy()
