"""A body: its mesh, with what else is known of it."""

from dataclasses import dataclass, field, replace

import numpy as np

from optnav.core.arrays import Array
from optnav.geometry.spin import Spin
from optnav.shapes.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Features:
    """The truth catalog of craters or of boulders. A feature's identity is its row."""

    center_m: Array = field(default_factory=lambda: np.empty((0, 3)))
    """`(n, 3)` in the body frame: the center of a crater's rim circle, or of a boulder."""
    normal: Array = field(default_factory=lambda: np.empty((0, 3)))
    """`(n, 3)` outward unit normals of the ground."""
    diameter_m: Array = field(default_factory=lambda: np.empty(0))
    age: Array = field(default_factory=lambda: np.empty(0))
    """From 0, fresh, to 1, all but erased. Zero for boulders."""

    def __len__(self) -> int:
        return len(self.diameter_m)

    def take(self, rows: Array) -> "Features":
        """Some of the features, by index or by mask."""
        return Features(self.center_m[rows], self.normal[rows], self.diameter_m[rows], self.age[rows])


@dataclass(frozen=True, eq=False)
class Body:
    """Everything about a body that does not depend on who looks at it."""

    mesh: Mesh
    spin: Spin = field(default_factory=Spin)
    craters: Features = field(default_factory=Features)
    boulders: Features = field(default_factory=Features)
    gm_m3_s2: float = 0.0
    albedo: float = 0.25
    """The albedo of a surface that names none."""
    smooth: bool = False
    """Whether a surface that names no normals gets smooth ones. True for procedural bodies."""
    notes: tuple[str, ...] = ()
    """What was assumed or mended on loading."""
    site_m: Array | None = None
    """The point of the ground at `[body.site]`."""


def resized(body: Body, scale: float, origin_m: Array | float = 0.0) -> Body:
    """The body with its origin moved to `origin_m`, and then scaled."""
    if scale == 1 and not np.any(origin_m):
        return body

    def moved(features: Features) -> Features:
        centers = (features.center_m - origin_m) * scale
        return replace(features, center_m=centers, diameter_m=features.diameter_m * scale)

    return replace(
        body,
        mesh=replace(body.mesh, vertices_m=(body.mesh.vertices_m - origin_m) * scale),
        craters=moved(body.craters),
        boulders=moved(body.boulders),
        site_m=None if body.site_m is None else (body.site_m - origin_m) * scale,
    )
