import itertools

import numpy as np
import pytest

from optnav.geometry.camera import Camera
from optnav.geometry.rotations import look_along
from optnav.navigation.descent import POSE, SIZE, motion_noise
from optnav.navigation.ekf import Ekf
from optnav.navigation.information import (
    NOTHING,
    Budget,
    Look,
    fisher_information,
    informed,
    most_informative,
    position_bound_m2,
)
from optnav.navigation.line_of_sight import coast_transition
from optnav.navigation.planning import (
    PlanningConfig,
    Prospect,
    covariance_analysis,
    even_interval_s,
    next_image_s,
    position_sigma_m,
)
from optnav.render import View
from optnav.vision.landmarks.pose import project

CAMERA = Camera.from_fov(1024, 1024, np.radians(69))
GROUND = np.random.default_rng(1).uniform([-1, -1, -0.05], [1, 1, 0.05], (12, 3))
PRIOR = np.diag([1.0] * 3 + [1e-4] * 3 + [1e-3] * 3 + [1e-18] * 7)


def look(height_m, map_px=0.0):
    view = View(np.array([0.1, 0, height_m]), look_along([0, 0, -1], [0, 1, 0]), np.array([0, 0, 1.0]))
    unit = np.tile(np.eye(2), (len(GROUND), 1, 1))
    return Look(np.arange(len(GROUND)), project(CAMERA, view, GROUND)[1], 0.06**2 * unit, map_px**2 * unit)


def prospects(heights):
    """A second apart. A height of None shows nothing."""
    noise = motion_noise(1e-8 * np.eye(3), 0.0, 1.0)
    return [
        Prospect(float(t), coast_transition(1.0, SIZE), noise, 2.0, lambda h=h: look(h) if h else NOTHING)
        for t, h in enumerate(heights)
    ]


def analysis(heights, **settings):
    return covariance_analysis(PlanningConfig(**settings), PRIOR, prospects(heights), Budget(10, len(GROUND)))


def test_the_bound_is_the_scatter_of_opencvs_poses():
    import cv2

    rng, seen = np.random.default_rng(0), look(3.0)
    pixels = CAMERA.project((GROUND - [0.1, 0, 3]) * [1, -1, -1])
    places = []
    for _ in range(400):
        _, turn, shift = cv2.solvePnP(GROUND, pixels + rng.normal(0, 0.06, pixels.shape), CAMERA.matrix, None)
        places.append(-cv2.Rodrigues(turn)[0].T @ shift[:, 0])
    bound = position_bound_m2(fisher_information(seen.partials, seen.noise_px2))
    assert np.var(places, axis=0).sum() == pytest.approx(bound, rel=0.15)
    assert position_bound_m2(fisher_information(seen.partials[:2], seen.noise_px2[:2])) == np.inf


def test_information_gives_the_filters_own_covariance():
    seen, covariance = look(3.0), prospects([1])[0].carried(PRIOR)
    slope = np.zeros((24, SIZE))
    slope[:, POSE] = seen.partials.reshape(-1, 6)
    ekf = Ekf(np.zeros(SIZE), covariance)
    ekf.update(np.zeros(24), lambda _: (np.zeros(24), slope), 0.06**2 * np.eye(24))
    after = informed(covariance, fisher_information(seen.partials, seen.noise_px2))
    np.testing.assert_allclose(after, ekf.covariance, rtol=1e-4, atol=1e-12)


def test_the_chosen_landmarks_are_nearly_the_best_of_all_sets():
    seen, prior = look(2.0), np.diag([1e-4] * 3 + [1e-5] * 3)

    def gain(rows):
        return np.linalg.slogdet(
            np.eye(6) + fisher_information(seen.partials[rows], seen.noise_px2[rows]) @ prior
        )[1]

    gains = [gain(list(rows)) for rows in itertools.combinations(range(12), 5)]
    chosen = most_informative(seen.partials, seen.noise_px2, prior, 5)
    assert len(set(chosen)) == 5 and gain(chosen) > np.quantile(gains, 0.98)


def test_a_landmark_with_a_map_error_gives_way_once_it_is_used():
    budget, seen = Budget(4, 12), look(2.0, map_px=1.0)
    first = budget.choose(seen, PRIOR)
    budget.uses[first] += 50
    assert not set(first) & set(budget.choose(seen, PRIOR))


@pytest.mark.parametrize(
    ("heights", "expected_s"),
    [([4, 3.5, 3, 2.5], 2), ([3, 2, 3, 1], 1), ([3, 4, None, 1], 0), ([None] * 3 + [1], None)],
)
def test_the_papers_planner_takes_the_nearest_view_that_shows_landmarks(heights, expected_s):
    assert (
        next_image_s(PlanningConfig(s_max=3), -1, -1, PRIOR, prospects(heights), Budget(10, 12)) == expected_s
    )


def test_no_fixed_interval_keeps_the_bound_with_fewer_images():
    taken, sigma_m = analysis([2.0] * 60, planner="bound", bound_m=0.003)
    assert sigma_m.max() <= 0.003 and taken.sum() < 15
    for interval_s in range(2, 12):
        fixed, sigma_m = analysis([2.0] * 60, planner="fixed", interval_s=interval_s)
        assert fixed.sum() >= taken.sum() or sigma_m.max() > 0.003


@pytest.mark.parametrize("bound_m", [0.002, 0.003, 0.005])
def test_no_schedule_at_all_keeps_the_bound_with_fewer_images(bound_m):
    heights = np.linspace(2.5, 1.5, 14).tolist()
    taken, sigma_m = analysis(heights, planner="bound", bound_m=bound_m)
    assert sigma_m.max() <= bound_m and taken.sum() >= 3
    steps, budget = prospects(heights), Budget(10, len(GROUND))

    def keeps(step, covariance, images):
        """Whether any use of so many images keeps the bound from a step on."""
        if step == len(steps):
            return True
        prior = steps[step].carried(covariance)
        ways = [(prior, images)]
        if images:
            ways.append((informed(prior, budget.information(steps[step].look(), prior)), images - 1))
        return any(position_sigma_m(way) <= bound_m and keeps(step + 1, way, left) for way, left in ways)

    assert keeps(0, PRIOR, taken.sum()) and not keeps(0, PRIOR, taken.sum() - 1)


def test_the_bound_planner_takes_an_image_before_the_landmarks_vanish():
    taken, _ = analysis([2.0] * 20 + [None] * 20, planner="bound", bound_m=0.003)
    assert taken[19] and not taken[20:].any()


def test_the_longest_gap_runs_from_the_last_image_that_was_used():
    config, ahead = PlanningConfig(planner="bound", bound_m=100, longest_gap_s=10), prospects([2.0] * 30)
    assert next_image_s(config, -1, -1, PRIOR, ahead, Budget(10, 12)) == 9
    assert next_image_s(config, -1, -12, PRIOR, ahead, Budget(10, 12)) == 0


@pytest.mark.parametrize("images", [1, 2, 19, 47, 55, 69, 104])
def test_a_fixed_interval_can_take_any_number_of_images(images):
    taken, _ = analysis([2.0] * 104, planner="fixed", interval_s=even_interval_s(103, images))
    assert taken.sum() == images
