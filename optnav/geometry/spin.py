"""How a body turns: the IAU's pole and prime meridian, with torque-free tumbling on top."""

import math
from dataclasses import dataclass

import numpy as np

from optnav.core.arrays import Array
from optnav.geometry.rotations import direction, rotation


def _frame_turn(axis: int, angle: float) -> Array:
    """Coordinates in a frame that is turned by `angle` about one of its axes."""
    return rotation(-angle * np.eye(3)[axis])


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

    def body_from_inertial(self, time_s: float) -> Array:
        """The attitude at a time."""
        equator = _frame_turn(0, math.pi / 2 - self.pole_dec) @ _frame_turn(2, math.pi / 2 + self.pole_ra)
        if any(self.wobble):
            from optnav.geometry.tumbling import tumble

            turned = tumble(self.inertia, (*self.wobble, self.rate), time_s)[0]
            return np.asarray(turned @ _frame_turn(2, self.prime_meridian) @ equator)
        return np.asarray(_frame_turn(2, self.prime_meridian + self.rate * time_s) @ equator)

    def angular_velocity(self, time_s: float) -> Array:
        """In body axes, in rad/s."""
        if any(self.wobble):
            from optnav.geometry.tumbling import tumble

            return tumble(self.inertia, (*self.wobble, self.rate), time_s)[1]
        return np.array([0.0, 0.0, self.rate])
