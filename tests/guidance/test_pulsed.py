"""The truth here is SciPy's integration of each body about Mars, and SPICE's conics."""

import math

import numpy as np
import pytest
import spiceypy
from scipy.integrate import simpson, solve_ivp
from scipy.optimize import minimize_scalar

from optnav.dynamics.relative import Forces, propagate
from optnav.geometry.rotations import unit
from optnav.guidance.pulsed import (
    pulsed_proportional,
    required_rate,
    series_gravity_difference,
    series_propagator,
)
from optnav.missions import load_mission
from optnav.missions.intercept.encounter import encounter

GM = 4.28283763830e13
CENTER = np.zeros(3)
ERROR = np.array([9e3, -12e3, 7e3, 0.1, -0.2, 0.1])


def gravity(position):
    return -GM * position / np.linalg.norm(position, axis=0) ** 3


def path(state, duration_s):
    def rates(_, y):
        return np.concatenate([y[3:], gravity(y[:3])])

    return solve_ivp(rates, (0, duration_s), state, "DOP853", rtol=1e-13, atol=1e-7, dense_output=True).sol


def approach(name, before_s):
    """Phobos from Mars, and an impactor that is off course from Phobos, some time before they should meet."""
    plan = encounter(load_mission(name).orbit)
    phobos = spiceypy.prop2b(GM, plan.phobos, plan.arrival_s - before_s)
    return phobos, spiceypy.prop2b(
        GM, plan.phobos + plan.impactor + ERROR, plan.arrival_s - before_s
    ) - phobos


def exact_propagator(phobos):
    return lambda state, duration_s: propagate(Forces(GM), phobos, state, duration_s, max_step_s=20)[1]


def closest(phobos, state, before_s):
    ours, theirs = path(phobos + state, 1.3 * before_s + 200), path(phobos, 1.3 * before_s + 200)
    found = minimize_scalar(
        lambda late_s: np.sum((ours(before_s + late_s) - theirs(before_s + late_s))[:3] ** 2),
        bounds=(-0.3 * before_s - 50, 0.3 * before_s + 200),
        options={"xatol": 1e-8},
    )
    return math.sqrt(found.fun), before_s + found.x, ours, theirs


def burned(state, propagator):
    return state + np.concatenate([CENTER, pulsed_proportional(state, propagator, CENTER)])


@pytest.mark.parametrize(
    ("name", "before_s"),
    [
        *(("intercept", before_s) for before_s in (3900, 1500, 100)),
        *((f"intercept-{orbit}", 1500) for orbit in ("polar", "inclined", "equatorial", "slow")),
    ],
)
def test_one_burn_from_the_exact_required_rate_hits_within_a_meter(name, before_s):
    phobos, state = approach(name, before_s)
    after = burned(state, exact_propagator(phobos))
    assert closest(phobos, state, before_s)[0] > 3e3
    assert closest(phobos, after, before_s)[0] < 1
    assert (after - state)[3:] @ unit(state[:3]) == pytest.approx(0, abs=1e-9)


def test_the_required_rate_is_the_integral_of_equation_8():
    phobos, state = approach("intercept", 1500)
    _, impact_s, ours, theirs = closest(phobos, burned(state, exact_propagator(phobos)), 1500)
    times = np.linspace(0, impact_s, 201)
    here, there = ours(times)[:3], theirs(times)[:3]
    integral = simpson(np.cross(here - there, gravity(here) - gravity(there), axis=0), x=times)
    rate = required_rate(state, exact_propagator(phobos), CENTER)
    np.testing.assert_allclose(rate, -integral / (state[:3] @ state[:3]), rtol=1e-5)


def test_the_series_is_equation_17_across_the_line_of_sight_and_nears_the_exact_difference():
    target, along, across = np.array([7e6, -6e6, 1e6]), unit([2.0, 1.0, 2.0]), unit([1.0, 0.0, -1.0])
    radius = np.linalg.norm(target)
    for rho in (1e4, 1e6):
        series = series_gravity_difference(GM, target, rho * along)
        alpha, beta = along @ target / radius, across @ target / radius
        assert series @ across == pytest.approx(
            GM / radius**3 * (3 * rho * alpha + 1.5 * rho**2 / radius) * beta
        )
        exact = gravity(target + rho * along) - gravity(target)
        assert np.linalg.norm(series - exact) < 2.5 * rho / radius * np.linalg.norm(exact)


def test_the_series_serves_late_and_not_early():
    misses = []
    for before_s in (100, 1500):
        phobos, state = approach("intercept", before_s)
        misses.append(closest(phobos, burned(state, series_propagator(GM, phobos)), before_s)[0])
    assert misses[0] < 2 and misses[1] > 1000


def test_a_receding_craft_is_refused():
    phobos, state = approach("intercept", 100)
    with pytest.raises(ArithmeticError, match="no rate"):
        required_rate(state * [1, 1, 1, -1, -1, -1], exact_propagator(phobos), CENTER)
