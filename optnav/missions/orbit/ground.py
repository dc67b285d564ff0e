"""The body's shape at other resolutions: coarser for its gravity, and finer for the camera."""

import math

import numpy as np

from optnav.core.errors import log
from optnav.missions.orbit.config import OrbitMission
from optnav.navigation.orbit.maplets import most_binning
from optnav.shapes import Mesh
from optnav.shapes.graded import Grading, coarsened, typical_edge_m
from optnav.vision.landmarks.correlate import SIDE

_OUTLINE_FACETS = 12_000
_FACETS_PER_CELL = 2.8
"""That `coarsened` leaves, in the area of a cell's side squared."""
_LEAST_EDGES, _ENOUGH_EDGES = 6, 10
"""Of the onboard shape, across a template."""
_MOST_FACETS = 4_000_000


def outline_of(mesh: Mesh) -> Mesh:
    """The shape in some 12,000 facets. Merging vertices is many times faster than `simplify`, and is enough."""
    if len(mesh.facets) <= _OUTLINE_FACETS:
        return Mesh(mesh.vertices_m, mesh.facets)
    side_m = math.sqrt(_FACETS_PER_CELL * mesh.area_m2 / _OUTLINE_FACETS)
    return coarsened(Mesh(mesh.vertices_m, mesh.facets), Grading(np.zeros(3), side_m, 1.0, side_m))


def with_ground_to_match(mission: OrbitMission, mesh: Mesh, height_m: float) -> OrbitMission:
    """The mission with made-up detail on its body, if a template would otherwise span only a few flat facets.

    A mission that gives `body.facets` keeps its ground as it is.
    """
    camera, edge_m = mission.camera.geometry, typical_edge_m(mesh)
    template_m = SIDE * most_binning(camera) * height_m / camera.fx_px
    edges = template_m / edge_m * math.sqrt(mission.onboard.facet_fraction)
    if edges >= _LEAST_EDGES:
        return mission
    fault = f"The shape's facets are {edge_m * camera.fx_px / height_m:.0f} pixels wide, too coarse to match."
    wanted = mesh.area_m2 / (math.sqrt(3) / 4 * edge_m**2) * (_ENOUGH_EDGES / edges) ** 2
    facets = min(int(float(f"{wanted:.2g}")), _MOST_FACETS)
    if mission.body.facets or facets <= len(mesh.facets):
        log.warning("%s Expect few sightings, or leave body.facets out, or widen camera.fov_deg.", fault)
        return mission
    log.warning(
        "%s It gets made-up craters and relief, as with body.facets = %d and [body.detail].%s",
        fault,
        facets,
        " That is still coarse: widen camera.fov_deg." * (wanted > 2 * facets),
    )
    return mission.changed({"body.facets": facets} | ({} if mission.body.detail else {"body.detail": {}}))
