"""Choosing the landmarks of an `orbit` mission."""

import math

import numpy as np

from optnav.core.arrays import Array
from optnav.core.errors import InputError
from optnav.dynamics.orbiter import Surroundings, propagate_orbit
from optnav.geometry.rotations import look_along, unit
from optnav.missions.orbit.config import OrbitMission
from optnav.navigation.orbit.aiming import facing
from optnav.render import CameraConfig, Renderer, View
from optnav.shapes import Body, Mesh
from optnav.vision.landmarks import Catalog, make_catalog

_ACROSS_FRAME = 8
"""Landmarks of the best size."""
_VIEWS, _LEAST_VIEWS = 60, 3


def _views_of(known: Catalog, outline: Mesh, around: Surroundings, start: Array, duration_s: float) -> Array:
    """From how many points of the planned orbit each landmark is lit and in plain sight."""
    steps = math.ceil(duration_s / around.longest_step_s(start))
    orbit = propagate_orbit(around, start, duration_s / steps, np.zeros((steps, 3)))
    times = duration_s * (np.arange(_VIEWS) * (math.sqrt(5) - 1) / 2 % 1)  # in step with no period
    attitudes = around.body_from_inertial(times)
    crafts, suns = (
        np.einsum("nij,nj->ni", attitudes, v) for v in (orbit.at(times)[:, :3], around.sun_m(times))
    )
    seen = facing(crafts, suns, known.position_m, known.normal) > 0
    renderer = Renderer(Body(outline), CameraConfig(fov_deg=160))
    for craft, sun, rows in zip(crafts, suns, seen, strict=True):
        view = View(craft, look_along(-craft), unit(sun))
        above = math.hypot(*craft) > outline.radius_m
        rows[rows] = above and np.logical_and(
            *renderer.sight(view, known.position_m[rows], known.diameter_m[rows])
        )
    return np.asarray(seen.sum(axis=0))


def _spread_out(position_m: Array, count: int) -> Array:
    """Rows in an order of which every beginning covers the ground evenly: each is the farthest from the rest."""
    rows, gap = [], np.full(len(position_m), np.inf)
    for _ in range(min(count, len(position_m))):
        rows.append(int(gap.argmax()))
        gap = np.minimum(gap, np.linalg.norm(position_m - position_m[rows[-1]], axis=1))
    return np.array(rows, int)


def choose_landmarks(
    mission: OrbitMission, body: Body, outline: Mesh, around: Surroundings, start: Array
) -> Catalog:
    """Craters of a good size for the camera, which the orbit will see lit; where they are few, terrain patches."""
    config, camera = mission.landmarks, mission.camera.geometry
    wanted = config.count + config.further
    known = make_catalog(body, patches=len(body.craters) < 4 * wanted)
    best_m = math.hypot(*start[:3]) * camera.width / camera.fx_px / _ACROSS_FRAME
    known = known.take(np.argsort(np.abs(np.log(known.diameter_m / best_m)) + ~known.crater)[: 6 * wanted])
    views = _views_of(known, outline, around, start, mission.orbit.duration_s)
    known = known.take(np.flatnonzero(views >= _LEAST_VIEWS)[: 2 * wanted])
    if len(known) < config.count:
        raise InputError(
            f"landmarks.count: only {len(known)} landmarks of this shape are lit and in sight from this orbit. "
            "Lower it, lengthen the arc, or give the shape craters with [body.detail]."
        )
    return known.take(_spread_out(known.position_m, wanted))
