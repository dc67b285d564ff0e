"""Where a cable rig can take its platform."""

from dataclasses import dataclass

import numpy as np

from optnav.core.arrays import Array
from optnav.core.constants import STANDARD_GRAVITY_MPS2
from optnav.dynamics.cables import CableRig, interferes, structure_matrix, tensions

FAULTS = ("", "outside the frame", "cable interference", "no tensions within the limits", "cut off")
"""Why a pose cannot be held, by code. 0 is a feasible pose."""
OUTSIDE, INTERFERENCE, TENSION, CUT_OFF = range(1, 5)
_BATCH = 512


def assess(rig: CableRig, position: Array, attitude: Array, wrench: Array) -> tuple[Array, Array]:
    """The fault codes `(n,)` and the tensions `(n, 8)` of poses, each on its own."""
    faults, pulls = np.zeros(len(position), np.uint8), np.empty((len(position), 8))
    for first in range(0, len(position), _BATCH):
        rows = slice(first, first + _BATCH)
        pose = position[rows], attitude[rows]
        pulls[rows] = tensions(rig, structure_matrix(rig, *pose), wrench[rows])
        corners = pose[0][:, None] + rig.arms_m(pose[1])
        outside = ((corners < 0) | (corners > rig.size_m)).any(axis=(1, 2))
        faults[rows] = np.select(
            [outside, interferes(rig, *pose), np.isnan(pulls[rows, 0])], [OUTSIDE, INTERFERENCE, TENSION]
        )
    return faults, pulls


@dataclass(frozen=True, eq=False)
class Workspace:
    """A grid over all the places where the level platform fits in the frame."""

    axes_m: tuple[Array, ...]
    """The cells' centers along x, y and z."""
    faults: Array
    """`[x, y, z]`: the code in `FAULTS` of each cell. Those of the largest connected feasible part are 0."""

    @property
    def fraction(self) -> float:
        """The feasible share of the cells."""
        return float(np.mean(self.faults == 0))

    def reaches(self, position_m: Array) -> Array:
        """Whether each of `(n, 3)` places is next to a cell of the connected part."""
        sides = []
        for axis, place in zip(self.axes_m, position_m.T, strict=True):
            sides.append(np.clip(np.searchsorted(axis, place)[:, None] + [-1, 0], 0, len(axis) - 1))
        x, y, z = sides
        around = self.faults[x[:, :, None, None], y[:, None, :, None], z[:, None, None, :]]
        return np.asarray((around == 0).any(axis=(1, 2, 3)))


def workspace(rig: CableRig, gravity_mps2: float = 0.0, cells: int = 30) -> Workspace:
    """Where the level platform can hang with all of its weight offloaded but `gravity_mps2`, the asteroid's.

    The grid has `cells` along the frame's longest side.
    """
    from scipy import ndimage

    room = np.subtract(rig.size_m, rig.platform_m)
    counts = np.maximum(np.rint(cells * room / room.max()), 2).astype(int)
    axes = tuple(
        side / 2 + (np.arange(count) + 0.5) * span / count
        for side, span, count in zip(rig.platform_m, room, counts, strict=True)
    )
    places = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    lift = [0, 0, rig.mass_kg * (STANDARD_GRAVITY_MPS2 - gravity_mps2), 0, 0, 0]
    level, loads = np.broadcast_to(np.eye(3), (len(places), 3, 3)), np.broadcast_to(lift, (len(places), 6))
    faults = assess(rig, places, level, loads)[0].reshape(counts)
    parts, count = ndimage.label(faults == 0)
    if count > 1:
        faults[(parts > 0) & (parts != np.argmax(np.bincount(parts.ravel())[1:]) + 1)] = CUT_OFF
    return Workspace(axes, faults)
