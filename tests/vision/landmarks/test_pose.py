import cv2
import numpy as np
import pytest

from optnav.geometry import Camera
from optnav.geometry.rotations import look_along, unit
from optnav.render import View
from optnav.vision.landmarks import Catalog, Matches, Pose
from optnav.vision.landmarks.pose import consensus, moved, project, solve_pose

CAMERA = Camera(640, 480, 900, 700, 311.2, 250.7, (-0.1, 0.03, 1e-3, -2e-3))
TRUTH = View(np.array([30.0, -400, 90]), look_along([-28, 400, -95]), np.array([1.0, 0, 0]))
POINTS = np.random.default_rng(1).uniform(-90, 90, (25, 3))
CATALOG = Catalog.of(POINTS, unit(POINTS), 5)
STEP = np.array([4, -3, 5, 0.004, -0.006, 0.01])


def observed(rng, sigma=0.3, points=POINTS):
    pixel = CAMERA.project(TRUTH.to_camera(points)) + sigma * rng.normal(size=(25, 2))
    return Matches(np.arange(25), pixel, np.tile(sigma**2 * np.eye(2), (25, 1, 1)), np.ones(25))


def test_partials_agree_with_differences():
    steps = np.diag([1e-3] * 3 + [1e-6] * 3)
    for axis, step in enumerate(steps):
        after, before = (project(CAMERA, moved(TRUTH, sign * step), POINTS)[0] for sign in (1, -1))
        numeric = (after - before) / (2 * step[axis])
        np.testing.assert_allclose(project(CAMERA, TRUTH, POINTS)[1][..., axis], numeric, atol=1e-4)


def test_the_full_pose_is_opencvs():
    matches = observed(np.random.default_rng(2))
    pose = solve_pose(CAMERA, CATALOG, matches, Pose.around(moved(TRUTH, STEP), 1e4, 10))
    _, turn, shift = cv2.solvePnP(POINTS, matches.pixel, CAMERA.matrix, np.array(CAMERA.distortion))
    attitude = cv2.Rodrigues(turn)[0]
    np.testing.assert_allclose(pose.view.camera_from_body, attitude, atol=1e-5)
    np.testing.assert_allclose(pose.view.position_body_m, -attitude.T @ shift.ravel(), atol=5e-3)


def test_a_known_attitude_is_held():
    prior = Pose.around(moved(TRUTH, STEP * [1, 1, 1, 0, 0, 0]), 100)
    pose = solve_pose(CAMERA, CATALOG, observed(np.random.default_rng(3)), prior)
    np.testing.assert_array_equal(pose.view.camera_from_body, TRUTH.camera_from_body)
    assert np.linalg.norm(pose.view.position_body_m - TRUTH.position_body_m) < 0.5


def test_the_covariance_matches_the_scatter_with_catalog_errors():
    rng, squares = np.random.default_rng(4), []
    catalog = Catalog.of(POINTS, unit(POINTS), 5, sigma_m=0.3)
    for _ in range(200):
        prior = Pose.around(moved(TRUTH, rng.normal(size=6) * np.repeat([5, 3e-4], 3)), 5, 3e-4)
        pose = solve_pose(
            CAMERA, catalog, observed(rng, points=POINTS + 0.3 * rng.normal(size=(25, 3))), prior
        )
        miss = pose.view.position_body_m - TRUTH.position_body_m
        squares.append(miss @ np.linalg.solve(pose.covariance[:3, :3], miss))
    assert np.mean(squares) == pytest.approx(3, abs=0.55)


def test_consensus_drops_a_majority_of_outliers():
    rng = np.random.default_rng(5)
    matches = observed(rng)
    matches.pixel[:14] += rng.uniform(6, 20, (14, 2)) * rng.choice([-1, 1], (14, 2))
    kept, _ = consensus(CAMERA, CATALOG, matches, Pose.around(moved(TRUTH, STEP), 6, 0.01))
    assert kept.rows.tolist() == list(range(14, 25))
