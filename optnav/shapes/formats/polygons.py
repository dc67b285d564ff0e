"""Polygons into triangles."""

import itertools

import numpy as np

from optnav.core.arrays import Array
from optnav.shapes.mesh import Mesh

_MOST_CORNERS = 200  # ear clipping is cubic in them


def _ears(points: Array, normal: Array) -> list[list[int]]:
    """A polygon that is not convex, clipped ear by ear. Where no ear is left, the rest is a fan."""
    left, triangles = list(range(len(points))), []
    while len(left) > 2:
        for place in range(len(left)):
            trial = [(place + step) % len(left) for step in range(3)]
            corners = points[[left[n] for n in trial]]
            others = points[[index for n, index in enumerate(left) if n not in trial]]
            edges = np.roll(corners, -1, axis=0) - corners
            inside = (np.cross(edges, others[:, None] - corners) @ normal >= 0).all(1)
            if np.cross(edges[0], edges[1]) @ normal > 0 and not inside.any():
                triangles.append([left[n] for n in trial])
                del left[trial[1]]
                break
        else:
            return triangles + [[left[0], *pair] for pair in itertools.pairwise(left[1:])]
    return triangles


def triangulated(vertices: Array, corners: Array, sides: Array) -> Array:
    """`(m, 3)` facets: a fan for each polygon, unless that would fold over itself."""
    firsts, counts = np.cumsum(sides) - sides, sides - 2
    starts = np.cumsum(counts) - counts
    apex = np.repeat(firsts, counts)
    second = apex + 1 + np.arange(len(apex)) - np.repeat(starts, counts)
    facets = np.stack([corners[apex], corners[second], corners[second + 1]], 1)
    areas = Mesh(vertices, facets).area_vectors_m2()
    normals = np.add.reduceat(areas, starts)
    folded = np.einsum("ij,ij->i", areas, np.repeat(normals, counts, axis=0)) < 0
    folded = np.logical_or.reduceat(folded, starts)
    quads = np.flatnonzero(folded & (sides == 4))  # they may be millions, and need only their other diagonal
    facets[starts[quads, None] + [0, 1]] = corners[firsts[quads, None, None] + [[1, 2, 3], [1, 3, 0]]]
    for polygon in np.flatnonzero(folded & (sides > 4) & (sides <= _MOST_CORNERS)):
        ring = corners[firsts[polygon] :][: sides[polygon]]
        facets[starts[polygon] :][: counts[polygon]] = ring[_ears(vertices[ring], normals[polygon])]
    return facets
