"""Zero-effort-miss and zero-effort-velocity guidance, and the descent that is flown with it."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from optnav.core.arrays import Array


class DescentLaw(Protocol):
    """Chooses a thrust. All vectors are in the frame that turns with the body."""

    def __call__(self, state: Array, target: Array, to_go_s: float, natural_mps2: Array) -> Array:
        """The acceleration in m/s² that takes a position and velocity to `target`'s in `to_go_s`.

        `natural_mps2` is the acceleration now, without thrust.
        """


def zem_zev(state: Array, target: Array, to_go_s: float, natural_mps2: Array) -> Array:
    """`6 ZEM / t² - 2 ZEV / t`: the thrust of least ∫a² dt where the natural acceleration is constant.

    ZEM and ZEV are by how much the position and the velocity would miss the target's, with no more thrust.
    """
    miss = target[:3] - (state[:3] + state[3:6] * to_go_s + natural_mps2 * to_go_s**2 / 2)
    velocity_miss = target[3:6] - (state[3:6] + natural_mps2 * to_go_s)
    return np.asarray(6 * miss / to_go_s**2 - 2 * velocity_miss / to_go_s)


def limited(thrust_mps2: Array, most_mps2: float) -> Array:
    """A thrust, cut to a size."""
    size = math.hypot(*thrust_mps2)
    return thrust_mps2 * (most_mps2 / size) if size > most_mps2 else thrust_mps2


@dataclass(frozen=True, eq=False)
class Descent:
    """To a gate above the site at a set time, and from there straight down at a steady speed until contact."""

    gate_m: Array
    gate_s: float
    final_velocity_mps: Array
    horizon_s: float
    """The least time to go. The law's gains grow without bound as that falls, so the target slides on."""
    law: DescentLaw = zem_zev

    def thrust(self, state: Array, time_s: float, natural_mps2: Array) -> Array:
        """What the law asks for now."""
        arrival_s = max(self.gate_s, time_s + self.horizon_s)
        place = self.gate_m + self.final_velocity_mps * (arrival_s - self.gate_s)
        target = np.concatenate([place, self.final_velocity_mps])
        thrust = np.asarray(
            self.law(state[:6].copy(), target, arrival_s - time_s, natural_mps2.copy()), float
        )
        if thrust.shape != (3,) or not np.isfinite(thrust).all():
            raise ValueError(f"the guidance law must return three finite numbers, not {thrust.tolist()}")
        return thrust


def climb(state: Array, velocity_mps: Array, response_s: float, natural_mps2: Array) -> Array:
    """The thrust of an abort. It steers the velocity alone, so it needs no position but for gravity."""
    return np.asarray((velocity_mps - state[3:6]) / response_s - natural_mps2)
