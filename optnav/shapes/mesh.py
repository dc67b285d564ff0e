"""A triangle mesh and its measures."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optnav.core.arrays import Array

METERS = {"km": 1000.0, "m": 1.0}
_BATCH = 1 << 15  # facets at a time, so that temporary arrays stay in the cache


def _cross(a: Array, b: Array) -> Array:
    """Of the columns of two `(3, n)` arrays."""
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def edge_keys(facets: Array) -> Array:
    """One int64 for each of the `3 m` edges: low vertex, high vertex, and in the last bit its direction."""
    keys = np.empty(facets.shape, np.int64)
    for first in range(0, len(facets), _BATCH):
        start = facets[first : first + _BATCH].astype(np.int64)
        end = start[:, [1, 2, 0]]
        keys[first : first + _BATCH] = (
            np.minimum(start, end) << 32 | np.maximum(start, end) << 1 | (start > end)
        )
    return keys.ravel()


@dataclass(frozen=True, eq=False)
class Mesh:
    """Triangles in the body frame, wound counterclockwise as seen from outside. Never edit the arrays."""

    vertices_m: Array
    """`(n, 3)` float64."""
    facets: Array
    """`(m, 3)` int32 indices into the vertices."""
    albedo: Array | None = None
    """`(n,)` albedo at each vertex, relative to the surface's own."""

    def _corners(self) -> Iterator[Array]:
        """The facets in batches, each `[corner, axis, facet]`."""
        for first in range(0, len(self.facets), _BATCH):
            corners = self.vertices_m.take(self.facets[first : first + _BATCH], axis=0)
            yield np.ascontiguousarray(corners.transpose(1, 2, 0), float)

    @cached_property
    def radius_m(self) -> float:
        """The distance of the farthest vertex from the origin."""
        return math.sqrt(np.einsum("ij,ij->i", self.vertices_m, self.vertices_m).max())

    @cached_property
    def extent_m(self) -> Array:
        """The size of the bounding box along x, y and z."""
        return np.array([np.ptp(axis) for axis in self.vertices_m.T])

    @cached_property
    def watertight(self) -> bool:
        """Whether every edge has just two facets, which run along it in opposite directions."""
        keys = edge_keys(self.facets)
        keys.sort()
        return bool(np.array_equal(keys[::2] ^ 1, keys[1::2]) and (keys[1:] > keys[:-1]).all())

    @cached_property
    def closed(self) -> bool:
        """Whether every edge is run along as often in one direction as in the other."""
        if self.watertight:
            return True
        keys = edge_keys(self.facets)
        keys.sort()
        backward = (keys & 1).astype(bool)
        return bool(np.array_equal(keys[~backward] + 1, keys[backward]))

    def area_vectors_m2(self) -> Array:
        """`(m, 3)`: each facet's outward normal times its area."""
        return np.concatenate([_cross(b - a, c - a).T / 2 for a, b, c in self._corners()])

    @cached_property
    def area_m2(self) -> float:
        """The surface area."""
        return (
            float(sum(np.linalg.norm(_cross(b - a, c - a), axis=0).sum() for a, b, c in self._corners())) / 2
        )

    def _tetrahedra(self) -> Iterator[tuple[Array, Array]]:
        """Signed volumes and corners of the tetrahedra that the facets span with the first vertex.

        Measuring from a vertex keeps the digits of a mesh that lies far from its origin.
        """
        for corners in self._corners():
            corners -= self.vertices_m[0][:, None]
            yield np.einsum("ij,ij->j", corners[0], _cross(corners[1], corners[2])) / 6, corners

    @cached_property
    def volume_m3(self) -> float:
        """The enclosed volume. It has no meaning unless the mesh is closed."""
        return float(sum(volumes.sum() for volumes, _ in self._tetrahedra()))

    @cached_property
    def center_of_volume_m(self) -> Array:
        """The center of mass at uniform density; for an open mesh, the middle of its bounding box."""
        if not self.closed:
            return np.asarray(self.vertices_m.min(0) + self.extent_m / 2)
        moment = sum(corners.sum(0) @ volumes for volumes, corners in self._tetrahedra())
        return np.asarray(self.vertices_m[0] + moment / (4 * self.volume_m3))

    @cached_property
    def inertia_m2(self) -> Array:
        """A closed mesh's inertia tensor per unit mass, at uniform density, about its center of volume."""
        second = np.zeros((3, 3))
        for volumes, corners in self._tetrahedra():
            for point in (*corners, corners.sum(0)):
                second += (point * volumes) @ point.T / 20
        center = self.center_of_volume_m - self.vertices_m[0]
        spread = second / self.volume_m3 - np.outer(center, center)
        return np.asarray(np.trace(spread) * np.eye(3) - spread)

    @cached_property
    def mean_diameter_m(self) -> float:
        """The diameter of the sphere of equal volume; for an open mesh, its largest extent."""
        return math.cbrt(6 * self.volume_m3 / math.pi) if self.closed else float(self.extent_m.max())

    @cached_property
    def vertex_normals(self) -> Array:
        """`(n, 3)` unit normals: the mean of the facets around each vertex, weighted by area."""
        areas = self.area_vectors_m2()
        sums = np.zeros((len(self.vertices_m), 3))
        for corner in self.facets.T:
            index = corner.astype(np.intp)
            for axis in range(3):
                sums[:, axis] += np.bincount(index, areas[:, axis], len(sums))
        sums /= np.maximum(np.sqrt(np.einsum("ij,ij->i", sums, sums)), 1e-300)[:, None]
        return sums

    def moved(self, scale: float, origin_m: Array | float) -> "Mesh":
        """With its origin moved to `origin_m`, and then scaled."""
        mesh = Mesh((self.vertices_m - origin_m) * scale, self.facets, self.albedo)
        return mesh.knowing(True, self.volume_m3 * scale**3) if vars(self).get("watertight") else mesh

    def knowing(self, watertight: bool, volume_m3: float) -> "Mesh":
        """The mesh itself, spared from measuring what is known already."""
        vars(self).update(watertight=watertight, volume_m3=volume_m3)
        return self

    def part(self, rows: Array | slice) -> "Mesh":
        """The mesh of some facets, by index or by mask, without the vertices that they leave unused."""
        facets = self.facets[rows]
        used = np.zeros(len(self.vertices_m), bool)
        used[facets] = True
        renumbered = (np.cumsum(used, dtype=np.int32) - 1)[facets]
        return Mesh(self.vertices_m[used], renumbered, None if self.albedo is None else self.albedo[used])


def joined(meshes: Sequence[Mesh]) -> Mesh:
    """Several meshes as one, with nothing welded. It has an albedo if they all have."""
    firsts = np.cumsum([0, *(len(mesh.vertices_m) for mesh in meshes)]).tolist()
    albedos = [mesh.albedo for mesh in meshes if mesh.albedo is not None]
    return Mesh(
        np.concatenate([mesh.vertices_m for mesh in meshes]),
        np.concatenate([mesh.facets + first for mesh, first in zip(meshes, firsts, strict=False)]),
        np.concatenate(albedos) if len(albedos) == len(meshes) else None,
    )
