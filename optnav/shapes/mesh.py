"""A triangle mesh and its measures."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optnav.core.arrays import Array


@dataclass(frozen=True, eq=False)
class Mesh:
    """Triangles in the body frame, wound counterclockwise as seen from outside. Never edit the arrays."""

    vertices_m: Array
    """`(n, 3)` float64."""
    facets: Array
    """`(m, 3)` int32 indices into the vertices."""
    albedo: Array | None = None
    """`(n,)` albedo at each vertex, relative to the surface's own."""

    @cached_property
    def radius_m(self) -> float:
        """The distance of the farthest vertex from the origin."""
        return math.sqrt(np.einsum("ij,ij->i", self.vertices_m, self.vertices_m).max())

    @cached_property
    def closed(self) -> bool:
        """Whether every edge is run along as often in one direction as in the other."""
        start, end = self.facets.astype(np.int64), np.roll(self.facets, 1, axis=1).astype(np.int64)
        return bool(np.array_equal(np.sort(start << 32 | end, None), np.sort(end << 32 | start, None)))

    @cached_property
    def volume_m3(self) -> float:
        """The enclosed volume. It has no meaning unless the mesh is closed."""
        a, b, c = (self.vertices_m[corner] for corner in self.facets.T)
        return float(np.einsum("ij,ij", a, np.cross(b, c))) / 6

    @cached_property
    def mean_diameter_m(self) -> float:
        """The diameter of the sphere of equal volume; for an open mesh, its largest extent."""
        return (
            math.cbrt(6 * self.volume_m3 / math.pi)
            if self.closed
            else float(np.ptp(self.vertices_m, 0).max())
        )

    @cached_property
    def vertex_normals(self) -> Array:
        """`(n, 3)` unit normals: the mean of the facets around each vertex, weighted by area."""
        a, b, c = (self.vertices_m[corner] for corner in self.facets.T)
        areas = np.cross(b - a, c - a)
        count = len(self.vertices_m)
        sums = np.stack([np.bincount(self.facets.ravel(), np.repeat(axis, 3), count) for axis in areas.T], 1)
        normals: Array = sums / np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1e-300)
        return normals
