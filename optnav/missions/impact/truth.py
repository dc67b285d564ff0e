"""The impactor's true flight, to the hit or to its closest approach."""

import math
from collections.abc import Mapping

import numpy as np

from optnav.core.arrays import Array
from optnav.core.constants import GM_EARTH_M3_S2
from optnav.dynamics.relative import Forces, propagate, solar_pressure
from optnav.geometry.rotations import cross, unit
from optnav.guidance.burns import BurnErrors
from optnav.missions.imaging import Pose
from optnav.missions.impact.config import ApproachConfig, OrbitConfig
from optnav.navigation.signals import Command
from optnav.render.stage import ray_distance
from optnav.shapes import Body


def heliocentric(orbit: OrbitConfig) -> Array:
    """The states of the body and the Earth at time zero."""
    rows = [*orbit.position_km, *orbit.velocity_km_s], [*orbit.earth_position_km, *orbit.earth_velocity_km_s]
    return 1000 * np.array(rows)


def forces_on(orbit: OrbitConfig, body: Body | None = None) -> Forces:
    """The Sun, the Earth, solar pressure, and the body's gravity if it is given."""
    return Forces(
        gm_target_m3_s2=body.gm_m3_s2 if body else 0.0,
        target_radius_m=body.mesh.mean_diameter_m / 2 if body else 1.0,
        gm_third_m3_s2=GM_EARTH_M3_S2,
        pressure_m3_s2=solar_pressure(orbit.area_m2, orbit.mass_kg, orbit.pressure_coefficient),
    )


def start_state(approach: ApproachConfig, orbit: OrbitConfig) -> Array:
    """The craft's position and velocity from the body, in inertial axes."""
    z = -unit(orbit.position_km)
    y = unit(cross(z, np.array(orbit.velocity_km_s)))
    phase = math.radians(approach.phase_deg)
    outward = math.sin(phase) * cross(y, z) + math.cos(phase) * z
    velocity = approach.drift_mps * y - 1000 * approach.speed_km_s * outward
    return np.concatenate([1000 * approach.range_km * outward, velocity])


class Impactor:
    """The plant. The path is followed through the body to its closest approach, which gives the miss."""

    def __init__(
        self, state: Array, orbit: OrbitConfig, body: Body, errors: BurnErrors, rng: np.random.Generator
    ) -> None:
        self.time_s, self.state, self.orbits = 0.0, state, heliocentric(orbit)
        self.burns: list[tuple[float, Array]] = []
        """The range and the flown Δv of each."""
        self.contact_body_m: Array | None = None
        """Where it hit, in the body frame."""
        self._forces, self._body, self._errors, self._rng = forces_on(orbit, body), body, errors, rng

    def actuate(self, command: Command) -> None:
        if command.delta_v_mps is not None:
            flown = self._errors.flown(command.delta_v_mps, self._rng)
            self.state = self.state + np.concatenate([np.zeros(3), flown])
            self.burns.append((math.hypot(*self.state[:3]), flown))

    def advance(self, time_s: float) -> bool:
        radius_m = self._body.mesh.radius_m
        while self.time_s < time_s or self.contact_body_m is not None:
            position, velocity = self.state[:3], self.state[3:]
            speed, clear_m = math.hypot(*velocity), math.hypot(*position) - radius_m
            to_closest_s = -float(position @ velocity) / speed**2
            if to_closest_s * speed < 1e-6 * radius_m:
                return False
            step_s = min(to_closest_s, max(0.9 * clear_m, radius_m / 4) / speed)
            if self.contact_body_m is None:
                step_s = min(step_s, time_s - self.time_s)
            before_s, self.time_s = self.time_s, self.time_s + step_s
            self.orbits, self.state = propagate(self._forces, self.orbits, self.state, step_s)
            if self.contact_body_m is None and clear_m < radius_m:
                self.contact_body_m = self._contact(before_s, position)
        return True

    def _contact(self, before_s: float, before_m: Array) -> Array | None:
        """Where the last step's chord, in the turning body's frame, meets the mesh."""
        spin = self._body.spin
        start = spin.body_from_inertial(before_s) @ before_m
        chord = spin.body_from_inertial(self.time_s) @ self.state[:3] - start
        if not chord.any():
            return None
        distance = ray_distance(self._body.mesh, start, unit(chord))
        return start + distance * unit(chord) if distance <= math.hypot(*chord) else None

    def pose(self, craft: int) -> Pose:
        return Pose(self.state[:3], self.state[3:], -self.orbits[0, :3])

    def sense(self) -> Mapping[str, Array]:
        return {}
