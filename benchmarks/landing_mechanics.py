"""The Jacobi integral in a free fall at the Eros stand-in, and the cable rig's kinematics, tensions and workspace."""

import numpy as np

from optnav.core.constants import STANDARD_GRAVITY_MPS2
from optnav.dynamics.cables import CableRig, cable_lengths, platform_pose, structure_matrix, tensions
from optnav.dynamics.workspace import workspace
from optnav.geometry.rotations import rotation
from optnav.missions import landing, load_mission

EROS_MPS2 = 0.0017
POSES = 300


def jacobi():
    mission = load_mission("landing")
    ground = landing.KIND.prepare(mission, "ideal").ground
    states = [ground.start]
    while ground.site.height_m(states[-1]) > 0:
        states.append(ground.frame.step(states[-1], np.zeros(3), 0.0, mission.step_s))
    values = np.array([ground.frame.jacobi_m2_s2(state) for state in states])
    drift = np.abs(values / values[0] - 1).max()
    print(f"Jacobi integral, {mission.step_s * (len(states) - 1):g} s of free fall: holds to {drift:.1e}")


def cables(rig):
    rng = np.random.default_rng(0)
    places = rng.uniform(0.3, np.subtract(rig.size_m, 0.3), (POSES, 3))
    attitudes = np.array([rotation(np.radians(5) * rng.normal(size=3)) for _ in places])
    worst_m = 0.0
    for place, attitude in zip(places, attitudes, strict=True):
        found, turned = platform_pose(rig, cable_lengths(rig, place, attitude))
        worst_m = max(worst_m, np.abs(found + rig.arms_m(turned) - place - rig.arms_m(attitude)).max())
    load = np.array([0, 0, rig.mass_kg * (STANDARD_GRAVITY_MPS2 - EROS_MPS2), 0, 0, 0])
    structure = structure_matrix(rig, places, attitudes)
    left = np.nanmax(np.abs(np.einsum("nij,nj->ni", structure, tensions(rig, structure, load)) - load))
    print(
        f"{rig.exits} exit points: round trip {worst_m:.1e} m, load left over {left:.1e} N or N m, "
        f"workspace {workspace(rig, EROS_MPS2).fraction:.2%}"
    )


if __name__ == "__main__":
    jacobi()
    for exits in (4, 8):
        cables(CableRig(exits=exits))
        straight = workspace(CableRig(exits=exits, anchors=tuple(range(1, 9))), EROS_MPS2)
        print(f"  with each cable to its own corner, workspace {straight.fraction:.2%}")
