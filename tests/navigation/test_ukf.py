import numpy as np
import pytest
from filterpy.kalman import KalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter

from optnav.navigation.ekf import Ekf
from optnav.navigation.line_of_sight import coast_noise, coast_transition
from optnav.navigation.ukf import BatchModel, Ukf

START = np.array([100.0, -40.0, 300.0, 1.0, 2.0, -3.0])
PRIOR = np.diag([50.0, 80.0, 20.0, 1.0, 2.0, 0.5]) + 0.3
MOTION = coast_transition(5.0)
PROCESS = coast_noise(5.0, 0.2)  # 8 m² a step, beside measurements of 4 and 9 m²
SEEN = np.array([[1.0, 0.2, 0, 0, 0, 0], [0, 1.0, -0.5, 0, 0, 0]])
NOISE = np.array([[4.0, 1.0], [1.0, 9.0]])


def linear(matrix):
    return lambda state: (matrix @ state, matrix)


def angles(state):
    return np.arctan2(state[..., :2], state[..., 2:3] + 500)


def filterpy_ukf(measure, noise, **scaling):
    peer = UnscentedKalmanFilter(
        6, 2, 5.0, measure, lambda x, dt: MOTION @ x, MerweScaledSigmaPoints(6, **scaling)
    )
    peer.x, peer.P, peer.Q, peer.R = START.copy(), PRIOR.copy(), PROCESS, noise
    return peer


def step_filterpy_ukf(peer, measured):
    peer.predict()
    peer.sigmas_f = peer.points_fn.sigma_points(peer.x, peer.P)  # 1.4.5 leaves the process noise out of these
    peer.update(measured)


@pytest.mark.parametrize("scaling", [(1.0, 2.0, 0.0), (0.1, 2.0, -3.0)])
def test_on_a_linear_problem_it_equals_both_of_filterpys_filters(scaling):
    ours, exact = Ukf(START, PRIOR, *scaling), KalmanFilter(6, 2)
    exact.x, exact.P, exact.F, exact.Q, exact.H, exact.R = (
        START.copy(),
        PRIOR.copy(),
        MOTION,
        PROCESS,
        SEEN,
        NOISE,
    )
    peer = filterpy_ukf(
        lambda x: SEEN @ x, NOISE, **dict(zip(("alpha", "beta", "kappa"), scaling, strict=True))
    )
    for measured in np.random.default_rng(1).normal(size=(30, 2)) * 20:
        ours.predict(linear(MOTION), PROCESS)
        assert ours.update(measured, linear(SEEN), NOISE)
        exact.predict()
        exact.update(measured)
        step_filterpy_ukf(peer, measured)
        for other in (exact, peer):
            np.testing.assert_allclose(ours.state, other.x, rtol=1e-9, atol=1e-7)
            np.testing.assert_allclose(ours.covariance, other.P, rtol=1e-9, atol=1e-7)


def test_on_bearings_it_equals_filterpys_ukf():
    ours, peer = Ukf(START, PRIOR), filterpy_ukf(angles, 1e-5 * NOISE, alpha=1.0, beta=2.0, kappa=0.0)
    truth = START + 3
    for _ in range(15):
        truth = MOTION @ truth
        ours.predict(linear(MOTION), PROCESS)
        ours.update(angles(truth), BatchModel(angles, np.ones(6)), 1e-5 * NOISE)
        step_filterpy_ukf(peer, angles(truth))
    np.testing.assert_allclose(ours.state, peer.x, rtol=1e-9)
    np.testing.assert_allclose(ours.covariance, peer.P, rtol=1e-8, atol=1e-9)


def test_the_square_of_a_gaussian_gets_its_true_mean_and_variance():
    ours = Ukf([3.0], [[4.0]])
    ours.predict(lambda x: (x**2, None), np.zeros((1, 1)))
    assert ours.state[0] == pytest.approx(9 + 4)
    assert ours.covariance[0, 0] == pytest.approx(4 * 9 * 4 + 2 * 16)


def test_gating_and_uncorrected_states_work_as_in_the_ekf():
    ours, peer, held = Ukf(START, PRIOR), Ekf(START, PRIOR), np.eye(6)[[2, 5]]
    for measured, used in (([500.0, 0.0], False), ([np.nan, 0.0], False), ([95.0, -180.0], True)):
        for each in (ours, peer):
            assert each.update(np.array(measured), linear(SEEN), NOISE, gate=20, uncorrected=held) == used
    np.testing.assert_allclose(ours.state, peer.state)
    np.testing.assert_allclose(ours.covariance, peer.covariance)


def test_states_that_are_known_exactly_do_not_break_it():
    ours = Ukf(START, np.diag([4.0, 0, 0, 0, 1.0, 0]))
    ours.predict(linear(MOTION), np.zeros((6, 6)))
    np.testing.assert_allclose(np.diag(ours.covariance), [4, 25, 0, 0, 1, 0], atol=1e-9)


def test_a_batch_model_gives_other_filters_its_jacobian():
    value, slope = BatchModel(lambda states: states**2 @ SEEN.T, np.full(6, 0.1))(START)
    np.testing.assert_allclose(value, SEEN @ START**2)
    np.testing.assert_allclose(slope, SEEN * 2 * START, atol=1e-8)
