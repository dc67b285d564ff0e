import math

import numpy as np
import pytest

from optnav.core.constants import AU_M, GM_EARTH_M3_S2, GM_SUN_M3_S2
from optnav.dynamics.relative import Forces, propagate, solar_pressure

BODY = np.array([-8.0768e10, -1.37382e11, 2.507e9, 24885.9, -12070.2, -3779.1])
CRAFT = np.array([1.0e7, -4e6, 2.8e7, -3300.0, 1400.0, -9300.0])


def barycentric(states, gms, pressure, duration_s, steps):
    """Every body attracts every other, in absolute coordinates and extended precision. The Sun is first."""

    def rates(states):
        gaps = states[None, :, :3] - states[:, None, :3]
        cubes = (gaps**2).sum(axis=-1) ** 1.5 + np.eye(len(states))
        pulls = (gms[:, None] * gaps / cubes[..., None]).sum(axis=1)
        pulls[-1] -= pressure * gaps[-1, 0] / cubes[-1, 0]
        return np.hstack([states[:, 3:], pulls])

    h = np.longdouble(duration_s) / steps
    for _ in range(steps):
        a = rates(states)
        b = rates(states + h / 2 * a)
        c = rates(states + h / 2 * b)
        states = states + h / 6 * (a + 2 * b + 2 * c + rates(states + h * c))
    return states


def test_a_tenth_of_a_millimeter_survives_beside_the_distance_to_the_sun():
    earth, pressure = BODY + np.array([4e8, 2e8, -1e8, 900, -3000, 3000]), solar_pressure(20, 600, 1.3)
    start = np.array([np.zeros(6), earth, BODY, BODY], np.longdouble)
    start[3] += CRAFT
    end = barycentric(start, np.array([GM_SUN_M3_S2, GM_EARTH_M3_S2, 5e5, 0]), pressure, 2900, 200)
    forces = Forces(gm_target_m3_s2=5e5, gm_third_m3_s2=GM_EARTH_M3_S2, pressure_m3_s2=pressure)
    orbits, craft = propagate(forces, np.array([BODY, earth]), CRAFT, 2900)
    assert math.dist(craft[:3], CRAFT[:3] + 2900 * CRAFT[3:]) > 100  # so the forces matter
    np.testing.assert_allclose(craft[:3], (end[3] - end[2])[:3].astype(float), rtol=0, atol=1e-4)
    np.testing.assert_allclose(orbits[0, :3], (end[2] - end[0])[:3].astype(float), rtol=0, atol=1e-2)


def test_a_flyby_bends_as_a_hyperbola_does():
    gm, speed, offset = 100.0, 2.0, 100.0
    start = np.array([-1e7, offset, 0, speed, 0, 0])
    end = propagate(Forces(0.0, gm), np.array([1e15, 0, 0, 0, 0, 0]), start, 1e7, max_step_s=1e9)[1]
    assert math.atan2(-end[4], end[3]) == pytest.approx(2 * math.atan(gm / offset / speed**2), rel=1e-4)


def test_thrust_moves_each_craft_of_a_batch_and_time_runs_backward():
    craft, thrust = np.array([CRAFT, CRAFT]), np.array([[0, 0, 0], [0.01, 0, -0.02]])
    orbits, moved = propagate(Forces(), BODY, craft, 100, thrust)
    np.testing.assert_allclose(moved[1] - moved[0], [50, 0, -100, 1, 0, -2], atol=1e-6)
    np.testing.assert_allclose(propagate(Forces(), orbits, moved, -100, thrust)[1], craft, rtol=0, atol=1e-6)


def test_sunlight_presses_with_four_and_a_half_micropascals_at_1_au():
    assert solar_pressure(1, 1, 1) / AU_M**2 == pytest.approx(4.54e-6, rel=1e-3)
