"""The path that the rig is to fly, with the thrust that would fly it at the asteroid."""

import math
from dataclasses import dataclass

import numpy as np

from optnav.core.arrays import Array
from optnav.dynamics.gravity_files import read_gravity
from optnav.dynamics.harmonics import HarmonicGravity
from optnav.dynamics.rotating import RotatingFrame
from optnav.dynamics.winches import platform_attitude
from optnav.dynamics.workspace import Workspace, workspace
from optnav.geometry.rotations import direction
from optnav.geometry.spin import Spin
from optnav.guidance.zem_zev import Descent
from optnav.missions.landing_common.site import Site
from optnav.missions.landing_rig.config import RigMission

_CAMERA_FROM_PLATFORM = np.diag([1.0, -1.0, -1.0])


def rig_frame(mission: RigMission) -> RotatingFrame:
    """The rig's frame, as a frame on the asteroid."""
    config = mission.asteroid
    if config.gravity_file:
        gravity = read_gravity(config.gravity_file)
    else:
        gravity = HarmonicGravity.from_tables(config.gm_m3_s2, config.radius_m, [[1.0]], [[0.0]])
    up = direction(math.radians(config.longitude_deg), math.radians(config.latitude_deg))
    site = Site.facing(config.radius_m * up, up)
    spin = Spin(rate=math.tau / (3600 * config.period_h) if config.period_h else 0.0)
    return RotatingFrame(gravity, spin, site.position_m - mission.path.end_m[:2] @ site.axes[:2], site.axes)


def rig_workspace(mission: RigMission, exits: int | None = None) -> Workspace:
    """The workspace of the mission's rig, or of the same with another number of exit points."""
    natural_mps2 = rig_frame(mission).linearized(np.zeros(6))[0]
    return workspace(mission.rig.changed({"exits": exits}) if exits else mission.rig, -natural_mps2[2])


@dataclass(frozen=True, eq=False)
class RigPath:
    """A pose and a thrust for each step. As a pilot it plays them back, whatever the estimate."""

    step_s: float
    position_m: Array
    angles_deg: Array
    thrust_mps2: Array

    @classmethod
    def planned(cls, mission: RigMission) -> "RigPath":
        """The path of least effort from the start to the end, with the attitude eased to level."""
        config, frame, step_s = mission.path, rig_frame(mission), mission.step_s
        steps = round(config.duration_s / step_s)
        descent = Descent(np.array(config.end_m), steps * step_s, np.zeros(3), 3 * step_s)
        states, thrusts = [np.array(config.start_m + config.start_mps)], []
        for time_s in step_s * np.arange(steps):
            thrusts.append(descent.thrust(states[-1], time_s, frame.linearized(states[-1])[0]))
            states.append(frame.step(states[-1], thrusts[-1], time_s, step_s))
        left = np.linspace(1, 0, steps + 1)[:, None]
        return cls(
            step_s, np.array(states)[:, :3], left**2 * (3 - 2 * left) * config.start_deg, np.array(thrusts)
        )

    @property
    def time_s(self) -> Array:
        return self.step_s * np.arange(len(self.position_m))

    def thrust(self, state: Array, time_s: float, natural_mps2: Array) -> Array:
        return np.asarray(self.thrust_mps2[round(time_s / self.step_s)])

    def attitude(self, state: Array, time_s: float) -> Array:
        angles_deg = self.angles_deg[round(time_s / self.step_s)]
        return np.asarray(_CAMERA_FROM_PLATFORM @ platform_attitude(angles_deg).T)

    def sees(self, state: Array) -> bool:
        return True

    def done(self, state: Array, time_s: float) -> bool:
        return round(time_s / self.step_s) >= len(self.thrust_mps2)

    def review(self, state: Array, covariance: Array, time_s: float, fix_s: float | None) -> bool:
        return not self.done(state, time_s)
