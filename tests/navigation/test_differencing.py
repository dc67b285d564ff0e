import numpy as np
import pytest

from optnav.geometry.rotations import rotation, unit
from optnav.navigation.differencing import differenced_rate, with_sight


@pytest.mark.parametrize("direction", [(0, 0, 1), (-1, 0, 0), (0.3, -0.5, 0.2)])
@pytest.mark.parametrize("times", [[10, 20], [0, 3, 4, 9, 20]])
def test_a_steady_turn_is_recovered_in_any_direction(direction, times):
    direction = unit(direction)
    rate = np.cross(direction, [1e-4, 2e-4, -3e-4])
    middle_s, found, found_rate = differenced_rate(
        times, np.array([rotation(rate * t) @ direction for t in times])
    )
    np.testing.assert_allclose(found, rotation(rate * middle_s) @ direction, atol=1e-8)
    np.testing.assert_allclose(found_rate, rate, atol=2e-9)


def test_direction_and_rate_restore_a_state_from_its_range_and_closing_speed():
    times, state = np.linspace(-1, 1, 5), np.array([3e5, -1e5, 2e5, -2400.0, 900.0, -1500.0])
    _, direction, rate = differenced_rate(times, -unit(state[:3] + times[:, None] * state[3:]))
    turned = (rotation([0.1, 0.2, 0.3]) @ state.reshape(2, 3).T).T.ravel()
    np.testing.assert_allclose(with_sight(turned, direction, rate), state, rtol=1e-5)
