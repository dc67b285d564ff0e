"""Stations on the rotating Earth, as seen from the Sun in the J2000 frame."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from optnav.core.arrays import Array
from optnav.core.constants import AU_M
from optnav.dynamics.arcs import Arc
from optnav.geometry.rotations import direction, rotation

_DAY_S = 86_400.0
_J2000_JD = 2_451_545.0
_RATE_RAD_S = math.tau * 1.00273781191135448 / _DAY_S  # of the Earth rotation angle; IAU 2000 Resolution B1.8
_TDB_LESS_UT1_S = 69.0  # within 6 s from 2000 to 2025
_MARGIN_S = 2 * _DAY_S  # for light time
EQUATOR_FROM_ECLIPTIC = rotation([math.radians(84_381.448 / 3600), 0, 0])
"""With the obliquity of J2000 that published orbital elements use (IAU 1976)."""


def seconds_past_j2000(tdb: datetime) -> float:
    """Of a date and time on the TDB scale."""
    return (tdb - datetime(2000, 1, 1, 12)).total_seconds()


@dataclass(frozen=True, eq=False)
class Stations:
    """The Earth's orbit is ERFA's. It turns evenly about the true pole of the middle of the span."""

    earth: Arc
    inertial_from_earth: Array
    """At time zero."""
    position_m: Array
    """`(stations, 3)`, Earth-fixed."""
    zenith: Array

    @classmethod
    def at(cls, places: Array, epoch_s: float, duration_s: float) -> "Stations":
        """From rows of east longitude, latitude (WGS 84, radians) and height, for a span from a TDB epoch."""
        import erfa

        step_s = _DAY_S / 4
        times = np.arange(-_MARGIN_S, duration_s + _MARGIN_S + step_s, step_s)
        orbit = erfa.epv00(_J2000_JD, (epoch_s + times) / _DAY_S)[0]
        earth = Arc(step_s, np.hstack([orbit["p"], orbit["v"] / _DAY_S]) * AU_M, -_MARGIN_S)
        pole = erfa.c2i06a(_J2000_JD, (epoch_s + duration_s / 2) / _DAY_S)
        angle = erfa.era00(_J2000_JD, (epoch_s - _TDB_LESS_UT1_S) / _DAY_S)
        zenith = np.array([direction(longitude, latitude) for longitude, latitude, _ in places])
        return cls(earth, pole.T @ rotation([0, 0, angle]), erfa.gd2gc(1, *places.T), zenith)

    def __len__(self) -> int:
        return len(self.position_m)

    def _inertial(self, vectors: Array, times_s: Array) -> Array:
        turned = (vectors[:, 0] + 1j * vectors[:, 1]) * np.exp(1j * _RATE_RAD_S * times_s)
        return np.asarray(
            np.column_stack([turned.real, turned.imag, vectors[:, 2]]) @ self.inertial_from_earth.T
        )

    def state(self, station: Array, times_s: Array) -> Array:
        """`(n, 6)` from the Sun, of each station at its own time."""
        offset = self._inertial(self.position_m[station], times_s)
        velocity = np.cross(_RATE_RAD_S * self.inertial_from_earth[:, 2], offset)
        return np.asarray(self.earth.at(times_s) + np.hstack([offset, velocity]))

    def elevation(self, station: Array, times_s: Array, target_m: Array) -> Array:
        """The geometric elevation of heliocentric points `(n, 3)`, in radians."""
        toward = target_m - self.state(station, times_s)[:, :3]
        up = self._inertial(self.zenith[station], times_s)
        return np.asarray(np.arcsin(np.einsum("ij,ij->i", up, toward) / np.linalg.norm(toward, axis=1)))
