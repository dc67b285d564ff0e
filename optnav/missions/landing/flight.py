"""One landing: its world, what the craft is told of it, and how it ends."""

import math
from dataclasses import dataclass, replace

import numpy as np

from optnav.core.arrays import Array
from optnav.core.errors import InputError
from optnav.dynamics.polyhedron import PolyhedralGravity
from optnav.dynamics.rotating import RotatingFrame
from optnav.geometry.rotations import unit
from optnav.missions.lander.flight import KNOWLEDGE, Beliefs, Ground, fly_lander, map_warp
from optnav.missions.lander.site import Site, Survey, site_renderer, sun_position_m
from optnav.missions.landing.config import LandingMission
from optnav.missions.landing.pilot import DescentPilot
from optnav.missions.run import Measurements, Run, RunFailed
from optnav.render.stage import ray_distance
from optnav.shapes import Mesh, simplify

_SHAPE_ERROR = 0.02
"""The fraction of the gravity that the filter expects a simplified polyhedron to get wrong (1σ)."""
_LEVELING_GATES = 4
"""The site's plane is that of the ground within so many gate heights."""


@dataclass(frozen=True, eq=False)
class Setup:
    """What all runs share."""

    ground: Ground
    onboard_polyhedron: Mesh


def _site(mesh: Mesh, position_m: Array, radius_m: float) -> Site:
    distance = np.linalg.norm(mesh.vertices_m - position_m, axis=1)[mesh.facets].min(axis=1)
    return Site.facing(position_m, unit(mesh.part(distance <= radius_m).area_vectors_m2().sum(axis=0)))


def _check_way(mission: LandingMission, mesh: Mesh, site: Site, frame: RotatingFrame, start: Array) -> None:
    gate_m = site.position_m + mission.descent.gate_m * site.up
    if ray_distance(mesh, gate_m, unit(start[:3] - gate_m)) < math.dist(start[:3], gate_m):
        raise InputError("descent.start_m: the body lies between the start and the site. Move either one.")
    weight_n = mission.thrust.mass_kg * math.hypot(*frame.linearized(np.append(gate_m, np.zeros(3)))[0])
    if weight_n >= mission.thrust.max_n:
        raise InputError(
            f"thrust.max_n = {mission.thrust.max_n:g}: the craft needs {weight_n:.3g} N just to hover at the "
            "site. Raise it, or check body.units and the body's mass."
        )


def prepare(mission: LandingMission, measurements: Measurements) -> Setup:
    (renderer, site_m), descent = site_renderer(mission), mission.descent
    body = renderer.body
    if not body.mesh.closed:
        raise InputError(
            f"body.shape = {mission.body.shape!r}: a landing needs a closed shape, for its gravity. Use one, "
            "without body.site.patch_radius_m; or fly over an open patch with landing-rig."
        )
    site = _site(body.mesh, site_m, _LEVELING_GATES * descent.gate_m)
    polyhedron = simplify(body.mesh, mission.gravity.facets)
    frame = RotatingFrame(PolyhedralGravity(polyhedron, body.gm_m3_s2), body.spin)
    start = np.concatenate([site_m + descent.start_m @ site.axes, descent.start_mps @ site.axes])
    _check_way(mission, body.mesh, site, frame, start)
    sun_m = sun_position_m(mission.sun, body, site, descent.touchdown_s, descent.legs_m)
    ground = Ground(renderer, site, Survey.of(mission, body, site), sun_m, frame, start)
    return Setup(ground, simplify(polyhedron, mission.gravity.onboard_facets))


def _beliefs(run: Run[LandingMission, Setup]) -> Beliefs:
    mission, ground, rng = run.mission, run.setup.ground, run.rng(KNOWLEDGE)
    body, site = ground.renderer.body, ground.site
    gm_m3_s2 = body.gm_m3_s2 * max(1 + mission.gravity.gm_error * rng.normal(), 0)
    gravity = PolyhedralGravity(run.setup.onboard_polyhedron, gm_m3_s2)
    mark_m = site.position_m + mission.map.site_error_m * rng.normal(size=2) @ site.axes[:2]
    mark_m = map_warp(run, ground.survey)(mark_m[None])[0]
    pull_mps2 = math.hypot(*gravity.at(mark_m).acceleration_m_s2)
    return Beliefs(
        replace(site, position_m=mark_m),
        RotatingFrame(gravity, body.spin),
        pull_mps2 * math.hypot(_SHAPE_ERROR, mission.gravity.gm_error),
        (pull_mps2 * _SHAPE_ERROR / 2) ** 2 / mission.descent.gate_s,
    )


def fly_landing(run: Run[LandingMission, Setup]) -> None:
    mission, ground, beliefs = run.mission, run.setup.ground, _beliefs(run)
    descent, law = mission.descent, run.plugins.get("guidance")
    pilot = DescentPilot(beliefs.site, descent, mission.abort, mission.thrust.max_mps2, law)
    run.row.update(landed=False, aborted=False)
    craft, _ = fly_lander(run, ground, beliefs, pilot, mission.thrust, descent.legs_m)
    place_m, speed_mps = ground.site.local(craft.state[:3]), math.hypot(*craft.state[3:])
    run.row.update(aborted=bool(pilot.lost), delta_v_mps=craft.delta_v_mps, duration_s=craft.time_s)
    if craft.touched:
        run.row.update(
            miss_m=math.hypot(*place_m[:2]),
            touchdown_speed_mps=speed_mps,
            miss_east_m=place_m[0],
            miss_north_m=place_m[1],
        )
    if pilot.lost:
        end = f"hit the ground at {speed_mps:.2g} m/s" if craft.touched else f"climbed to {place_m[2]:.0f} m"
        raise RunFailed(f"{pilot.lost}; aborted upward and {end}")
    if not craft.touched:
        raise RunFailed(f"no touchdown after {craft.time_s:g} s")
    if speed_mps > descent.crash_mps:
        raise RunFailed(f"crashed at {speed_mps:.2g} m/s")
    run.row["landed"] = True
