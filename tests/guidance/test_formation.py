import math

import numpy as np
import pytest

from optnav.geometry.rotations import rotation, unit
from optnav.guidance.formation import FormationGuidance, WeightedSumLaw

SUN = np.array([0.0, 0.0, 1.0])
CENTER = np.array([-2e7, 0.0, 0.0, 8000.0, 0.0, 0.0])
NO_GRAVITY = np.zeros(3)


def polygon(count, side_m):
    turns = math.tau * np.arange(count) / count
    places = np.zeros((count, 6))
    places[:, :2] = side_m / 2 / math.sin(math.pi / count) * np.column_stack([np.cos(turns), np.sin(turns)])
    return places


def command(states, center=CENTER, limit_mps2=1e9, gravity=NO_GRAVITY, **settings):
    guidance = FormationGuidance(**{"sides_m": [[0, 10]], "keeping_weights": [[0, 0.5]], **settings})
    return WeightedSumLaw(guidance, SUN, limit_mps2)(0.0, center, gravity, states[None] - states[:, None])


@pytest.mark.parametrize("count", [3, 4, 7])
def test_a_regular_polygon_that_faces_the_sun_on_a_collision_course_needs_no_thrust(count):
    assert np.abs(command(polygon(count, 10))).max() < 1e-12


def test_formation_keeping_is_equation_3():
    states = polygon(3, 10) + np.random.default_rng(0).normal(size=(3, 6))
    apart = states[1:] - states[0]
    distances = np.linalg.norm(apart[:, :3], axis=1, keepdims=True)
    expected = (0.02 * (distances - 10) * apart[:, :3] / distances + 0.15 * apart[:, 3:]).sum(axis=0)
    np.testing.assert_allclose(command(states, plane_weight=0)[0], 0.5 * expected)


@pytest.mark.parametrize("tilt", [0.3, math.pi + 0.3])
def test_the_plane_turns_its_nearer_face_to_the_sun_without_moving_the_centroid(tilt):
    states = polygon(3, 10)
    states[:, :3] = states[:, :3] @ rotation([tilt, 0, 0]).T
    expected = 0.1 / 1.1 * np.cross([-0.21 * 0.3, 0, 0], states[:, :3])
    np.testing.assert_allclose(command(states), expected, atol=1e-12)


def test_homing_is_the_constant_times_closing_speed_times_the_rate():
    center = CENTER + np.array([0, 500.0, 0, 0, 0, 0])
    rate = 8000 * 500 / 2e7**2
    np.testing.assert_allclose(
        command(polygon(3, 10), center, plane_weight=0)[:, 1], -0.5 * 2 * 8000 * rate, 1e-6
    )


def test_the_zero_effort_term_allows_for_a_tide_that_falls_to_nothing():
    thrust = command(polygon(3, 10), gravity=np.array([0, 3e-6, 0]), zero_effort_gain=3)
    np.testing.assert_allclose(thrust[:, 1], -3e-6, 1e-6)


def test_thrust_is_limited_even_for_craft_in_a_line_or_in_one_place():
    for states in (np.zeros((3, 6)), np.outer([0, 1e3, -1e3], [*unit([1, 1, -1]), 0, 0, 0])):
        thrust = command(states, CENTER + np.array([0, 5e4, 0, 0, 0, 0]), 0.005)
        assert 0.004 < np.linalg.norm(thrust, axis=1).max() <= 0.005 * (1 + 1e-12)


def test_weights_follow_the_phases_and_the_boost():
    guidance = FormationGuidance()
    assert guidance.weights(0, 3e7) == pytest.approx(np.array([0.2, 0.8, 0.1]) / 1.1)
    assert guidance.weights(750, 2e7) == pytest.approx(np.array([0.35, 0.65, 0.1]) / 1.1)
    assert guidance.weights(3300, 3.2e6) == pytest.approx(np.array([0.9, 0.27, 0.09]) / 1.26)
    assert guidance.weights(3599, 8e3) == pytest.approx(np.array([1.2, 0.225, 0.075]) / 1.5)
