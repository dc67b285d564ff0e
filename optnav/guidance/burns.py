"""How well a burn is flown: one description, drawn from by the world and allowed for by the filter."""

import math

import numpy as np
from pydantic import Field

from optnav.core.arrays import Array
from optnav.core.config import Config
from optnav.geometry.rotations import cross, rotation, unit


class BurnErrors(Config):
    """Errors of an impulse or a thrust, drawn anew for each."""

    size_sigma: float = Field(0.0, ge=0, le=1)
    """As a fraction of the size (1σ)."""
    direction_sigma_deg: float = Field(0.0, ge=0, le=90)
    """About each of the two axes across the burn (1σ)."""

    def flown(self, commanded: Array, rng: np.random.Generator) -> Array:
        """What the thrusters make of a commanded vector."""
        size, *turn = rng.normal(size=4)
        if not commanded.any():
            return np.zeros(3)
        tilt = math.radians(self.direction_sigma_deg) * cross(unit(commanded), np.array(turn))
        return np.asarray(max(1 + self.size_sigma * size, 0) * rotation(tilt) @ commanded)

    def covariance(self, commanded: Array) -> Array:
        """Of `flown` about the commanded vector."""
        along = np.outer(commanded, commanded)
        across = commanded @ commanded * np.eye(3) - along
        return np.asarray(self.size_sigma**2 * along + math.radians(self.direction_sigma_deg) ** 2 * across)
