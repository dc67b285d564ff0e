"""How a body turns: the IAU's pole and prime meridian, with torque-free tumbling on top."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optnav.core.arrays import Array
from optnav.geometry.rotations import direction, rotation


def _about_z(angle: float) -> Array:
    """Coordinates in a frame that is turned by `angle` about its z axis."""
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[cos, sin, 0.0], [-sin, cos, 0.0], [0.0, 0.0, 1.0]])


@dataclass(frozen=True)
class Spin:
    """Spin about the body's +z axis, or tumbling. Angles are radians, in the inertial (J2000) frame.

    At the default pole and a zero meridian, body and inertial axes coincide at time zero.
    """

    pole_ra: float = -math.pi / 2
    pole_dec: float = math.pi / 2
    rate: float = 0.0
    """About body +z at time zero, in rad/s."""
    prime_meridian: float = 0.0
    """The IAU's W at time zero: from the equator's ascending node to body +x."""
    wobble: tuple[float, float] = (0.0, 0.0)
    """Angular velocity about body +x and +y at time zero, in rad/s. Other than zero, the body tumbles."""
    inertia: tuple[tuple[float, ...], ...] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
    """The inertia tensor in body axes, to any scale. Only tumbling needs it."""

    @property
    def pole(self) -> Array:
        """Body +z at time zero, in the inertial frame."""
        return direction(self.pole_ra, self.pole_dec)

    @cached_property
    def _equator(self) -> Array:
        return np.asarray(
            rotation([self.pole_dec - math.pi / 2, 0, 0]) @ _about_z(math.pi / 2 + self.pole_ra)
        )

    def body_from_inertial(self, time_s: float) -> Array:
        """The attitude at a time."""
        if any(self.wobble):
            from optnav.geometry.tumbling import tumble

            turned = tumble(self.inertia, (*self.wobble, self.rate), time_s)[0]
            return np.asarray(turned @ _about_z(self.prime_meridian) @ self._equator)
        return np.asarray(_about_z(self.prime_meridian + self.rate * time_s) @ self._equator)

    def angular_velocity(self, time_s: float) -> Array:
        """In body axes, in rad/s."""
        if any(self.wobble):
            from optnav.geometry.tumbling import tumble

            return tumble(self.inertia, (*self.wobble, self.rate), time_s)[1]
        return np.array([0.0, 0.0, self.rate])
