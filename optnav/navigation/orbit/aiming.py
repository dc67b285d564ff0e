"""Where to point the camera, and what it should then see, from the estimate alone."""

import math
from dataclasses import dataclass

import numpy as np

from optnav.core.arrays import Array
from optnav.core.constants import AU_M
from optnav.geometry.rotations import look_along, unit
from optnav.navigation.orbit.fit import Solution
from optnav.navigation.orbit.model import Motion
from optnav.render.view import View
from optnav.vision.landmarks import Pose

_COS_EMISSION, _COS_INCIDENCE = math.cos(math.radians(65)), math.cos(math.radians(80))
_EDGE = 0.1
"""The share of the frame, on each side, in which a landmark is not counted on."""


def facing(craft_m: Array, sun: Array, position_m: Array, normal: Array) -> Array:
    """`(times, landmarks)`: above 0 where ground is turned enough to both craft and Sun. All in the body frame."""
    lines = unit(craft_m[:, None] - position_m)
    emission, incidence = np.einsum("tlj,lj->tl", lines, normal), unit(sun) @ normal.T
    return np.asarray(np.minimum(emission - _COS_EMISSION, incidence - _COS_INCIDENCE))


@dataclass(frozen=True, eq=False)
class Aim:
    """One planned picture."""

    time_s: float
    camera_from_inertial: Array
    landmark: int
    """The one on the boresight."""


def plan_aims(motion: Motion, normal: Array, times_s: Array, tries: Array) -> list[Aim]:
    """For each time, the landmark whose frame holds the most that have been tried the least.

    `tries` counts each landmark's planned sightings, and is raised here.
    """
    camera, position = motion.model.camera, motion["landmarks"].reshape(-1, 3)
    attitudes = motion.around.body_from_inertial(times_s)
    crafts = np.einsum("nij,nj->ni", attitudes, motion.orbit.at(times_s)[:, :3])
    suns = np.einsum("nij,nj->ni", attitudes, motion.around.sun_m(times_s))
    reach = math.atan((0.5 - _EDGE) * min(camera.width / camera.fx_px, camera.height / camera.fy_px))
    aims = []
    for time_s, attitude, craft, margin in zip(
        times_s.tolist(), attitudes, crafts, facing(crafts, suns, position, normal), strict=True
    ):
        rows = np.flatnonzero(margin >= min(margin.max(), 0))
        lines = unit(position[rows] - craft)
        together = lines @ lines.T > math.cos(reach)
        best = int(np.argmax(together @ (1.0 + tries[rows]) ** -2))
        tries[rows[together[best]]] += 1
        aims.append(Aim(time_s, look_along(lines[best]) @ attitude, int(rows[best])))
    return aims


def expected_pose(solution: Solution, aim: Aim, camera_from_inertial: Array, anchor_m: Array) -> Pose:
    """The camera's pose over an onboard shape on which the aim's landmark lies at `anchor_m`.

    The pose is taken from that landmark's estimate, and so has its error: where the shape puts a landmark is
    not used as knowledge of the landmark's place in the body.
    """
    motion, model, times = solution.motion, solution.motion.model, np.array([aim.time_s])
    attitude, craft = motion.around.body_from_inertial(times)[0], motion.orbit.at(times)[0, :3]
    own = model.groups["landmarks"].start + 3 * aim.landmark + np.arange(3)
    partials, turns = np.zeros((6, model.size)), motion.turn_partials(times)[0]
    partials[:3, model.span("acceleration", "harmonics")] = attitude @ motion.state_partials(times)[0, :3]
    partials[:, model.span("pole", "spin_rate")] += np.vstack(
        [attitude @ np.cross(craft, turns.T).T, camera_from_inertial @ turns]
    )
    partials[:3, own] = -np.eye(3)
    root = partials @ solution.root.of_batch(int(model.batch_of(times)[0]))
    sun = motion.around.sun_m(times)[0]
    position = attitude @ craft - motion.values[own] + anchor_m
    view = View(
        position, camera_from_inertial @ attitude.T, attitude @ unit(sun), aim.time_s, math.hypot(*sun) / AU_M
    )
    return Pose(view, root @ root.T)
