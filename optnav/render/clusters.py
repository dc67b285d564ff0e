"""A mesh cut into small bounded clusters of facets, so that a frame costs what is in view."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from optnav.core.arrays import Array
from optnav.core.compiled import kernel
from optnav.core.errors import InputError
from optnav.shapes.mesh import Mesh

MAX_FACETS = 128
MAX_POINTS = 3 * MAX_FACETS


class Facets(NamedTuple):
    """What the kernels walk. Facets are in cluster order, and each cluster has its own copy of its points."""

    first_facet: Array
    """Cluster `c` holds facets `first_facet[c]` up to `first_facet[c + 1]`."""
    first_point: Array
    points: Array
    """`(3, n)`"""
    corners: Array
    """`(m, 3)` indices into the points."""
    planes: Array
    """`(m, 4)`: the unit normal, and its product with any point of the facet."""


@dataclass(frozen=True, eq=False)
class Clusters:
    """A mesh as the renderer keeps it."""

    facets: Facets
    bounds: Array
    """Per cluster: a sphere's center and radius, then the axis of its normals and the sine of their spread."""
    mesh_facet: Array
    """Each facet's index in the mesh."""
    mesh_vertex: Array
    """Each point's index in the mesh."""
    vertex_albedo: Array | None

    @cached_property
    def albedo(self) -> Array:
        """Relative albedo per point; empty where the mesh has none."""
        given = self.vertex_albedo
        return np.empty(0, np.float32) if given is None else given[self.mesh_vertex].astype(np.float32)


@kernel
def _morton_codes(vertices: Array, facets: Array, low: Array, scale: float, codes: Array) -> None:
    for f in range(len(facets)):
        code = 0
        for axis in range(3):
            total = vertices[facets[f, 0], axis] + vertices[facets[f, 1], axis] + vertices[facets[f, 2], axis]
            bits = int((total / 3 - low[axis]) * scale)
            bits = (bits | bits << 32) & 0x1F00000000FFFF
            bits = (bits | bits << 16) & 0x1F0000FF0000FF
            bits = (bits | bits << 8) & 0x100F00F00F00F00F
            bits = (bits | bits << 4) & 0x10C30C30C30C30C3
            code |= ((bits | bits << 2) & 0x1249249249249249) << axis
        codes[f] = code


def _cut(codes: Array) -> Array:
    """Halve the sorted codes along octree planes until each piece fits a cluster."""
    starts, pieces = [], [(0, len(codes))]
    while pieces:
        start, stop = pieces.pop()
        if stop - start <= MAX_FACETS:
            starts.append(start)
            continue
        last = int(codes[stop - 1])
        bit = (int(codes[start]) ^ last).bit_length() - 1
        middle = int(codes.searchsorted(last >> bit << bit)) if bit >= 0 else start + MAX_FACETS
        pieces += [(middle, stop), (start, middle)]
    return np.array([*starts, len(codes)])


@kernel
def _localize(first_facet: Array, corners: Array, slot: Array, first_point: Array, vertex: Array) -> None:
    """Give each cluster its own run of points, and point `corners` at them."""
    count = 0
    for c in range(len(first_facet) - 1):
        for f in range(first_facet[c], first_facet[c + 1]):
            for k in range(3):
                v = corners[f, k]
                if slot[v] < first_point[c]:
                    slot[v], vertex[count] = count, v
                    count += 1
                corners[f, k] = slot[v]
        first_point[c + 1] = count


@kernel
def _fit_planes(points: Array, corners: Array, planes: Array) -> None:
    x, y, z = points[0], points[1], points[2]
    for f in range(len(corners)):
        a, b, c = corners[f, 0], corners[f, 1], corners[f, 2]
        ux, uy, uz, vx, vy, vz = x[b] - x[a], y[b] - y[a], z[b] - z[a], x[c] - x[a], y[c] - y[a], z[c] - z[a]
        nx, ny, nz = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
        scale = 1 / (math.sqrt(nx * nx + ny * ny + nz * nz) + 1e-300)
        planes[f, 0], planes[f, 1], planes[f, 2] = nx * scale, ny * scale, nz * scale
        planes[f, 3] = (nx * x[a] + ny * y[a] + nz * z[a]) * scale


