"""Gravity as a series of spherical harmonics."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from optnav.core.arrays import Array
from optnav.core.errors import InputError
from optnav.dynamics.gravity import Attraction
from optnav.dynamics.solid_harmonics import derivatives, exterior, interior, terms
from optnav.shapes.mesh import Mesh

_BLOCK = 1 << 16  # terms times points at a time, to stay in the cache
_QUADRATURE_ERROR = 1e-9


@dataclass(frozen=True, eq=False)
class HarmonicGravity:
    """U = GM / r Σ (R / r)ⁿ P̄ₙₘ(sin φ) (C̄ₙₘ cos mλ + S̄ₙₘ sin mλ), fully normalized as in geodesy.

    The series may diverge inside the sphere about the origin that holds the body. There, use
    `PolyhedralGravity`.
    """

    gm_m3_s2: float
    radius_m: float
    """The reference radius R."""
    coefficients: Array
    """C̄₀₀, then C̄₁₀, C̄₁₁, S̄₁₁, then C̄₂₀, C̄₂₁, S̄₂₁, C̄₂₂, S̄₂₂, and so on."""

    def __post_init__(self) -> None:
        if not len(self.coefficients) or len(self.coefficients) != (self.degree + 1) ** 2:
            raise InputError(f"A field of degree n has (n + 1)² coefficients, not {len(self.coefficients)}.")
        if not 0 < self.radius_m < math.inf:
            raise InputError(f"A field's reference radius must be positive, not {self.radius_m}.")

    @classmethod
    def from_tables(cls, gm_m3_s2: float, radius_m: float, c: ArrayLike, s: ArrayLike) -> "HarmonicGravity":
        """From square tables `c[n, m]` and `s[n, m]`, with `c[0, 0]` = 1."""
        tables = np.array([c, s], dtype=float)
        n, m, sine = terms(tables.shape[1] - 1)
        return cls(gm_m3_s2, radius_m, tables[sine.astype(int), n, m])

    @classmethod
    def from_mesh(
        cls, mesh: Mesh, gm_m3_s2: float, degree: int, radius_m: float | None = None
    ) -> "HarmonicGravity":
        """The field of a closed mesh at uniform density. R defaults to the farthest vertex's distance."""
        if not mesh.closed:
            raise InputError("The shape is not closed, so it has no volume to give a gravity field.")
        radius_m = radius_m or mesh.radius_m
        moments = _moments(mesh, degree, radius_m)
        return cls(gm_m3_s2, radius_m, moments / (moments[0] * (2 * terms(degree)[0] + 1)))

    @property
    def degree(self) -> int:
        """The highest degree."""
        return math.isqrt(len(self.coefficients)) - 1

    @property
    def tables(self) -> Array:
        """`c, s = field.tables`, each indexed `[n, m]`."""
        n, m, sine = terms(self.degree)
        tables = np.zeros((2, self.degree + 1, self.degree + 1))
        tables[sine.astype(int), n, m] = self.coefficients
        return tables

    def to_degree(self, degree: int) -> "HarmonicGravity":
        """The field cut off at a degree, or filled up to it with zeros."""
        kept = self.coefficients[: (degree + 1) ** 2]
        return replace(self, coefficients=np.pad(kept, (0, (degree + 1) ** 2 - len(kept))))

    @cached_property
    def series(self) -> Array:
        """`(13, terms)`: potential, acceleration and gradient in the exterior terms of two degrees more."""
        potential = self.gm_m3_s2 / self.radius_m * self.coefficients
        first = [potential @ slope / self.radius_m for slope in derivatives(self.degree)]
        second = [row @ slope / self.radius_m for row in first for slope in derivatives(self.degree + 1)]
        return np.array([np.pad(row, (0, len(second[0]) - len(row))) for row in (potential, *first, *second)])

    def at(self, points_m: ArrayLike) -> Attraction:
        """The potential, acceleration and gradient at one point, or at many `(..., 3)`."""
        points = np.asarray(points_m, dtype=float)
        flat = points.reshape(-1, 3) / self.radius_m
        rows, step = np.empty((len(flat), 13)), max(_BLOCK // self.series.shape[1], 8)
        for first in range(0, len(flat), step):
            block = slice(first, first + step)
            rows[block] = (self.series @ exterior(flat[block], self.degree + 2)).T
        return Attraction.unpack(rows, points.shape[:-1])

    def partials(self, points_m: ArrayLike) -> Array:
        """`(..., 3, terms)`: the derivative of the acceleration by each coefficient."""
        points = np.asarray(points_m, dtype=float)
        basis = exterior(points.reshape(-1, 3) / self.radius_m, self.degree + 1)
        basis *= self.gm_m3_s2 / self.radius_m**2
        slopes = np.stack([(slope @ basis).T for slope in derivatives(self.degree)], axis=1)
        return slopes.reshape(*points.shape, len(self.coefficients))


def _triangle_rule(order: int) -> tuple[Array, Array]:
    """Barycentric points and weights that average polynomials up to degree `2 order - 1` exactly."""
    from scipy.special import roots_jacobi

    (u, along), (v, across) = roots_jacobi(order, 1, 0), roots_jacobi(order, 0, 0)
    first, share = np.repeat((1 + u) / 2, order), np.tile((1 + v) / 2, order)
    points = np.column_stack([first, (1 - first) * share, (1 - first) * (1 - share)])
    return points, np.outer(along, across).ravel() / 4


def _moments(mesh: Mesh, degree: int, radius_m: float) -> Array:
    """The integral of each interior harmonic over the volume, times a constant.

    A harmonic is homogeneous, so its mean over the tetrahedron from the origin to a facet is 3 / (n + 3) of
    its mean over the facet. Large facets get a rule that is exact, and small ones as few points as will do.
    """
    corners = mesh.vertices_m[mesh.facets] / radius_m
    volumes = np.einsum("ij,ij->i", corners[:, 0], mesh.area_vectors_m2())
    edges = corners - corners[:, [1, 2, 0]]
    phase = degree * np.sqrt(np.einsum("ijk,ijk->ij", edges, edges).max(1)) * radius_m / mesh.radius_m / 4
    sums, todo, exact = np.zeros((degree + 1) ** 2), np.ones(len(corners), bool), degree // 2 + 1
    for order in range(1, exact + 1):
        # The first term that the rule misses is about phase^(2 order) / (2 order)!.
        reach = math.exp((math.log(_QUADRATURE_ERROR) + math.lgamma(2 * order + 1)) / (2 * order))
        rows = np.flatnonzero(todo & ((phase <= reach) | (order == exact)))
        todo[rows] = False
        points, weights = _triangle_rule(order)
        step = max(2 * _BLOCK // (len(sums) * len(weights)), 1)
        for first in range(0, len(rows), step):
            block = rows[first : first + step]
            samples = (points @ corners[block]).reshape(-1, 3)
            sums += interior(samples, degree) @ np.outer(volumes[block], weights).ravel()
    return np.asarray(sums / (terms(degree)[0] + 3))
