"""Elliptic orbits by their classical elements."""

import math
from dataclasses import dataclass

import numpy as np

from optnav.core.arrays import Array
from optnav.geometry.rotations import rotation


@dataclass(frozen=True)
class Ellipse:
    """An orbit about a point mass. Angles are radians, and an anomaly is the true one."""

    gm_m3_s2: float
    semi_major_axis_m: float
    eccentricity: float
    inclination: float = 0.0
    node: float = 0.0
    """Longitude of the ascending node."""
    periapsis: float = 0.0
    """From the node to periapsis."""

    @property
    def mean_motion(self) -> float:
        """In rad/s."""
        return math.sqrt(self.gm_m3_s2 / self.semi_major_axis_m**3)

    @property
    def _parameter_m(self) -> float:
        return self.semi_major_axis_m * (1 - self.eccentricity**2)

    def radius_m(self, anomaly: float) -> float:
        """The distance from the mass."""
        return self._parameter_m / (1 + self.eccentricity * math.cos(anomaly))

    def anomaly_at(self, radius_m: float) -> float:
        """The outbound anomaly at which the orbit comes nearest to a radius."""
        if self.eccentricity == 0:
            return 0.0
        return math.acos(min(max((self._parameter_m / radius_m - 1) / self.eccentricity, -1), 1))

    def flight_s(self, start: float, end: float) -> float:
        """The time from one anomaly until another next comes."""
        e = self.eccentricity
        first, last = (math.atan2(math.sqrt(1 - e * e) * math.sin(f), e + math.cos(f)) for f in (start, end))
        return (last - first - e * (math.sin(last) - math.sin(first))) % math.tau / self.mean_motion

    def state(self, anomaly: float) -> Array:
        """Position and velocity."""
        x, y = math.cos(anomaly), math.sin(anomaly)
        position = self.radius_m(anomaly) * np.array([x, y, 0])
        velocity = math.sqrt(self.gm_m3_s2 / self._parameter_m) * np.array([-y, self.eccentricity + x, 0])
        turn = (
            rotation([0, 0, self.node])
            @ rotation([self.inclination, 0, 0])
            @ rotation([0, 0, self.periapsis])
        )
        return np.concatenate([turn @ position, turn @ velocity])