@kernel
def _fit_bounds(first_facet: Array, first_point: Array, points: Array, planes: Array, bounds: Array) -> None:
    for c in range(len(bounds)):
        b, farthest, cosine = bounds[c], 0.0, 1.0
        for k in range(3):
            low, high, total = math.inf, -math.inf, 0.0
            for p in range(first_point[c], first_point[c + 1]):
                low, high = min(low, points[k, p]), max(high, points[k, p])
            for f in range(first_facet[c], first_facet[c + 1]):
                total += planes[f, k]
            b[k], b[4 + k] = (low + high) / 2, total
        for p in range(first_point[c], first_point[c + 1]):
            x, y, z = points[0, p] - b[0], points[1, p] - b[1], points[2, p] - b[2]
            farthest = max(farthest, x * x + y * y + z * z)
        length = math.sqrt(b[4] * b[4] + b[5] * b[5] + b[6] * b[6]) + 1e-300
        b[3], b[4], b[5], b[6] = math.sqrt(farthest) * (1 + 1e-9), b[4] / length, b[5] / length, b[6] / length
        for f in range(first_facet[c], first_facet[c + 1]):
            cosine = min(cosine, planes[f, 0] * b[4] + planes[f, 1] * b[5] + planes[f, 2] * b[6])
        b[7] = math.sqrt(1 - cosine * cosine) + 1e-7 if cosine > 0 else 2.0


def _build(mesh: Mesh) -> Clusters:
    vertices = np.require(mesh.vertices_m, np.float64, ("C", "W"))
    indices = np.require(mesh.facets, np.int32, ("C", "W"))
    # The kernels check no index, so a mesh made by hand is checked here.
    if vertices.shape[1:] != (3,) or indices.shape[1:] != (3,) or not len(indices):
        raise InputError("A mesh needs (n, 3) vertices and at least one row of (m, 3) facets.")
    if indices.min() < 0 or indices.max() >= len(vertices) or not np.abs(vertices).max() < 1e15:
        raise InputError("The mesh has a vertex that is not finite, or a facet index out of range.")
    low = np.array([axis.min() for axis in vertices.T])
    codes = np.empty(len(indices), np.int64)
    _morton_codes(vertices, indices, low, (2**21 - 2) / max(vertices.max() - low.min(), 1e-30), codes)
    order = np.argsort(codes, kind="stable").astype(np.int32)
    first_facet = _cut(codes[order])
    corners, first_point = indices.take(order, axis=0), np.zeros_like(first_facet)
    vertex = np.empty(corners.size, np.int32)
    _localize(first_facet, corners, np.full(len(vertices), -1), first_point, vertex)
    vertex = vertex[: first_point[-1]].copy()
    points = np.stack([axis[vertex] for axis in vertices.T])
    facets = Facets(first_facet, first_point, points, corners.view(np.uint32), np.empty((len(corners), 4)))
    _fit_planes(points, facets.corners, facets.planes)
    bounds = np.empty((len(first_facet) - 1, 8))
    _fit_bounds(first_facet, first_point, points, facets.planes, bounds)
    return Clusters(facets, bounds, order, vertex, mesh.albedo)


_built: WeakKeyDictionary[Mesh, Clusters] = WeakKeyDictionary()
_normals: WeakKeyDictionary[Mesh, Array] = WeakKeyDictionary()


def clusters_of(mesh: Mesh) -> Clusters:
    """The mesh's clusters, built once and kept as long as the mesh is."""
    if mesh not in _built:
        _built[mesh] = _build(mesh)
    return _built[mesh]


def point_normals(mesh: Mesh) -> Array:
    """The vertex normal at each point of the mesh's clusters."""
    if mesh not in _normals:
        _normals[mesh] = mesh.vertex_normals.astype(np.float32).take(clusters_of(mesh).mesh_vertex, axis=0)
    return _normals[mesh]
