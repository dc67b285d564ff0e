import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from optnav.dynamics.harmonics import HarmonicGravity
from optnav.dynamics.polyhedron import PolyhedralGravity
from optnav.dynamics.rotating import RotatingFrame
from optnav.geometry.rotations import rotation
from optnav.geometry.spin import Spin
from optnav.shapes import BodyConfig, load_body

GM = 446_300.0
POINT = HarmonicGravity.from_tables(GM, 16_000.0, [[1.0]], [[0.0]])
SPIN = Spin(pole_ra=0.2, pole_dec=0.3, rate=3.3e-4, prime_meridian=1.0)
TUMBLE = Spin(rate=3.3e-4, wobble=(1e-4, -5e-5), inertia=((1.0, 0, 0), (0, 2.0, 0), (0, 0, 2.6)))
START = np.array([9000.0, -14000.0, 6000.0, 1.0, 2.0, -0.5])


def flown(frame, state, steps, step_s):
    for index in range(steps):
        state = frame.step(state, np.zeros(3), index * step_s, step_s)
    return state


@pytest.mark.parametrize("spin", [SPIN, TUMBLE])
def test_free_flight_is_a_kepler_orbit_seen_from_the_body(spin):
    attitude = spin.body_from_inertial(0.0)
    velocity = START[3:] + np.cross(spin.angular_velocity(0.0), START[:3])
    orbit = solve_ivp(
        lambda _, y: [*y[3:], *(-GM * y[:3] / np.linalg.norm(y[:3]) ** 3)],
        (0, 600),
        [*START[:3] @ attitude, *velocity @ attitude],
        method="DOP853",
        rtol=1e-12,
        atol=1e-12,
    )
    end = flown(RotatingFrame(POINT, spin), START, 30, 20.0)
    assert end[:3] == pytest.approx(spin.body_from_inertial(600.0) @ orbit.y[:3, -1], abs=1e-3)


def test_a_site_frame_shows_the_same_flight():
    origin, axes = np.array([8000.0, -13000.0, 5000.0]), rotation([0.3, -1.0, 0.5])
    local = np.concatenate([axes @ (START[:3] - origin), axes @ START[3:]])
    frame = RotatingFrame(POINT, SPIN, origin, axes)
    end, expected = flown(frame, local, 10, 20.0), flown(RotatingFrame(POINT, SPIN), START, 10, 20.0)
    assert origin + end[:3] @ axes == pytest.approx(expected[:3], abs=1e-8)
    assert frame.jacobi_m2_s2(end) == pytest.approx(RotatingFrame(POINT, SPIN).jacobi_m2_s2(START), rel=1e-10)


def test_the_derivative_is_that_of_the_acceleration():
    frame = RotatingFrame(POINT, TUMBLE, np.array([100.0, 0, 50]), rotation([0.3, -1.0, 0.5]))
    steps = np.diag([1.0] * 3 + [1e-2] * 3)
    columns = [
        (frame.linearized(START + h, 50)[0] - frame.linearized(START - h, 50)[0]) / (2 * h.sum())
        for h in steps
    ]
    np.testing.assert_allclose(frame.linearized(START, 50)[1], np.transpose(columns), rtol=1e-5, atol=1e-14)


def test_the_jacobi_integral_holds_in_a_fall_through_the_surface_of_eros(data):
    mesh = load_body(BodyConfig(shape=str(data / "shapes/eros001708.tab"))).mesh
    frame = RotatingFrame(PolyhedralGravity(mesh, GM), Spin(rate=math.tau / (5.27 * 3600)))
    start = np.array([0.0, 0.0, 6500.0, 0.3, 0.2, -0.5])
    end = flown(frame, start, 150, 4.0)
    assert np.trace(frame.gravity.at(end[:3]).gradient_s2) < -1e-6  # Poisson: it is inside
    assert frame.jacobi_m2_s2(end) == pytest.approx(frame.jacobi_m2_s2(start), rel=1e-9)
