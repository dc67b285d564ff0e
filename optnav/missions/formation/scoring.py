"""A formation's true flight as its history, its row of runs.csv, and the summary."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from optnav.core.arrays import Array
from optnav.dynamics.relative import Forces, propagate
from optnav.geometry.rotations import look_along, unit
from optnav.missions.formation.config import CraftConfig, FormationMission
from optnav.missions.formation.truth import Fleet
from optnav.missions.run import Run

PLANE_LIMIT_DEG = 30.0
PLANE_FROM_S = 240.0
"""The paper's plane is within its limit from this time on."""


def free_miss_and_reach_m(states: Array, orbit: Array, craft: CraftConfig) -> tuple[float, float]:
    """The centroid's miss with no control, and how far full thrust all the way could move it."""
    center = states.mean(axis=0)
    to_go_s = max(-float(center[:3] @ center[3:] / (center[3:] @ center[3:])), 0.0)
    end = propagate(Forces(), orbit, center, to_go_s, max_step_s=600)[1]
    burned = min(craft.limit_mps2 * to_go_s / craft.exhaust_mps, 1 - 1e-9)
    rocket = 2 * (burned + (1 - burned) * math.log1p(-burned)) / burned**2 if burned > 1e-6 else 1.0
    return math.hypot(*np.cross(end[:3], unit(end[3:]))), rocket * craft.limit_mps2 * to_go_s**2 / 2


def _plane_deg(offsets: Array, sun: Array) -> Array:
    """The angle from the polygon's normal to the Sun, whichever face is toward it."""
    normal = np.cross(offsets, np.roll(offsets, -1, axis=1)).sum(axis=1)
    return np.asarray(
        np.degrees(np.arctan2(np.linalg.norm(np.cross(normal, sun), axis=1), np.abs(normal @ sun)))
    )


def score(run: Run[FormationMission, Any], fleet: Fleet) -> None:
    """At the centroid's closest approach. The miss is seen as by the craft, with the Sun toward +x."""
    times, track = (np.array(column) for column in zip(*fleet.track, strict=True))
    center, sun = track[:, :, :6].mean(axis=1), unit(-fleet.orbit[:3])
    offsets = track[:, :, :3] - center[:, None, :3]
    x, y, _ = look_along(center[-1, 3:], sun)
    miss = np.array([-y, x]) @ center[-1, :3]
    propellant_kg = run.mission.craft.mass_kg * (1 - track[:, :, 6])
    plane_deg = _plane_deg(offsets, sun)
    run.row.update(miss_m=math.hypot(*miss), miss_x_m=miss[0], miss_y_m=miss[1])
    for i, j in combinations(range(len(fleet.craft)), 2):
        run.row[f"side_{i + 1}{j + 1}_m"] = math.dist(offsets[-1, i], offsets[-1, j])
    run.row.update(propellant_kg=propellant_kg[-1].mean(), propellant_max_kg=propellant_kg[-1].max())
    outside = times[plane_deg > PLANE_LIMIT_DEG]
    run.row.update(
        plane_max_deg=plane_deg[times >= min(PLANE_FROM_S, times[-1])].max(),
        plane_final_deg=plane_deg[-1],
        plane_settled_s=math.nan if plane_deg[-1] > PLANE_LIMIT_DEG else outside.max(initial=0.0),
        lidar_dropouts=fleet.dropouts,
        flight_s=fleet.time_s,
    )
    run.log(
        "track", time_s=times, offsets_m=offsets, propellant_kg=propellant_kg, plane_deg=plane_deg, sun=sun
    )


def summarize(mission: FormationMission, rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The radius about the asteroid's center that holds half of all runs, failed ones too."""
    misses = [math.inf if row.get("miss_m") is None else row["miss_m"] for row in rows]
    return {
        "cep_m": np.median(misses) if misses else None,
        "out_of_reach": sum(row.get("reachable") is False for row in rows),
    }
