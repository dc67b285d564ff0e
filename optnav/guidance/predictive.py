"""Iterative predictive guidance: propagate, see the miss, and burn to take it out."""

import math
from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np

from optnav.core.arrays import Array

Propagator: TypeAlias = Callable[[Array, float], Array]
"""The onboard model of free flight: a position and velocity from the target, that many seconds from now."""

_MAX_ITERATIONS = 100


class GuidanceLaw(Protocol):
    """Chooses an impulse."""

    def __call__(self, state: Array, propagate: Propagator, aim_m: Array) -> Array:
        """The Δv in m/s, from the estimated position and velocity. All are inertial, from the target's center."""


def commanded_impulse(law: GuidanceLaw, state: Array, propagate: Propagator, aim_m: Array) -> Array:
    """What a law answers, which may be a user's: it gets a copy of the state, and its answer is checked."""
    answer = law(state.copy(), lambda start, span_s: propagate(np.asarray(start, dtype=float), span_s), aim_m)
    delta_v = np.array(answer, dtype=float)
    if delta_v.shape != (3,) or not math.hypot(*delta_v) < 1e6:
        raise ValueError(f"the guidance law gave {delta_v}, not a Δv of three finite numbers in m/s")
    return delta_v


def predictive_guidance(
    state: Array, propagate: Propagator, aim_m: Array, tolerance_m: float = 1e-4
) -> Array:
    """The impulse that takes the craft through `aim_m`, by iterating `Δv -= miss / time to go`.

    The part of the miss along the arrival velocity changes the time to go instead, so no propellant is
    spent on the time of arrival. It converges where less than about a fifth of an orbit is left; where it
    does not, or the craft is receding, it raises `ArithmeticError`.
    """
    offset = aim_m - state[:3]
    closing = offset @ state[3:6]
    to_go_s = float(offset @ offset / closing) if closing > 0 else -1.0
    start = state[:6].copy()
    for _ in range(_MAX_ITERATIONS):
        if not 0 < to_go_s < 1e9:
            raise ArithmeticError("predictive guidance: the craft is not closing on the target")
        end = propagate(start, to_go_s)
        miss, velocity = end[:3] - aim_m, end[3:]
        if miss @ miss < tolerance_m**2:
            return np.asarray(start[3:] - state[3:6])
        late_s = float(miss @ velocity / (velocity @ velocity))
        to_go_s -= late_s
        start[3:] -= (miss - late_s * velocity) / to_go_s
    raise ArithmeticError("predictive guidance did not converge")
