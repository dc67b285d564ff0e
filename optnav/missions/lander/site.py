"""The landing site, its Sun, and the maps of it that a lander carries."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from optnav.core.arrays import Array
from optnav.core.constants import AU_M
from optnav.core.errors import InputError
from optnav.geometry.rotations import direction, look_along
from optnav.missions.lander.config import LanderMission, SunConfig
from optnav.missions.run import Measurements
from optnav.navigation.landmark_tracker import LandmarkTracker
from optnav.render import Renderer, View, make_renderer
from optnav.render.stage import ray_distance
from optnav.shapes import Body, Features, SiteConfig
from optnav.shapes.graded import Grading, Warp, coarsened, typical_edge_m
from optnav.vision.landmarks import Catalog, Matcher, make_catalog

_ROUGH_RATIO = 0.16
"""The cells of the mesh that decides what is hidden or shadowed, over their distance from the site."""
_CRATER_CELLS = 5
"""The map lists the craters that are so many of its cells across."""
_MATCH_ERROR_CELLS = 0.04
"""How far a template of the map lies from the ground that it matches, the same in every image (1σ)."""


@dataclass(frozen=True, eq=False)
class Site:
    """A point of the ground, and its local frame."""

    position_m: Array
    axes: Array
    """Rows east, north and up, in the body frame."""

    @classmethod
    def facing(cls, position_m: Array, up: Array) -> "Site":
        """North is toward the body's +z; or toward +y where that is up."""
        east, south, down = look_along(-up, (0, 0, 1) if math.hypot(*up[:2]) > 1e-6 else (0, 1, 0))
        return cls(position_m, np.array([east, -south, -down]))

    @property
    def up(self) -> Array:
        return np.asarray(self.axes[2])

    def local(self, point_m: Array) -> Array:
        """Points of the body frame as east, north and up from the site."""
        return np.asarray((point_m - self.position_m) @ self.axes.T)

    def height_m(self, state: Array) -> float:
        """Of a position, above the site's plane."""
        return float((state[:3] - self.position_m) @ self.up)


def site_renderer(mission: LanderMission) -> tuple[Renderer, Array]:
    """The world, refined toward its site, and the site's point."""
    renderer = make_renderer(mission if mission.body.site else mission.changed({"body.site": {}}))
    assert renderer.body.site_m is not None
    return renderer, renderer.body.site_m


def sun_position_m(config: SunConfig, body: Body, site: Site, time_s: float, clear_m: float) -> Array:
    """In inertial axes. It must shine on the point `clear_m` above the site at `time_s`."""
    given = config.azimuth_deg
    for azimuth in (90, 135, 45, 180, 0, 225, 315, 270) if given is None else (given,):
        toward = direction(math.radians(90 - azimuth), math.radians(config.elevation_deg)) @ site.axes
        if ray_distance(body.mesh, site.position_m + clear_m * site.up, toward) == math.inf:
            return np.asarray(config.distance_au * AU_M * toward @ body.spin.body_from_inertial(time_s))
    raise InputError(
        "sun: the site lies in shadow. Raise sun.elevation_deg, turn sun.azimuth_deg, or move body.site."
    )


@dataclass(frozen=True, eq=False)
class Survey:
    """The map before its errors. It belongs to the truth; each run's craft gets a warped copy."""

    cells: Grading
    fine: Body
    rough: Body
    catalog: Catalog

    @classmethod
    def of(cls, mission: LanderMission, world: Body, site: Site) -> "Survey":
        config, edge_m = mission.body.site or SiteConfig(), typical_edge_m(world.mesh)
        edges = Grading(site.position_m, min(config.resolution_m, edge_m), config.grading, edge_m)
        cells = edges.scaled(mission.map.coarseness)
        craters = world.craters.take(
            world.craters.diameter_m >= _CRATER_CELLS * cells.at(world.craters.center_m)
        )
        albedo = mission.body.surface.albedo or world.albedo
        mesh = world.mesh if mission.map.albedo else replace(world.mesh, albedo=None)
        fine = Body(coarsened(mesh, cells), world.spin, craters, albedo=albedo)
        rough = coarsened(fine.mesh, cells.scaled(max(_ROUGH_RATIO / cells.ratio, 1)))
        catalog = make_catalog(fine) if len(rough.facets) else None
        if not catalog:
            raise InputError(
                "The map has no landmarks: the ground is too smooth or the map too coarse. Lower "
                "body.site.resolution_m, body.site.grading or map.coarseness, or check the shape's units."
            )
        fine = replace(fine, craters=Features())  # the catalog has them now
        return cls(cells, fine, replace(fine, mesh=rough), catalog)

    def along(self, mission: LanderMission, views: Iterable[View]) -> "Survey":
        """With only the landmarks that a tracker would weigh in some planned views, where it finds any."""
        tracker = self.tracker(mission, "ideal", None)
        rows = np.unique(np.concatenate([tracker.look(view).rows for view in views]))
        return replace(self, catalog=self.catalog.take(rows)) if len(rows) else self

    def tracker(
        self, mission: LanderMission, measurements: Measurements, warp: Warp | None
    ) -> LandmarkTracker:
        """A craft's tracker, which knows the ground only through the warp."""

        def warped(body: Body) -> Body:
            if not (warp and mission.map.warp):
                return body
            return replace(body, mesh=replace(body.mesh, vertices_m=warp(body.mesh.vertices_m)))

        images, places = measurements == "images", self.catalog.position_m
        cell_m = self.cells.at(places)
        sigma_m = np.hypot(
            mission.map.warp * self.cells.reach_m(places), images * _MATCH_ERROR_CELLS * cell_m
        )
        covariance = sigma_m[:, None, None] ** 2 * np.eye(3)
        catalog = replace(self.catalog, position_m=warp(places) if warp else places, covariance_m2=covariance)
        camera, true = mission.camera, mission.body.surface
        assumed = {"normals": "smooth", "law": mission.map.law or true.law}
        surface = true.changed(assumed if mission.map.albedo else {**assumed, "albedo_map_file": None})
        return LandmarkTracker(
            camera,
            Matcher(warped(self.rough), camera, catalog, surface),
            Matcher(warped(self.fine), camera, catalog, surface) if images else None,
            cell_m,
            mission.planning.landmarks,
            mission.navigation.match_sigma_px if images else mission.imaging.ideal_sigma_px,
        )
