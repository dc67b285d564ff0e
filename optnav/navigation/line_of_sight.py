"""Models for navigating on a target's center. A state starts with position and velocity from that center."""

from collections.abc import Sequence

import numpy as np

from optnav.core.arrays import Array
from optnav.geometry.camera import Camera
from optnav.geometry.rotations import look_along
from optnav.navigation.ekf import Model

_EYE = np.eye(3)


def coast_transition(duration_s: float, size: int = 6) -> Array:
    """The transition matrix of straight flight. States after the sixth stay as they are."""
    transition = np.eye(size)
    transition[:3, 3:6] = duration_s * _EYE
    return transition


def coast_noise(duration_s: float, density_m2_s3: float, size: int = 6) -> Array:
    """The covariance that white acceleration of this spectral density adds to straight flight."""
    noise = np.zeros((size, size))
    noise[:3, :3] = density_m2_s3 * duration_s**3 / 3 * _EYE
    noise[:3, 3:6] = noise[3:6, :3] = density_m2_s3 * duration_s**2 / 2 * _EYE
    noise[3:6, 3:6] = density_m2_s3 * duration_s * _EYE
    return noise


def center_model(
    camera: Camera, camera_from_inertial: Array, lag_s: float = 0.0, biased: bool = False
) -> Model:
    """The pixel of the target's center in a picture taken `lag_s` before the state's time.

    If `biased`, states 6 to 8 are the offset, in meters, of the point that is seen from the true center.
    """

    def model(state: Array) -> tuple[Array, Array]:
        offset = lag_s * state[3:6] - state[:3]
        seen = camera_from_inertial @ (offset + state[6:9] if biased else offset)
        slope, jacobian = camera.jacobian(seen) @ camera_from_inertial, np.zeros((2, len(state)))
        jacobian[:, :3], jacobian[:, 3:6] = -slope, lag_s * slope
        if biased:
            jacobian[:, 6:9] = slope
        return camera.project(seen), jacobian

    return model


def los_from_inertial(position_m: Array) -> Array:
    """The line-of-sight frame: z toward the target, y along z × J2000's x."""
    x, y, z = look_along(-position_m, (1.0, 0.0, 0.0))
    return np.array([-y, x, z])


def along_track(state: Array) -> Array:
    """Two orthonormal rows of state space: position and velocity along the line of sight."""
    rows = np.zeros((2, len(state)))
    rows[0, :3] = rows[1, 3:6] = state[:3] / np.sqrt(state[:3] @ state[:3])
    return rows


def unobservable_directions(state: Array, times_s: Sequence[float], tolerance: float = 1e-9) -> Array:
    """Changes to the state at time zero that no line of sight at `times_s` reveals, in straight flight.

    The rows are an orthonormal basis of the observability matrix's null space. From three pictures on
    there is one, the state itself; on a collision course there are two, those of `along_track`.
    Singular values under `tolerance` of the largest count as zero, once velocities are scaled by the time span.
    """
    camera, blocks = Camera(1, 1, 1.0, 1.0, 0.0, 0.0), []
    for time_s in times_s:
        transition = coast_transition(time_s)
        moved = transition @ state[:6]
        blocks.append(center_model(camera, los_from_inertial(moved[:3]))(moved)[1] @ transition)
    scale = np.repeat([1.0, 1 / (max(map(abs, times_s)) or 1.0)], 3)
    _, values, rows = np.linalg.svd(np.vstack(blocks) * scale)
    hidden = rows[np.count_nonzero(values > tolerance * values[0]) :] * scale
    return np.asarray(np.linalg.qr(hidden.T)[0].T)
