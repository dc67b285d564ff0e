import numpy as np
import pytest

from optnav.core.seeds import stream
from optnav.geometry.rotations import look_along, rotation, unit
from optnav.render import CameraConfig, Renderer, SurfaceConfig, View
from optnav.shapes import Body, BodyConfig, load_body, simplify
from optnav.vision.landmarks import Matcher, make_catalog


class World:
    """A cratered body, a camera whose frame is not square, and a model of a quarter of the facets."""

    def __init__(self):
        self.body = load_body(BodyConfig(shape="cratered", seed=21, facets=160_000))
        self.model = Body(simplify(self.body.mesh, 40_000), craters=self.body.craters)
        self.catalog = make_catalog(self.model)
        self.camera = CameraConfig(width=480, height=400, fov_deg=10)
        position = 70_000 * unit([0.3, -0.9, 0.2])
        attitude = rotation([0.004, -0.007, 0.6]) @ look_along(-position)
        self.view = View(position, attitude, unit([0.9, -0.5, -0.1]))
        self.frame = self.render(self.view)
        self.matcher = self.matcher_for(self.camera)

    def render(self, view, camera=None, body=None):
        return Renderer(body or self.body, camera or self.camera, SurfaceConfig(law="hapke")).render(
            view, stream(1)
        )

    def matcher_for(self, camera):
        return Matcher(self.model, camera, self.catalog, SurfaceConfig(law="lunar-lambert"))

    def errors_px(self, matches, view=None, camera=None):
        seen = (view or self.view).to_camera(self.catalog.position_m[matches.rows])
        return np.linalg.norm(matches.pixel - (camera or self.camera).geometry.project(seen), axis=1)

    def miss(self, fix, view=None):
        """The position's error over the range."""
        view = view or self.view
        return np.linalg.norm(fix.pose.view.position_body_m - view.position_body_m) / view.range_m


@pytest.fixture(scope="session")
def world():
    return World()
