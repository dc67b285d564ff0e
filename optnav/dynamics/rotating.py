"""Motion as seen from a spinning body: gravity, and the Coriolis, centrifugal and Euler terms."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from optnav.core.arrays import Array
from optnav.dynamics.gravity import Gravity
from optnav.geometry.rotations import skew
from optnav.geometry.spin import Spin

_DIFFERENCE_RAD = 1e-4
"""The turn over which a tumbling body's angular velocity is differenced."""
_KINK_MPS = 2e-10
"""The error of velocity that a step may make by crossing a jump in the gravity gradient."""
_SHORTEST_S = 0.005


@dataclass(frozen=True, eq=False)
class RotatingFrame:
    """The body's frame, or another that is fixed in it, such as that of a landing site.

    A state is a position and a velocity in this frame, and a thrust is an acceleration in its axes.
    """

    gravity: Gravity
    spin: Spin
    origin_m: Array = field(default_factory=lambda: np.zeros(3))
    """In the body frame."""
    frame_from_body: Array = field(default_factory=lambda: np.eye(3))

    def linearized(self, state: Array, time_s: float = 0.0) -> tuple[Array, Array]:
        """The acceleration without thrust, `g - 2 ω × v - ω × (ω × r) - ω̇ × r`, and its derivative `(3, 6)`."""
        axes = self.frame_from_body
        position = self.origin_m + state[:3] @ axes
        attraction = self.gravity.at(position)
        by_position, by_velocity = self._apparent(time_s) if any(self.spin.wobble) else self._steady
        acceleration = axes @ (attraction.acceleration_mps2 + by_position @ position)
        slope = np.concatenate([axes @ (attraction.gradient_s2 + by_position) @ axes.T, by_velocity], axis=1)
        return acceleration + by_velocity @ state[3:6], slope

    def step(self, state: Array, thrust_mps2: Array, time_s: float, duration_s: float) -> Array:
        """The state after a fourth-order Runge-Kutta step, with the thrust fixed in this frame.

        The gravity gradient jumps at a polyhedron's surface, which would cost the method two orders. So a
        step is halved wherever the gradient along it is far from linear.
        """
        gradients = []

        def rate(moved: Array, share: float) -> Array:
            natural, slope = self.linearized(moved, time_s + share * duration_s)
            gradients.append(slope[:, :3])
            return np.asarray(duration_s * np.concatenate([moved[3:], natural + thrust_mps2]))

        first = rate(state, 0.0)
        second = rate(state + first / 2, 0.5)
        third = rate(state + second / 2, 0.5)
        change = (first + 2 * (second + third) + rate(state + third, 1.0)) / 6
        kink = (gradients[0] - gradients[1] - gradients[2] + gradients[3]) @ change[:3]
        if duration_s > _SHORTEST_S and math.hypot(*kink) * duration_s / 12 > _KINK_MPS:
            half_s = duration_s / 2
            middle = self.step(state, thrust_mps2, time_s, half_s)
            return self.step(middle, thrust_mps2, time_s + half_s, half_s)
        return np.asarray(state + change)

    def jacobi_m2_s2(self, state: Array) -> float:
        """`v² / 2 - |ω × r|² / 2 - U`. It is constant without thrust, unless the body tumbles."""
        position = self.origin_m + state[:3] @ self.frame_from_body
        carried = skew(self.spin.angular_velocity(0.0)) @ position
        kinetic = state[3:6] @ state[3:6] - carried @ carried
        return float(kinetic / 2 - self.gravity.at(position).potential_m2_s2)

    @cached_property
    def _steady(self) -> tuple[Array, Array]:
        return self._apparent(0.0)

    def _apparent(self, time_s: float) -> tuple[Array, Array]:
        """The matrices that give the apparent forces: of the position in body axes, of the velocity in ours."""
        turning = self.spin.angular_velocity(time_s)
        by_position = -skew(turning) @ skew(turning)
        if any(self.spin.wobble):
            span_s = _DIFFERENCE_RAD / math.hypot(*turning)
            before, after = (self.spin.angular_velocity(time_s + side * span_s) for side in (-1, 1))
            by_position -= skew((after - before) / (2 * span_s))
        return by_position, -2 * skew(self.frame_from_body @ turning)
