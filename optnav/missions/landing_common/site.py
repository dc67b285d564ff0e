"""The landing site and its Sun."""

import math
from dataclasses import dataclass

import numpy as np

from optnav.core.arrays import Array
from optnav.core.constants import AU_M
from optnav.core.errors import InputError
from optnav.geometry.rotations import direction, look_along
from optnav.missions.landing_common.config import LanderMission, SunConfig
from optnav.render import Renderer, make_renderer
from optnav.render.stage import ray_distance
from optnav.shapes import Body


@dataclass(frozen=True, eq=False)
class Site:
    """A point of the ground, and its local frame."""

    position_m: Array
    axes: Array
    """Rows east, north and up, in the body frame."""

    @classmethod
    def facing(cls, position_m: Array, up: Array) -> "Site":
        """North is toward the body's +z; or toward +y where that is up."""
        east, south, down = look_along(-up, (0, 0, 1) if math.hypot(*up[:2]) > 1e-6 else (0, 1, 0))
        return cls(position_m, np.array([east, -south, -down]))

    @property
    def up(self) -> Array:
        return np.asarray(self.axes[2])

    def local(self, point_m: Array) -> Array:
        """Points of the body frame as east, north and up from the site."""
        return np.asarray((point_m - self.position_m) @ self.axes.T)

    def height_m(self, state: Array) -> float:
        """Of a position, above the site's plane."""
        return float((state[:3] - self.position_m) @ self.up)


def site_renderer(mission: LanderMission) -> tuple[Renderer, Array]:
    """The world, refined toward its site, and the site's point."""
    renderer = make_renderer(mission if mission.body.site else mission.changed({"body.site": {}}))
    assert renderer.body.site_m is not None
    return renderer, renderer.body.site_m


def sun_position_m(config: SunConfig, body: Body, site: Site, time_s: float, clear_m: float) -> Array:
    """In inertial axes. It must shine on the point `clear_m` above the site at `time_s`."""
    given = config.azimuth_deg
    for azimuth in (90, 135, 45, 180, 0, 225, 315, 270) if given is None else (given,):
        toward = direction(math.radians(90 - azimuth), math.radians(config.elevation_deg)) @ site.axes
        if ray_distance(body.mesh, site.position_m + clear_m * site.up, toward) == math.inf:
            return np.asarray(config.distance_au * AU_M * toward @ body.spin.body_from_inertial(time_s))
    raise InputError(
        "sun: the site lies in shadow. Raise sun.elevation_deg, turn sun.azimuth_deg, or move body.site."
    )
