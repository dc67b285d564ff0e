"""Where to point the camera, from the estimate alone."""

import math

import numpy as np

from optnav.core.arrays import Array
from optnav.geometry.rotations import look_along, unit
from optnav.navigation.orbit.model import Motion

_COS_EMISSION, _COS_INCIDENCE = math.cos(math.radians(65)), math.cos(math.radians(80))
_EDGE = 0.1
"""The share of the frame, on each side, in which a landmark is not counted on."""


def facing(craft_m: Array, sun: Array, position_m: Array, normal: Array) -> Array:
    """`(times, landmarks)`: above 0 where ground is turned enough to both craft and Sun. All in the body frame."""
    lines = unit(craft_m[:, None] - position_m)
    emission, incidence = np.einsum("tlj,lj->tl", lines, normal), unit(sun) @ normal.T
    return np.asarray(np.minimum(emission - _COS_EMISSION, incidence - _COS_INCIDENCE))


def plan_aims(motion: Motion, normal: Array, times_s: Array, tries: Array) -> list[Array]:
    """For each time, `camera_from_inertial` toward the landmark whose frame holds the most that were tried least.

    `tries` counts each landmark's planned sightings, and is raised here.
    """
    camera, position = motion.model.camera, motion["landmarks"].reshape(-1, 3)
    attitudes = motion.around.body_from_inertial(times_s)
    crafts = np.einsum("nij,nj->ni", attitudes, motion.orbit.at(times_s)[:, :3])
    suns = np.einsum("nij,nj->ni", attitudes, motion.around.sun_m(times_s))
    reach = math.atan((0.5 - _EDGE) * min(camera.width / camera.fx_px, camera.height / camera.fy_px))
    aims = []
    for attitude, craft, margin in zip(
        attitudes, crafts, facing(crafts, suns, position, normal), strict=True
    ):
        rows = np.flatnonzero(margin >= min(margin.max(), 0))
        lines = unit(position[rows] - craft)
        together = lines @ lines.T > math.cos(reach)
        best = int(np.argmax(together @ (1.0 + tries[rows]) ** -2))
        tries[rows[together[best]]] += 1
        aims.append(look_along(lines[best]) @ attitude)
    return aims
