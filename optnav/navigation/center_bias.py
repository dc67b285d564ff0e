"""The offset of a measured center from the true one, as three states of a filter, in meters.

Without them, the wander of an irregular body's center of light would be taken for velocity, and averaging
would promise an accuracy that it cannot give.
"""

import math

import numpy as np

from optnav.core.arrays import Array
from optnav.navigation.tracker import Sighting

_LEAST_SIGMA_PX = 0.02
"""No finder is believed beyond this in a single picture."""


def white_noise(sighting: Sighting) -> Array:
    """Its covariance without the systematic part, which the bias states carry."""
    (xx, xy), (_, yy) = sighting.covariance_px2.tolist()
    least = (xx + yy) / 2 - math.hypot((xx - yy) / 2, xy)
    removed = min(sighting.systematic_px**2, least - _LEAST_SIGMA_PX**2)
    return np.array([[xx - removed, xy], [xy, yy - removed]])


class CenterBias:
    """A Gauss-Markov process, whose size (1σ) follows the systematic error that the sightings state."""

    def __init__(self, least_m: float, time_s: float) -> None:
        self._size_m = self._least_m = max(least_m, 1e-6)
        self._time_s = time_s

    def appended(self, state: Array, covariance: Array) -> tuple[Array, Array]:
        """A prior of position and velocity, with the three states after them."""
        whole = self._size_m**2 * np.eye(9)
        whole[:6, :6] = covariance
        return np.concatenate([state, np.zeros(3)]), whole

    def step(self, duration_s: float, size_m: float | None = None) -> tuple[float, float]:
        """Move on, and give each state's factor and added variance. A new size keeps only part of the old bias."""
        old, new = self._size_m, self._size_m if size_m is None else max(size_m, self._least_m)
        kept = math.exp(-duration_s / self._time_s) * min(old, new) / max(old, new)
        self._size_m = new
        return kept * new / old, new**2 * (1 - kept**2)
