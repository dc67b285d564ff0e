"""What a cable rig's winches must do along a trajectory."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from optnav.core.arrays import Array
from optnav.core.constants import STANDARD_GRAVITY_MPS2
from optnav.dynamics.cables import CableRig, cable_lengths, structure_matrix
from optnav.dynamics.workspace import CUT_OFF, FAULTS, Workspace, assess


@dataclass(frozen=True, eq=False)
class CableCommands:
    """What the winches must do at each of a trajectory's times."""

    time_s: Array
    position_m: Array
    angles_deg: Array
    """Roll, pitch and yaw: `rig_from_platform` is Rz(yaw) Ry(pitch) Rx(roll)."""
    length_m: Array
    rate_mps: Array
    """Positive as a cable is paid out."""
    tension_n: Array
    faults: Array
    """Codes in `FAULTS`."""

    @property
    def complaint(self) -> str:
        """The first fault in words; empty if the whole trajectory is feasible."""
        if not self.faults.any():
            return ""
        first = int(np.flatnonzero(self.faults)[0])
        place = ", ".join(f"{value:.2f}" for value in self.position_m[first])
        return (
            f"{np.count_nonzero(self.faults)} of {len(self.faults)} poses are outside the workspace, the first "
            f"at {self.time_s[first]:g} s and [{place}] m: {FAULTS[self.faults[first]]}"
        )

    @property
    def summary(self) -> dict[str, Any]:
        """The extremes that the winches must reach. Tensions are over the poses that have any."""
        pulls = self.tension_n[np.isfinite(self.tension_n)]
        return {
            "poses": len(self.faults),
            "feasible": not self.faults.any(),
            "max_angle_deg": np.abs(self.angles_deg).max(),
            "length_m": [self.length_m.min(), self.length_m.max()],
            "max_rate_mps": np.abs(self.rate_mps).max(),
            "tension_n": [pulls.min(), pulls.max()] if len(pulls) else None,
        }

    def rows(self) -> list[dict[str, Any]]:
        """For a CSV file."""
        names = ["time_s", "x_m", "y_m", "z_m", "roll_deg", "pitch_deg", "yaw_deg"]
        for pattern in ("length_{}_m", "rate_{}_mps", "tension_{}_n"):
            names += [pattern.format(cable) for cable in range(1, 9)]
        numbers = np.column_stack(
            [self.time_s, self.position_m, self.angles_deg, self.length_m, self.rate_mps, self.tension_n]
        )
        return [
            dict(zip(names, row, strict=True)) | {"feasible": not fault, "fault": FAULTS[fault]}
            for row, fault in zip(numbers.tolist(), self.faults.tolist(), strict=True)
        ]


def platform_attitude(angles_deg: Array) -> Array:
    """`rig_from_platform` `(..., 3, 3)` of roll, pitch and yaw `(..., 3)`."""
    from scipy.spatial.transform import Rotation

    return np.asarray(Rotation.from_euler("xyz", angles_deg, degrees=True).as_matrix())


def cable_commands(
    rig: CableRig, space: Workspace, time_s: Array, position_m: Array, angles_deg: Array
) -> CableCommands:
    """Check a trajectory of two or more poses, at rising times, and work out its commands.

    Rates and accelerations are those of a cubic spline through the poses. The cables carry the weight and
    give the platform, a uniform box, its acceleration; so a trajectory in free fall at an asteroid leaves it
    just the asteroid's gravity.
    """
    from scipy.interpolate import CubicSpline

    attitude = platform_attitude(angles_deg)
    path, turn = CubicSpline(time_s, position_m), CubicSpline(time_s, attitude)
    spin, spin_up = (_axial(turn(time_s, order) @ attitude.swapaxes(1, 2)) for order in (1, 2))
    squares = np.square(rig.platform_m)
    inertia = (attitude * rig.mass_kg * (squares.sum() - squares) / 12) @ attitude.swapaxes(1, 2)
    torque = np.einsum("nij,nj->ni", inertia, spin_up)
    torque += np.cross(spin, np.einsum("nij,nj->ni", inertia, spin))
    force = rig.mass_kg * (path(time_s, 2) + np.array([0, 0, STANDARD_GRAVITY_MPS2]))
    faults, pulls = assess(rig, position_m, attitude, np.hstack([force, torque]))
    faults[(faults == 0) & ~space.reaches(position_m)] = CUT_OFF
    twist = np.hstack([path(time_s, 1), spin])
    rates = -np.einsum("nij,ni->nj", structure_matrix(rig, position_m, attitude), twist)
    lengths = cable_lengths(rig, position_m, attitude)
    return CableCommands(time_s, position_m, angles_deg, lengths, rates, pulls, faults)


def _axial(matrices: Array) -> Array:
    """The vectors of the skew-symmetric parts of `(n, 3, 3)` matrices."""
    return np.asarray((matrices - matrices.swapaxes(1, 2))[:, [2, 0, 1], [1, 2, 0]] / 2)
