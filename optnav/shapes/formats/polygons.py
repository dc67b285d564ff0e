"""Polygons into triangles."""

import numpy as np

from optnav.core.arrays import Array
from optnav.shapes.mesh import Mesh

_MOST_CORNERS = 200  # ear clipping is cubic in them


def _ears(points: Array, normal: Array) -> list[list[int]]:
    """A polygon that is not convex, clipped ear by ear. Where no ear is left, the rest is a fan."""
    left, triangles = list(range(len(points))), []
    while len(left) > 2:
        ear = [0, 1, 2]
        for place in range(len(left)):
            trial = [(place + step) % len(left) for step in range(3)]
            corners = points[[left[n] for n in trial]]
            others = points[[index for n, index in enumerate(left) if n not in trial]]
            edges = np.roll(corners, -1, axis=0) - corners
            inside = (np.cross(edges, others[:, None] - corners) @ normal >= 0).all(1)
            if np.cross(edges[0], edges[1]) @ normal > 0 and not inside.any():
                ear = trial
                break
        triangles.append([left[n] for n in ear])
        del left[ear[1]]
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
    for polygon in np.flatnonzero(np.logical_or.reduceat(folded, starts) & (sides <= _MOST_CORNERS)):
        ring = corners[firsts[polygon] :][: sides[polygon]]
        facets[starts[polygon] :][: counts[polygon]] = ring[_ears(vertices[ring], normals[polygon])]
    return facets
