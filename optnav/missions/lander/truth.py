"""The true craft."""

import math
from collections.abc import Mapping

import numpy as np

from optnav.core.arrays import Array
from optnav.dynamics.rotating import RotatingFrame
from optnav.geometry.rotations import cross, rotation
from optnav.missions.imaging import Pose
from optnav.missions.lander.config import ThrustErrors
from optnav.navigation.signals import Command
from optnav.render.stage import ray_distance
from optnav.shapes import Body

_MAX_STEP_S = 5.0


class Craft:
    """Flies in the frame that turns with the body, until the ground is `legs_m` below it along `up`."""

    def __init__(
        self,
        frame: RotatingFrame,
        body: Body,
        sun_m: Array,
        state: Array,
        up: Array,
        legs_m: float,
        errors: ThrustErrors,
        disturbance_mps2: float,
        rng: np.random.Generator,
    ) -> None:
        self.state, self.time_s = state, 0.0
        self.delta_v_mps, self.touched = 0.0, False
        self.thrust_mps2 = np.zeros(3)
        self._frame, self._body, self._sun_m, self._up, self._legs_m = frame, body, sun_m, up, legs_m
        self._noise, self._disturbance_mps2, self._rng = errors.noise, disturbance_mps2, rng
        size, tilt = 1 + errors.bias.size_sigma * rng.normal(), rng.normal(size=3)
        self._misfire = max(size, 0) * rotation(math.radians(errors.bias.direction_sigma_deg) * tilt)
        self._push = np.zeros(3)

    def actuate(self, command: Command) -> None:
        """The craft holds its attitude to the ground, so the thrust turns with the body."""
        if command.acceleration_mps2 is not None:
            commanded = self._body.spin.body_from_inertial(self.time_s) @ command.acceleration_mps2
            self.thrust_mps2 = self._noise.flown(self._misfire @ commanded, self._rng)
            self._push = self.thrust_mps2 + self._disturbance_mps2 * self._rng.normal(size=3)

    def advance(self, time_s: float) -> bool:
        while self.time_s < time_s and not self.touched:
            end_s = min(self.time_s + _MAX_STEP_S, time_s)
            after = self._frame.step(self.state, self._push, self.time_s, end_s - self.time_s)
            if (gap_m := self._gap_m(after, math.dist(after[:3], self.state[:3]))) <= 0:
                before_m = max(self._gap_m(self.state, 0.0), 1e-12)
                end_s -= (end_s - self.time_s) * gap_m / (gap_m - before_m)
                after = self._frame.step(self.state, self._push, self.time_s, end_s - self.time_s)
                self.touched = True
            self.delta_v_mps += math.hypot(*self.thrust_mps2) * (end_s - self.time_s)
            self.state, self.time_s = after, end_s
        return not self.touched

    def pose(self, craft: int) -> Pose:
        spin, position = self._body.spin, self.state[:3]
        velocity = self.state[3:] + cross(spin.angular_velocity(self.time_s), position)
        body_from_inertial = spin.body_from_inertial(self.time_s)
        return Pose(position @ body_from_inertial, velocity @ body_from_inertial, self._sun_m)

    def sense(self) -> Mapping[str, Array]:
        return {}

    def _gap_m(self, state: Array, moved_m: float) -> float:
        """From the feet down to the ground. The ray starts higher, lest the last move went under the surface."""
        lift_m = 2 * moved_m
        return ray_distance(self._body.mesh, state[:3] + lift_m * self._up, -self._up) - lift_m - self._legs_m
