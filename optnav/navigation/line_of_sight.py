"""Models for navigating on a target's center. A state starts with position and velocity from that center."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np

from optnav.core.arrays import Array
from optnav.geometry.camera import Camera
from optnav.geometry.rotations import look_along
from optnav.navigation.ekf import Model

ACROSS = [0, 1, 3, 4]
"""The states across the line of sight, in the frame of `los_from_inertial`."""


@cache
def _blocks(size: int) -> Array:
    """The identity, and matrices with ones where position meets velocity, position, both ways, and velocity."""
    blocks = np.zeros((5, size, size))
    blocks[0] = np.eye(size)
    blocks[1, :3, 3:6] = blocks[2, :3, :3] = blocks[4, 3:6, 3:6] = np.eye(3)
    blocks[3] = blocks[1] + blocks[1].T
    return blocks.reshape(5, -1)


def coast_transition(duration_s: float, size: int = 6) -> Array:
    """The transition matrix of straight flight. States after the sixth stay as they are."""
    return np.asarray(np.dot([1.0, duration_s], _blocks(size)[:2]).reshape(size, size))


def coast_noise(duration_s: float, density_m2_s3: float, size: int = 6) -> Array:
    """The covariance that white acceleration of this spectral density adds to straight flight."""
    weights = [density_m2_s3 * duration_s**power / power for power in (3, 2, 1)]
    return np.asarray(np.dot(weights, _blocks(size)[2:]).reshape(size, size))


@lru_cache(maxsize=16)
def _offset_from_state(size: int, lag_s: float, biased: bool) -> Array:
    matrix = -coast_transition(-lag_s, size)[:3]
    if biased:
        matrix[:, 6:9] = np.eye(3)
    return matrix


def center_model(
    camera: Camera, camera_from_inertial: Array, lag_s: float = 0.0, biased: bool = False
) -> Model:
    """The pixel of the target's center in a picture taken `lag_s` before the state's time.

    If `biased`, states 6 to 8 are the offset, in meters, of the point that is seen from the true center.
    """

    def model(state: Array) -> tuple[Array, Array]:
        seen_from_state = camera_from_inertial.dot(_offset_from_state(len(state), lag_s, biased))
        seen = seen_from_state.dot(state)
        if camera.distortion or not seen[2] > 0:
            return camera.project(seen), camera.jacobian(seen) @ seen_from_state
        (x, y, z), fx, fy = seen.tolist(), camera.fx_px, camera.fy_px  # the same, at a fifth of the cost
        slope = np.array([[fx / z, 0.0, -fx * x / z**2], [0.0, fy / z, -fy * y / z**2]])
        return np.array([fx * x / z + camera.cx_px, fy * y / z + camera.cy_px]), slope.dot(seen_from_state)

    return model


def los_from_inertial(position_m: Array) -> Array:
    """The line-of-sight frame: z toward the target, y along z × J2000's x."""
    x, y, z = look_along(-position_m, (1.0, 0.0, 0.0))
    return np.array([-y, x, z])


def along_track(state: Array) -> Array:
    """Two orthonormal rows of state space: position and velocity along the line of sight."""
    rows = np.zeros((2, len(state)))
    rows[0, :3] = rows[1, 3:6] = state[:3] / math.hypot(*state[:3].tolist())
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
