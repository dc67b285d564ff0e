import numpy as np
import pytest
from filterpy.common import Q_continuous_white_noise
from scipy.linalg import subspace_angles

from optnav.geometry import Camera
from optnav.geometry.rotations import look_along, unit
from optnav.navigation import unobservable_directions
from optnav.navigation.line_of_sight import along_track, center_model, coast_noise, los_from_inertial

POSITION = np.array([1.0e7, -4e6, 2.8e7])
PASSING = np.concatenate([POSITION, -POSITION / 3000 + [0, 300, 0]])
COLLIDING = np.concatenate([POSITION, -POSITION / 3000])


@pytest.mark.parametrize("lens", [(), (0.1, -0.05, 0.001, 0.002)])
def test_the_center_is_where_it_was_when_the_picture_was_taken(lens):
    camera, attitude = Camera(640, 480, 900.0, 700.0, 300.0, 250.0, lens), look_along([-0.2, 0.3, -1])
    model = center_model(camera, attitude, lag_s=2.0, biased=True)
    state = np.array([100.0, -50, 900, 3, 1, -20, 2, -1, 4])
    pixel, jacobian = model(state)
    np.testing.assert_allclose(pixel, camera.project(attitude @ [-92, 51, -936]), atol=1e-10)
    numeric = [(model(state + step)[0] - model(state - step)[0]) / 2e-3 for step in 1e-3 * np.eye(9)]
    np.testing.assert_allclose(jacobian, np.transpose(numeric), atol=1e-8)


def test_process_noise_is_filterpys():
    expected = Q_continuous_white_noise(2, 7.0, 0.3, block_size=3, order_by_dim=False)
    np.testing.assert_allclose(coast_noise(7.0, 0.3), expected)


def test_the_line_of_sight_frame_is_the_papers():
    z = -unit(POSITION)
    y = unit(np.cross(z, [1, 0, 0]))
    np.testing.assert_allclose(los_from_inertial(POSITION), [np.cross(y, z), y, z], atol=1e-14)


@pytest.mark.parametrize(
    ("state", "times_s", "expected"),
    [
        (PASSING, [0, 500, 1500, 2500], [PASSING]),
        (PASSING, [0, 500], [PASSING, [0, 0, 0, *(PASSING[:3] + 500 * PASSING[3:])]]),
        (COLLIDING, [0, 500, 1500, 2500], along_track(COLLIDING)),
    ],
    ids=["passing", "two pictures", "collision course"],
)
def test_the_null_space_is_the_papers(state, times_s, expected):
    found, weights = unobservable_directions(state, times_s), np.repeat([1, 3000], 3)
    assert found.shape == np.shape(expected)
    assert subspace_angles((found * weights).T, (np.array(expected) * weights).T).max() < 1e-9
