"""Pulsed proportional navigation (Han et al. 2019): one impulse sets the line of sight's rate.

States are the craft's position ρ and velocity from the target, in inertial axes. The line of sight turns at
`ω = ρ × ρ̇ / ρ²`, whichever way it is taken to point.
"""

import math

import numpy as np

from optnav.core.arrays import Array
from optnav.geometry.rotations import cross, look_along
from optnav.guidance.predictive import Propagator

_MAX_ITERATIONS = 40
_TOLERANCE_M = 0.01
_PROBE_MPS = 0.01


def series_gravity_difference(gm_m3_s2: float, target_m: Array, offset_m: Array) -> Array:
    """A primary's gravity at `target_m + offset_m` less that at `target_m`, by the paper's eq. 14 and 16.

    Across the line of sight this is its eq. 17. The relative error is about `2.5 |offset| / |target|`.
    """
    square = target_m @ target_m
    cube_ratio = 1 - (3 * offset_m @ target_m + 1.5 * offset_m @ offset_m) / square
    return np.asarray(gm_m3_s2 / square**1.5 * (target_m - cube_ratio * (target_m + offset_m)))


def series_propagator(gm_m3_s2: float, target: Array) -> Propagator:
    """Free flight under `series_gravity_difference`. `target` is its position and velocity from the primary now."""
    from scipy.integrate import solve_ivp

    def rates(_: float, both: Array) -> Array:
        place = both[6:9]
        difference = series_gravity_difference(gm_m3_s2, place, both[:3])
        return np.concatenate([both[3:6], difference, both[9:], -gm_m3_s2 / (place @ place) ** 1.5 * place])

    def propagate(state: Array, duration_s: float) -> Array:
        start = np.concatenate([state, target])
        first_s = abs(duration_s) or None
        path = solve_ivp(rates, (0, duration_s), start, "DOP853", rtol=1e-9, atol=1e-3, first_step=first_s)
        return np.asarray(path.y[:6, -1])

    return propagate


def sight_rate(state: Array) -> Array:
    """The angular velocity of the line of sight, in rad/s (eq. 9)."""
    return np.asarray(cross(state[:3], state[3:6]) / (state[:3] @ state[:3]))


def required_rate(state: Array, propagate: Propagator, aim_m: Array) -> Array:
    """The rate of the line of sight from which free flight ends at the aim point (eq. 8).

    As `d(ρ × ρ̇)/dt = ρ × Δg`, and `ρ × ρ̇` is zero at impact, it is `-∫ ρ × Δg dt / ρ²`. The integral runs
    along the very path that the rate gives, so Newton's method finds both, with the time of impact. The
    state's own rate is only the first guess. Raises `ArithmeticError` where there is no such path.
    """
    start = state[:6].copy()
    across = np.hstack([np.zeros((2, 3)), look_along(start[:3])[:2]])
    to_go_s = float(-(start[:3] @ start[3:]) / (start[3:] @ start[3:]))
    for _ in range(_MAX_ITERATIONS):
        if not 0 < to_go_s < 1e7:
            break
        end = propagate(start, to_go_s)
        miss, velocity = end[:3] - aim_m, end[3:]
        if math.hypot(*miss) < _TOLERANCE_M:
            return sight_rate(start)
        late_s = float(miss @ velocity / (velocity @ velocity))
        if abs(late_s) > 0.05 * to_go_s:  # too far from the closest approach for the slopes to mean much
            to_go_s -= min(max(late_s, -to_go_s / 2), to_go_s / 2)
            continue
        slopes = [(propagate(start + _PROBE_MPS * axis, to_go_s) - end)[:3] / _PROBE_MPS for axis in across]
        step = np.linalg.solve(np.column_stack([*slopes, velocity]), -miss)
        start += step[:2] @ across
        to_go_s += step[2]
    raise ArithmeticError("proportional guidance: no rate of the line of sight leads to the target")


def pulsed_proportional(state: Array, propagate: Propagator, aim_m: Array) -> Array:
    """The least impulse that turns the actual rate into the required one: `(ω* - ω) × ρ` (eq. 11)."""
    return cross(required_rate(state, propagate, aim_m) - sight_rate(state), state[:3])
