import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from optnav import InputError
from optnav.geometry import Spin
from optnav.geometry.rotations import checked_rotation, from_quaternion, look_along, rotation, to_quaternion

vectors = st.tuples(*[st.floats(-4, 4)] * 3).map(np.array)


@given(vectors)
def test_rotations_and_quaternions_are_scipys(vector):
    reference = Rotation.from_rotvec(vector)
    np.testing.assert_allclose(rotation(vector), reference.as_matrix(), atol=1e-14)
    np.testing.assert_allclose(from_quaternion(reference.as_quat()), reference.as_matrix(), atol=1e-14)
    assert abs(to_quaternion(reference.as_matrix()) @ reference.as_quat()) == pytest.approx(1, abs=1e-14)


@given(vectors.filter(lambda vector: vector @ vector > 1e-12), vectors)
def test_look_along_is_a_rotation_with_up_toward_the_top(boresight, up):
    matrix = look_along(boresight, up)
    np.testing.assert_allclose(matrix @ matrix.T, np.eye(3), atol=1e-12)
    assert np.linalg.det(matrix) > 0 and matrix[2] @ boresight == pytest.approx(np.linalg.norm(boresight))
    assert matrix[1] @ up < 1e-6


def test_a_rounded_matrix_is_mended_and_a_wrong_one_refused():
    exact = rotation([0.3, -1, 2])
    mended = checked_rotation(exact.round(4), "m")
    np.testing.assert_allclose(mended @ mended.T, np.eye(3), atol=1e-14)
    np.testing.assert_allclose(mended, exact, atol=1e-4)
    for wrong, cause in ((1.01 * exact, "unit vectors"), (-exact, "reflection")):
        with pytest.raises(InputError, match=cause):
            checked_rotation(wrong, "m")


def test_eros_turns_as_spice_says(data):
    spice = pytest.importorskip("spiceypy")
    spin = Spin(*np.radians([11.35, 17.22, 1639.38864745 / 86400, 326.07]))
    with spice.KernelPool(str(data / "spice/pck00010.tpc")):
        np.testing.assert_allclose(
            spin.body_from_inertial(12345.6), spice.pxform("J2000", "IAU_EROS", 12345.6), atol=1e-12
        )


@pytest.mark.parametrize("time_s", [-3000.0, 17.0, 9000.0])
def test_a_symmetric_top_precesses_as_the_closed_form_says(time_s):
    spin = Spin(rate=0.01, wobble=(0.004, 0.0), inertia=((1, 0, 0), (0, 1, 0), (0, 0, 1.5)))
    momentum, nutation = np.array([0.004, 0, 0.015]), 0.005 * time_s
    expected = rotation([0, 0, nutation]) @ rotation(-momentum * time_s)
    np.testing.assert_allclose(spin.body_from_inertial(time_s), expected, atol=1e-8)
    assert spin.angular_velocity(time_s) == pytest.approx(
        [0.004 * math.cos(nutation), 0.004 * math.sin(nutation), 0.01], abs=1e-10
    )


@given(st.floats(-7, 7), st.floats(-1.57, 1.57), st.floats(-7, 7), st.floats(-1e6, 1e6))
def test_any_spin_is_the_iaus_three_turns(ra, dec, meridian, time_s):
    turns = Rotation.from_euler("ZXZ", [np.pi / 2 + ra, np.pi / 2 - dec, meridian + 3e-4 * time_s])
    attitude = Spin(ra, dec, 3e-4, meridian).body_from_inertial(time_s)
    np.testing.assert_allclose(attitude, turns.as_matrix().T, atol=1e-12)


@given(st.tuples(*[st.floats(-1e308, 1e308, allow_subnormal=False)] * 3))
def test_a_turn_of_any_size_is_a_rotation(vector):
    matrix = rotation(np.divide(vector, 2))
    np.testing.assert_allclose(from_quaternion(to_quaternion(matrix)), matrix, atol=1e-14)
