"""The bodies of one frame, placed before the camera and the Sun, and what can be asked of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from optnav.core.arrays import Array
from optnav.core.errors import InputError
from optnav.geometry.rotations import look_along
from optnav.render.binning import bin_points
from optnav.render.clusters import clusters_of
from optnav.render.culling import any_above, camera_boxes, sun_spheres
from optnav.render.rays import trace_rays
from optnav.render.shadows import cast_shadows
from optnav.shapes.mesh import Mesh

Extent = tuple[float, float, float, float]
"""The least and greatest x, then the least and greatest y."""


def extent_of(x: Array, y: Array) -> Extent:
    """The bounds of some points."""
    return float(x.min()), float(x.max()), float(y.min()), float(y.max())


@dataclass(frozen=True, eq=False)
class Placed:
    """A mesh, with the camera and the Sun in its own frame."""

    mesh: Mesh
    pose: Array
    """`(4, 3)`: `camera_from_body`, then the camera's position."""
    sun_frame: Array
    """`(4, 3)`: `sun_from_body`, then the body's origin in that frame. Its +z is toward the Sun."""
    first_name: int = 0
    """Added to its facets' indices, to tell them from another body's."""

    @cached_property
    def range_m(self) -> float:
        return math.hypot(*self.pose[3])

    @cached_property
    def casters(self) -> Array:
        """The clusters that may cast a shadow on ground that faces the Sun."""
        return self._sun_spheres(self.mesh.closed)

    @cached_property
    def all_casters(self) -> Array:
        return self._sun_spheres(False)

    def _sun_spheres(self, one_sided: bool) -> Array:
        bounds = clusters_of(self.mesh).bounds
        spheres = np.empty((len(bounds), 5))
        return spheres[: sun_spheres(bounds, self.sun_frame, one_sided, spheres)]

    def in_field(self, field: Extent, one_sided: bool = True) -> tuple[Array, Extent]:
        """The boxes of the clusters that may show within bounds on x/z and y/z, and the bounds of all of them."""
        bounds = clusters_of(self.mesh).bounds
        boxes, extent = np.empty((len(bounds), 5)), np.array([math.inf, -math.inf, math.inf, -math.inf])
        count = camera_boxes(
            bounds, self.pose, one_sided and self.mesh.closed, np.array(field), boxes, extent
        )
        left, right, top, bottom = extent.tolist()
        return boxes[:count], (
            max(left, field[0]),
            min(right, field[1]),
            max(top, field[2]),
            min(bottom, field[3]),
        )


def trace(
    stage: Sequence[Placed], u: Array, v: Array, boxes: Sequence[Array] | None = None, one_sided: bool = True
) -> tuple[Array, Array]:
    """The facet (-1 for none) and inverse depth (0) along the camera's finite rays `(u, v, 1)`."""
    facet, nearness = np.full(len(u), -1, np.int32), np.zeros(len(u))
    if len(u):
        u, v = np.require(u, float, ("C", "W")), np.require(v, float, ("C", "W"))
        extent = extent_of(u, v)
        bins = bin_points(u, v, nearness, extent)
        for number, body in enumerate(stage):
            seen = body.in_field(extent, one_sided)[0] if boxes is None else boxes[number]
            facets, closed = clusters_of(body.mesh).facets, one_sided and body.mesh.closed
            trace_rays(*facets, seen, body.pose, closed, body.first_name, *bins[:5], u, v, facet, nearness)
    return facet, nearness


def shade_out(stage: Sequence[Placed], place: Array, own: Array | None, lit: Array) -> None:
    """Clear `lit` for the points, given as rows of x, y and height in the Sun's frame, that are in a shadow.

    `own` names the Sun-facing facet of each. Without it the points may be anywhere, on the night side too.
    """
    if not len(lit):
        return
    (left, top, floor), (right, bottom) = place.min(axis=1).tolist(), place[:2].max(axis=1).tolist()
    if not math.isfinite(left + right + top + bottom):
        raise InputError("The view is too extreme for float64: a point of the ground is at infinity.")
    x, y, height, extent = place[0], place[1], place[2], (left, right, top, bottom)
    casting = [(body, body.all_casters if own is None else body.casters) for body in stage]
    if not any(any_above(casters, extent, floor) for _, casters in casting):
        return
    bins, names = bin_points(x, y, height, extent), np.full(len(x), -1, np.int32) if own is None else own
    for body, casters in casting:
        slack = 1e-11 * body.mesh.radius_m + 1e-14 * body.range_m
        facets, closed = clusters_of(body.mesh).facets, body.mesh.closed and own is not None
        cast = partial(cast_shadows, *facets, casters, body.sun_frame, closed, slack, body.first_name)
        cast(*bins, x, y, height, names, lit)


def _first_hit(mesh: Mesh, origin_m: ArrayLike, direction: ArrayLike) -> tuple[int, float]:
    pose = np.vstack([look_along(direction), origin_m])
    facet, nearness = trace([Placed(mesh, pose, pose)], np.zeros(1), np.zeros(1), one_sided=False)
    return int(facet[0]), 1 / float(nearness[0]) if facet[0] >= 0 else math.inf


def ray_distance(mesh: Mesh, origin_m: ArrayLike, direction: ArrayLike) -> float:
    """How far a ray in the body frame goes before it meets the mesh; infinite if it never does."""
    return _first_hit(mesh, origin_m, direction)[1]


def contains(mesh: Mesh, point_m: Array) -> bool:
    """Whether a point is inside a closed mesh: a ray from there first meets a facet from behind."""
    if not mesh.closed or math.hypot(*point_m) > mesh.radius_m:
        return False
    direction = np.array([0.5377, 0.3188, -0.7805])  # along no axis or edge of a regular mesh
    facet, _ = _first_hit(mesh, point_m, direction)
    return facet >= 0 and bool(clusters_of(mesh).facets.planes[facet, :3] @ direction > 0)
