import numpy as np
import pytest
from filterpy.kalman import KalmanFilter

from optnav.core.statistics import nees_band
from optnav.navigation import Ekf


def linear(matrix):
    return lambda state: (matrix @ state, matrix)


def positive(rng, size):
    root = rng.normal(size=(size, size))
    return root @ root.T + 0.1 * np.eye(size)


@pytest.mark.parametrize(("measured", "iterations"), [(1, 1), (2, 1), (3, 1), (2, 4)])
def test_a_linear_problem_gives_filterpys_answer(measured, iterations):
    rng, peer = np.random.default_rng(1), KalmanFilter(5, measured)
    peer.x, peer.P = rng.normal(size=5), 1e4 * positive(rng, 5)
    peer.F, peer.Q = np.eye(5) + 0.1 * rng.normal(size=(5, 5)), 0.1 * positive(rng, 5)
    peer.H, peer.R = rng.normal(size=(measured, 5)), positive(rng, measured)
    ours = Ekf(peer.x, peer.P, iterations)
    for value in 50 * rng.normal(size=(40, measured)):
        peer.predict()
        peer.update(value)
        ours.predict(linear(peer.F), peer.Q)
        assert ours.update(value, linear(peer.H), peer.R)
    np.testing.assert_allclose(ours.state, peer.x, rtol=1e-10)
    np.testing.assert_allclose(ours.covariance, peer.P, rtol=1e-10)


@pytest.mark.parametrize(("value", "used"), [(5.9, True), (6.1, False), (np.nan, False)])
def test_the_gate_counts_both_the_states_variance_and_the_noise(value, used):
    ekf = Ekf([0.0], [[3.0]])
    assert ekf.update(np.array([value]), linear(np.eye(1)), np.eye(1), gate=9) is used
    assert ekf.state[0] == pytest.approx(0.75 * value if used else 0)
    assert ekf.covariance[0, 0] == pytest.approx(0.75 if used else 3)


def test_an_uncorrected_state_stays_and_the_covariance_still_tells_the_truth():
    rng = np.random.default_rng(2)
    prior, slope, held = positive(rng, 3), rng.normal(size=(2, 3)), np.array([[0.6, 0.8, 0.0]])
    errors = []
    for truth in rng.multivariate_normal(np.zeros(3), prior, 4000):
        ekf = Ekf(np.zeros(3), prior)
        ekf.update(slope @ truth + rng.normal(size=2), linear(slope), np.eye(2), uncorrected=held)
        errors.append(ekf.state - truth)
    assert held @ ekf.state == pytest.approx(0, abs=1e-12)
    ratios = np.linalg.eigvals(np.linalg.solve(ekf.covariance, np.cov(np.transpose(errors))))
    np.testing.assert_allclose(ratios, 1, atol=0.1)


def test_iterating_removes_the_error_of_a_far_linearization():
    def square(state):
        return state**2, 2 * state[None]

    once, iterated = Ekf([1.0], [[100.0]]), Ekf([1.0], [[100.0]], iterations=10)
    for ekf in (once, iterated):
        ekf.update(np.array([9.0]), square, 1e-8 * np.eye(1))
    assert once.state[0] == pytest.approx(5)
    assert iterated.state[0] == pytest.approx(3, abs=1e-4)


def test_the_nees_band_is_that_of_the_chi_square_table():
    assert nees_band(4, 25) == pytest.approx((74.222 / 25, 129.561 / 25), rel=1e-5)
