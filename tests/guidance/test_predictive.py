import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from optnav.guidance import predictive_guidance
from optnav.guidance.burns import BurnErrors


def straight(state, duration_s):
    return np.concatenate([state[:3] + duration_s * state[3:], state[3:]])


def test_in_straight_flight_the_burn_cancels_the_drift_and_spends_nothing_along_track():
    delta_v = predictive_guidance(np.array([0, 0, 2.4e7, 1.2, -0.5, -1e4]), straight, np.array([24.0, 0, 0]))
    np.testing.assert_allclose(delta_v, [-1.19, 0.5, 0], atol=2e-4)


def test_it_hits_through_a_strong_tide():
    def tide(_, state):
        return [*state[3:], *(5e-8 * state[:3] * [2, -1, -1])]

    def coast(state, duration_s):
        return solve_ivp(tide, (0, duration_s), state, "DOP853", rtol=1e-12, atol=1e-9).y[:, -1]

    def closest(_, state):
        return state[:3] @ state[3:]

    state = np.array([6e6, 8e6, 1e5, -1800, -2400, 0])
    state[3:] += (delta_v := predictive_guidance(state, coast, np.zeros(3)))
    arrival = solve_ivp(tide, (0, 5000), state, "DOP853", rtol=1e-12, atol=1e-9, events=closest).y_events[0][
        0
    ]
    assert math.hypot(*delta_v) > 100
    assert math.hypot(*arrival[:3]) < 1e-3


def test_a_receding_craft_gets_no_burn():
    with pytest.raises(ArithmeticError, match="not closing"):
        predictive_guidance(np.array([0, 0, 1e6, 0, 0, 10.0]), straight, np.zeros(3))


def test_burns_scatter_as_their_covariance_says():
    errors, rng = BurnErrors(size_sigma=0.01, direction_sigma_deg=0.2), np.random.default_rng(0)
    commanded = np.array([0.0, 3.0, 4.0])
    scatter = np.array([errors.flown(commanded, rng) for _ in range(3000)]) - commanded
    assert scatter[:, 0].std() == pytest.approx(5 * math.radians(0.2), rel=0.05)
    assert (scatter @ commanded / 5).std() == pytest.approx(0.05, rel=0.05)
    ratios = np.linalg.eigvals(np.linalg.solve(errors.covariance(commanded), np.cov(scatter.T)))
    np.testing.assert_allclose(ratios, 1, atol=0.12)
