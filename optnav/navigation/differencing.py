"""The rate of a line of sight, by differencing measured directions. There is no state filter."""

from collections.abc import Sequence

import numpy as np

from optnav.core.arrays import Array
from optnav.geometry.rotations import cross, look_along, unit


def differenced_rate(times_s: Sequence[float], directions: Array) -> tuple[float, Array, Array]:
    """The mean of two or more times, and the direction and its angular velocity then.

    From two directions it is their difference. From more it is the slope of a least-squares parabola through
    each of two angles. Those are measured from the mean direction, so no direction is singular.
    """
    middle_s = float(np.mean(times_s))
    frame = look_along(directions.mean(axis=0))
    x, y, z = frame @ directions.T
    angles = np.column_stack([np.arctan2(x, z), np.arctan2(y, np.hypot(x, z))])
    span_s = float(np.ptp(times_s))
    powers = np.vander((np.asarray(times_s) - middle_s) / span_s, min(len(times_s), 3), increasing=True)
    (azimuth, elevation), slopes = np.linalg.lstsq(powers, angles)[0][:2]
    east = np.array([np.cos(azimuth), 0, -np.sin(azimuth)])
    direction = unit([np.sin(azimuth), np.tan(elevation), np.cos(azimuth)])
    motion = (slopes[0] * np.cos(elevation) * east + slopes[1] * cross(direction, east)) / span_s
    return middle_s, direction @ frame, cross(direction, motion) @ frame


def with_sight(state: Array, direction: Array, rate: Array) -> Array:
    """A state with the range and closing speed of `state`, and this direction to the target and rate."""
    range_m = np.sqrt(state[:3] @ state[:3])
    closing_mps, position = -(state[:3] @ state[3:6]) / range_m, -range_m * direction
    return np.concatenate([position, closing_mps * direction + cross(rate, position)])
