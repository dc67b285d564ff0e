"""A platform that hangs on eight cables: its kinematics, its tensions, and where cables touch.

The rig's frame has its origin at a lower corner and z up. A pose is a position `(..., 3)` of the platform's
center and a rotation `rig_from_platform` `(..., 3, 3)`. Cables are straight, massless and do not stretch.
"""

import itertools
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from optnav.core.arrays import Array
from optnav.core.config import Config
from optnav.core.errors import InputError
from optnav.geometry.rotations import rotation

_Length = Annotated[float, Field(ge=1e-3, le=1e4)]
_CORNERS = np.array([(x, y, z) for z in (1, -1) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))], float)
"""Of a box: the four upper ones counterclockwise from that of least x and y, then the four below them."""
_PAIRS = np.array(list(itertools.combinations(range(8), 2))).T
_LIMIT_PAIRS = np.array([(a, b) for a, b in itertools.combinations(range(16), 2) if b - a != 8]).T
_LEVEL = np.eye(3)
_TRIED_TURNS = 0.3 * np.vstack([np.zeros(3), _LEVEL, -_LEVEL, _CORNERS])


class CableRig(Config):
    """The frame, the platform and the cables.

    Corners 1 to 4 of a box are its upper ones, counterclockwise from that of least x and y, and 5 to 8 lie
    below them. Cable `i` leaves the frame at corner `i`; with four exit points, 5 to 8 leave at 1 to 4 too.
    """

    size_m: tuple[_Length, _Length, _Length] = (8.61, 5.61, 4.5)
    """The frame's length, width and height."""
    exits: Literal[4, 8] = 4
    """How many corners of the frame the cables leave from."""
    anchors: tuple[Annotated[int, Field(ge=1, le=8)], ...] = (2, 3, 4, 1, 8, 5, 6, 7)
    """The platform's corner at which each cable ends. By default the upper cables go to the next corner and
    the lower ones to the one before, so that they hold the platform's yaw without crossing."""
    platform_m: tuple[_Length, _Length, _Length] = (0.3, 0.3, 0.3)
    """The sides of the box at whose corners the cables end. Its center is the center of mass."""
    mass_kg: float = Field(20.0, ge=1e-3, le=1e6)
    """Of the platform with its payload."""
    min_tension_n: float = Field(2.0, ge=0, le=1e9)
    """Below this a cable counts as slack."""
    max_tension_n: float = Field(1000.0, gt=0, le=1e9)
    """What a winch can hold."""
    clearance_m: float = Field(0.01, ge=0, le=1e3)
    """The least distance between two cables that do not share an exit point."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sorted(self.anchors) != list(range(1, 9)):
            raise ValueError("anchors must list the corners 1 to 8, each once.")
        if self.min_tension_n >= self.max_tension_n:
            raise ValueError("min_tension_n must be below max_tension_n.")
        if any(inner >= outer for inner, outer in zip(self.platform_m, self.size_m, strict=True)):
            raise ValueError("platform_m must be smaller than size_m on each axis.")
        return self

    @property
    def exits_m(self) -> Array:
        """`(8, 3)`: where each cable leaves the frame."""
        corners = _CORNERS if self.exits == 8 else np.tile(_CORNERS[:4], (2, 1))
        return np.asarray((corners + 1) / 2 * self.size_m)

    def arms_m(self, rig_from_platform: Array = _LEVEL) -> Array:
        """`(..., 8, 3)`: from the platform's center to where each cable ends, in the rig's axes."""
        return np.asarray(
            (_CORNERS[np.subtract(self.anchors, 1)] * self.platform_m / 2)
            @ rig_from_platform.swapaxes(-1, -2)
        )

    def spans_m(self, position_m: ArrayLike, rig_from_platform: Array = _LEVEL) -> Array:
        """`(..., 8, 3)`: each cable, from the platform to the frame."""
        ends = np.asarray(position_m, float)[..., None, :] + self.arms_m(rig_from_platform)
        return np.asarray(self.exits_m - ends)


def cable_lengths(rig: CableRig, position_m: ArrayLike, rig_from_platform: Array = _LEVEL) -> Array:
    """The eight lengths `(..., 8)` at poses."""
    return np.asarray(np.linalg.norm(rig.spans_m(position_m, rig_from_platform), axis=-1))


def structure_matrix(rig: CableRig, position_m: ArrayLike, rig_from_platform: Array = _LEVEL) -> Array:
    """`(..., 6, 8)`: the force, and the torque about the center, of a unit tension in each cable."""
    spans = rig.spans_m(position_m, rig_from_platform)
    along = spans / np.maximum(np.linalg.norm(spans, axis=-1, keepdims=True), 1e-300)
    return np.concatenate([along, np.cross(rig.arms_m(rig_from_platform), along)], axis=-1).swapaxes(-1, -2)


def platform_pose(
    rig: CableRig, lengths_m: ArrayLike, start: tuple[Array, Array] | None = None, tolerance_m: float = 0.01
) -> tuple[Array, Array]:
    """The position and `rig_from_platform` that fit eight lengths best, by Levenberg-Marquardt.

    It searches from `start`, such as the last pose; without one, from level and from attitudes some 20° off.
    Lengths that it cannot fit to `tolerance_m` raise `InputError`.
    """
    lengths = np.asarray(lengths_m, float)
    if lengths.shape != (8,) or not ((lengths > 0) & (lengths < 1e6)).all():
        raise InputError("A pose needs eight positive cable lengths, in meters.")
    starts = [start] if start else [(_level_position(rig, lengths), rotation(turn)) for turn in _TRIED_TURNS]
    fits = []
    for position, attitude in starts:
        fits.append(_fit_pose(rig, lengths, position, attitude))
        if fits[-1][0] < 1e-10:
            break
    worst_m, position, attitude = min(fits, key=lambda fit: fit[0])
    if worst_m > tolerance_m:
        raise InputError(
            f"No pose has these cable lengths: the best is off by {worst_m:.3g} m. Check their order."
        )
    return position, attitude


def _fit_pose(rig: CableRig, lengths: Array, position: Array, attitude: Array) -> tuple[float, Array, Array]:
    """The largest residual and the pose, at the nearest least sum of squares."""
    residual, damping = cable_lengths(rig, position, attitude) - lengths, 1e-6
    for _ in range(200):
        # A cable shortens as the platform moves along it, so the Jacobian is minus the structure's transpose.
        structure = structure_matrix(rig, position, attitude)
        step = np.linalg.solve(structure @ structure.T + damping * np.eye(6), structure @ residual)
        trial = position + step[:3], rotation(step[3:]) @ attitude
        left = cable_lengths(rig, *trial) - lengths
        if left @ left <= residual @ residual:
            (position, attitude), residual, damping = trial, left, max(damping / 10, 1e-14)
        else:
            damping *= 10
        if np.abs(step).max() < 1e-12:
            break
    return float(np.abs(residual).max()), position, attitude


def _level_position(rig: CableRig, lengths: Array) -> Array:
    """By trilateration: the center of a level platform lies on a sphere for each cable, below the first four."""
    centers = (rig.exits_m - rig.arms_m())[:4]
    power = (centers**2).sum(axis=1) - lengths[:4] ** 2
    x, y = np.linalg.lstsq(2 * (centers[1:, :2] - centers[0, :2]), power[1:] - power[0], rcond=None)[0]
    drop2 = np.mean(lengths[:4] ** 2 - ((centers[:, :2] - (x, y)) ** 2).sum(axis=1))
    return np.array([x, y, centers[:, 2].mean() - np.sqrt(max(drop2, rig.platform_m[2] ** 2))])


def tensions(rig: CableRig, structure: Array, wrench: ArrayLike) -> Array:
    """The tensions `(n, 8)` of least sum of squares, within the limits, that exert a force and torque `(n, 6)`.

    They are NaN where there are none, and at a singular pose. Those that balance the load form a plane, on
    which the limits cut out a polygon: the answer is its point nearest the origin, so it is exact.
    """
    left, values, right = np.linalg.svd(structure)
    regular = values[:, -1] > 1e-9 * values[:, 0]
    scaled = np.einsum("nji,nj->ni", left, np.broadcast_to(wrench, values.shape))
    least = np.einsum("ni,nij->nj", scaled / np.where(regular[:, None], values, 1), right[:, :6])
    free = right[:, 6] + 1j * right[:, 7]  # each cable's share in the plane's two axes
    normal = np.tile(free, 2)
    offset = np.concatenate([rig.min_tension_n - least, rig.max_tension_n - least], axis=1)
    a, b = _LIMIT_PAIRS
    with np.errstate(all="ignore"):  # parallel limits meet nowhere, and fail the test below
        feet = normal * offset / np.abs(normal) ** 2
        corners = 1j * (offset[:, b] * normal[:, a] - offset[:, a] * normal[:, b])
        corners /= (normal[:, a].conj() * normal[:, b]).imag
        points = np.concatenate([np.zeros((len(free), 1)), feet, corners], axis=1)
        trials = least[:, None] + (points[..., None] * free[:, None].conj()).real
    slack = 1e-9 * (rig.min_tension_n + np.abs(least).max(axis=1))[:, None]
    allowed = trials.min(axis=2) >= rig.min_tension_n - slack
    allowed &= trials.max(axis=2) <= rig.max_tension_n + slack
    best = trials[np.arange(len(free)), np.argmin(np.where(allowed, np.abs(points), np.inf), axis=1)]
    found = (regular & allowed.any(axis=1))[:, None]
    return np.where(found, np.clip(best, rig.min_tension_n, rig.max_tension_n), np.nan)


def segment_distance(start_a: Array, span_a: Array, start_b: Array, span_b: Array) -> Array:
    """The least distance between segments `(..., 3)`, each from its start to its start plus its span."""
    gap = start_a - start_b
    aa, ab, bb, ga, gb = (
        (u * v).sum(axis=-1)
        for u, v in ((span_a, span_a), (span_a, span_b), (span_b, span_b), (gap, span_a), (gap, span_b))
    )
    aa, bb = np.maximum(aa, 1e-100), np.maximum(bb, 1e-100)
    on_a = np.clip((ab * gb - bb * ga) / np.maximum(aa * bb - ab**2, 1e-14 * aa * bb), 0, 1)
    on_b = np.clip((gb + on_a * ab) / bb, 0, 1)
    on_a = np.clip((on_b * ab - ga) / aa, 0, 1)
    return np.asarray(np.linalg.norm(gap + on_a[..., None] * span_a - on_b[..., None] * span_b, axis=-1))


def interferes(rig: CableRig, position_m: ArrayLike, rig_from_platform: Array = _LEVEL) -> Array:
    """Whether, at each pose, two cables come too near each other or one passes through the platform."""
    exits, spans = rig.exits_m, rig.spans_m(position_m, rig_from_platform)
    a, b = _PAIRS[:, (exits[_PAIRS[0]] != exits[_PAIRS[1]]).any(axis=1)]
    apart = segment_distance(exits[a], -spans[..., a, :], exits[b], -spans[..., b, :])
    # From a corner of a box, a cable enters it only if it heads inward on all three axes.
    inward = ((spans @ rig_from_platform) * rig.arms_m() < 0).all(axis=-1)
    return np.asarray((apart < rig.clearance_m).any(axis=-1) | inward.any(axis=-1))
