import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from optnav.core.constants import AU_M, GM_SUN_M3_S2
from optnav.dynamics.harmonics import HarmonicGravity
from optnav.dynamics.heliocentric import heliocentric, heliocentric_transition
from optnav.dynamics.orbiter import Surroundings, propagate_orbit
from optnav.dynamics.relative import solar_pressure
from optnav.geometry.spin import Spin

EPHEMERIS = np.array([1.3 * AU_M, 0.2 * AU_M, -0.1 * AU_M, -3e3, 2.6e4, 4e3])
FIELD = HarmonicGravity(4.5e5, 16e3, np.append([1, 0, 0, 0], np.random.default_rng(0).normal(0, 0.03, 21)))
AROUND = Surroundings(
    FIELD, Spin(0.2, 0.3, 3.3e-4, 1.0), EPHEMERIS, solar_pressure(1, 1, 1), np.array([17e3, 7e3, 6e3])
)


def test_the_orbit_is_that_of_an_adaptive_integrator_from_the_sun():
    """Craft and body are integrated apart, so that the tide is no formula of ours."""
    start, extra = np.array([5e3, -1e4, 4.5e4, -0.3, 3.0, 0.8]), np.array([1e-7, 0, -2e-7])

    def slope(time_s, state):
        body, craft, turn = state[:3], state[6:9], AROUND.spin.body_from_inertial(time_s)
        own, there = (point / np.linalg.norm(point) ** 3 for point in (body, body + craft))
        pull = turn.T @ FIELD.at(turn @ craft).acceleration_mps2 + extra
        pull += GM_SUN_M3_S2 * (own - there) + AROUND.pressure_m3_s2 * there
        return np.concatenate([state[3:6], -GM_SUN_M3_S2 * own, state[9:], pull])

    times = np.array([7_777.7, 20_000.0])
    theirs = solve_ivp(slope, (0, 2e4), [*EPHEMERIS, *start], "DOP853", times, rtol=1e-12, atol=1e-9).y.T
    steps = math.ceil(2e4 / AROUND.longest_step_s(start))
    orbit = propagate_orbit(AROUND, start, 2e4 / steps, np.tile(extra, (steps, 1)))
    assert AROUND.in_view(orbit.times_s, orbit.states[:, :3], AROUND.sun_m(orbit.times_s)).all()
    assert np.abs(orbit.at(times) - theirs[:, 6:]).max(axis=0) == pytest.approx([0] * 6, abs=1e-3)
    np.testing.assert_allclose(orbit.at(times)[:, 3:], theirs[:, 9:], atol=2e-7)
    np.testing.assert_allclose(heliocentric(EPHEMERIS, times), theirs[:, :6], rtol=1e-11)


def test_the_shadow_has_the_outline_of_the_body_and_the_penumbra_of_the_sun():
    around, behind = replace(AROUND, spin=Spin()), 1e5
    blur = behind * 6.957e8 / AU_M
    edges = [(0, 0), (17e3 - 1.1 * blur, 0), (17e3, 0), (17e3 + blur / 2, 0), (0, 7e3), (0, 7e3 + 1.1 * blur)]
    places = np.array([*((x, y, -behind) for x, y in edges), (0, 0, behind)])
    shares = around.in_view(np.zeros(7), places, np.tile([0, 0, AU_M], (7, 1)))
    np.testing.assert_allclose(
        shares, [0, 0, 0.5, 2 / 3 + math.sqrt(3) / (4 * math.pi), 0.5, 1, 1], atol=1e-9
    )


def test_sunlight_does_not_push_in_the_shadow():
    def pushed_m(side):
        start = np.append(side * 5e4 * EPHEMERIS[:3] / math.hypot(*EPHEMERIS[:3]), [0, 0, 1])
        both = (AROUND, replace(AROUND, pressure_m3_s2=0.0))
        return math.dist(*(propagate_orbit(one, start, 50, np.zeros((20, 3))).states[-1, :3] for one in both))

    assert pushed_m(1) == 0
    assert pushed_m(-1) == pytest.approx(1361 / 299_792_458 / 1.74 * 1000**2 / 2, rel=1e-3)


@pytest.mark.parametrize("speed", [1.0, 0.3, 1.35])
def test_heliocentric_motion_is_spices_and_so_are_its_partials(speed):
    from spiceypy import prop2b

    state, times = EPHEMERIS * np.repeat([1, speed], 3), np.array([-4e6, 0, 1e3, 9e7])

    def theirs(start):
        return np.array([prop2b(GM_SUN_M3_S2, start, time) for time in times])

    np.testing.assert_allclose(heliocentric(state, times), theirs(state), rtol=1e-10)
    steps = np.repeat([1e4, 1e-3], 3)
    slopes = np.stack([(theirs(state + step) - theirs(state - step)) / 2 for step in np.diag(steps)], axis=2)
    in_steps = heliocentric_transition(state, times) * steps / steps[:, None]
    np.testing.assert_allclose(in_steps, slopes / steps[:, None], rtol=1e-5, atol=1e-6)
