"""The ground while detail is worked into it, and how features are scattered over it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from optnav.core.arrays import Array
from optnav.geometry.rotations import look_along
from optnav.shapes.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Site:
    """A point on a flat facet, over which the refined surface will curve."""

    point: Array
    up: Array
    slack: float
    """How far above or below the point that surface may pass."""

    def distance(self, points: Array) -> Array:
        """Of `(n, 3)` points, with heights within the slack counted as none."""
        away = points - self.point
        height = np.clip(away @ self.up, -self.slack, self.slack)
        return np.asarray(np.linalg.norm(away - height[:, None] * self.up, axis=1))


@dataclass(frozen=True)
class Spacing:
    """The length of the mesh's edges from place to place."""

    widest: float
    site: Site | None = None
    finest: float = math.inf
    grading: float = 1.0

    def at(self, points: Array) -> Array:
        """The spacing at `(n, 3)` points."""
        if self.site is None:
            return np.full(len(points), self.widest)
        return np.asarray(np.clip(self.grading * self.site.distance(points), self.finest, self.widest))


@dataclass(frozen=True)
class SizeLaw:
    """A power law of sizes, that levels off where one octave would cover more of the ground than `most`."""

    cover: float
    """The fraction of the ground under the octave that starts at `anchor`."""
    anchor: float
    slope: float
    largest: float
    most: float

    def density(self, low: float) -> float:
        """The number on a unit area, of sizes from `low` to twice that, had the law no largest."""
        cover = min(self.cover * (self.anchor / low) ** (self.slope - 2), max(self.most, self.cover))
        return float(cover / (math.pi / 2 * low**2))

    def sizes(self, low: float, fractions: Array) -> Array:
        """The sizes in that octave at these fractions of its count."""
        return np.asarray(low * (1 - fractions * (1 - 2**-self.slope)) ** (-1 / self.slope))


@dataclass(frozen=True)
class Spots:
    """Where the features of one octave lie."""

    vertex: Array
    """The nearest vertex."""
    offset: Array
    """From that vertex, along the ground."""
    diameter: Array
    draws: Array
    """Uniform random numbers for each feature's own looks."""

    def take(self, rows: Array) -> "Spots":
        """Some of the spots, by index or by mask."""
        return Spots(self.vertex[rows], self.offset[rows], self.diameter[rows], self.draws[rows])


class Ground:
    """A fine mesh whose vertices move, and which remembers the smooth surface that they started on."""

    def __init__(self, base: Mesh, normals: Array, outline: Mesh, spacing: Spacing) -> None:
        """`outline` is the same surface at a fixed resolution, so that features fall alike on any `base`."""
        self.base, self.normals, self.outline, self.plan = base, normals, outline, spacing
        count = len(base.vertices_m)
        self.points = base.vertices_m.copy()
        self.spacing = spacing.at(self.points)
        self.shade = np.zeros(count)
        """The logarithm of the albedo, in units of its variation."""
        self.roughness = np.zeros(count)
        """The logarithm of the factor on the next octave of relief."""
        self.exposure = np.ones(count)
        """The age of the ground: that of the last crater to have made it anew."""
        edges = (base.facets.ravel(), base.facets[:, [1, 2, 0]].ravel())
        graph = csr_array((np.ones(base.facets.size, bool), edges), shape=(count, count))
        self.links = (graph.indptr.astype(np.int32), graph.indices.astype(np.int32))
        self.tree = KDTree(base.vertices_m, balanced_tree=False, compact_nodes=False, leafsize=32)
        self.site_vertex = int(np.argmin(spacing.site.distance(self.points))) if spacing.site else 0
        self._areas = np.cumsum(np.linalg.norm(outline.area_vectors_m2(), axis=1))

    def _anywhere(self, density: float, draws: int, rng: np.random.Generator) -> tuple[Array, Array]:
        random = rng.random((rng.poisson(density * self._areas[-1]), 3 + draws))
        facets = self.outline.facets[np.searchsorted(self._areas, random[:, 0] * self._areas[-1])]
        a, b, c = self.outline.vertices_m[facets.T]
        return a + np.sqrt(random[:, 1:2]) * (b - a + random[:, 2:3] * (c - b)), random[:, 3:]

    def _around(
        self, site: Site, radius: float, density: float, draws: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        # Drawn from the site outward, so that a wider disc holds the same features, and more.
        expected = density * math.pi * radius**2
        random = rng.random((round(1.2 * expected) + 30, 2 + draws))
        reach = np.sqrt(np.cumsum(-np.log1p(-random[:, :1]), axis=0) / (density * math.pi))
        east, north, up = look_along(site.up)
        middle = site.point + up * (up @ (self.base.vertices_m[self.site_vertex] - site.point))
        angle = math.tau * random[:, 1:2]
        return middle + reach * (np.cos(angle) * east + np.sin(angle) * north), random[:, 2:]

    def scatter(self, law: SizeLaw, low: float, edges: float, draws: int, rng: np.random.Generator) -> Spots:
        """Draw the octave from `low` to twice that, and keep what is at least so many `edges` across."""
        coarsest = 2 * low / edges
        if self.plan.site is None or coarsest >= self.plan.widest:
            places, random = self._anywhere(law.density(low), draws + 1, rng)
        else:
            radius = coarsest / self.plan.grading
            places, random = self._around(self.plan.site, radius, law.density(low), draws + 1, rng)
        diameter = law.sizes(low, random[:, 0])
        keep = (diameter <= law.largest) & (diameter >= edges * self.plan.at(places))
        vertex = self.tree.query(places[keep])[1]
        offset, up = places[keep] - self.base.vertices_m[vertex], self.normals[vertex]
        offset -= up * np.einsum("ij,ij->i", offset, up)[:, None]
        spots = Spots(vertex, offset, diameter[keep], random[keep, 1:])
        return spots.take(np.linalg.norm(offset, axis=1) < 1.5 * self.spacing[vertex])  # not off a patch
