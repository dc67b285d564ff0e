"""What flight software expects of its target: where it will appear, how large, and how bright."""

import math
from dataclasses import dataclass, field
from functools import cached_property

from optnav.core.arrays import Array
from optnav.geometry.rotations import angle_between
from optnav.render.reflectance import SurfaceConfig
from optnav.vision import OnboardModel


@dataclass(frozen=True, eq=False)
class Forecast:
    """The estimated geometry at the time of one picture, in inertial axes."""

    offset_m: Array
    """From the craft to the target."""
    covariance_m2: Array
    """Of that offset."""
    sun_m: Array
    """From the target to the Sun."""
    body_from_inertial: Array | None = None
    """The target's attitude, for finders that use an onboard model."""

    @cached_property
    def range_m(self) -> float:
        return math.hypot(*self.offset_m)

    @cached_property
    def phase(self) -> float:
        return angle_between(-self.offset_m, self.sun_m)


@dataclass(frozen=True, eq=False)
class Target:
    """What is known of the target before the flight."""

    diameter_m: float
    brightness_m2: float | None = None
    """I/F integrated over its disc, as photometry from the ground predicts it for the approach.
    Default: that of a Lambert sphere with the surface's albedo."""
    surface: SurfaceConfig = field(default_factory=SurfaceConfig)
    """The reflectance to assume."""
    model: OnboardModel | None = None
