"""Torque-free rotation of a rigid body, by Euler's equations."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from optnav.core.arrays import Array
from optnav.core.errors import InputError
from optnav.geometry.rotations import cross, from_quaternion

Inertia = tuple[tuple[float, ...], ...]
_TURNS_PER_LEG = 4
_MAX_LEGS = 2500


@lru_cache(maxsize=2 * _MAX_LEGS)
def _leg(inertia: Inertia, start: tuple[float, ...], duration_s: float) -> Any:
    """The dense solution from a state (quaternion, angular velocity) over one leg."""
    tensor = np.array(inertia)
    inverse = np.linalg.inv(tensor)

    def slope(_: float, state: Array) -> Array:
        vector, scalar, rate = state[:3], state[3], state[4:]
        turning = [*(scalar * rate + cross(vector, rate)) / 2, -(vector @ rate) / 2]
        return np.concatenate([turning, inverse @ cross(tensor @ rate, rate)])

    floor = 1e-12 * np.array([1.0] * 4 + [math.hypot(*start[4:])] * 3)
    return solve_ivp(slope, (0, duration_s), start, "DOP853", dense_output=True, rtol=1e-11, atol=floor).sol


def tumble(inertia: Inertia, rate: tuple[float, float, float], time_s: float) -> tuple[Array, Array]:
    """`body_from_start` and the body's angular velocity, `time_s` after it had angular velocity `rate`.

    Time is cut into fixed legs, so the answer does not depend on which times were asked for before.
    """
    leg_s = math.copysign(_TURNS_PER_LEG * math.tau / math.hypot(*rate), time_s)
    legs, rest = divmod(time_s, leg_s)
    if legs >= _MAX_LEGS:
        limit = _MAX_LEGS * _TURNS_PER_LEG
        raise InputError(
            f"Time {time_s:g} s is over {limit:,} turns of a tumbling body. Move time zero nearer."
        )
    state = (0.0, 0.0, 0.0, 1.0, *rate)
    for _ in range(int(legs)):
        state = tuple(_leg(inertia, state, leg_s)(leg_s).tolist())
    end = _leg(inertia, state, leg_s)(rest)
    return from_quaternion(end[:4]).T, end[4:]
