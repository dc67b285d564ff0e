import numpy as np
import pytest
import trimesh

from optnav.render import CameraConfig, Renderer, SurfaceConfig
from optnav.render.view import ViewConfig, resolve_view
from optnav.shapes import Body, BodyConfig, Mesh, load_body


@pytest.fixture(scope="session")
def ball():
    """A sphere 100 m across."""
    return Body(load_body(BodyConfig(shape="sphere", mean_diameter_m=100)).mesh)


@pytest.fixture(scope="session")
def ring():
    """A concave body, 280 m across, that hides and shadows itself."""
    torus = trimesh.creation.torus(100, 40, 96, 48)
    return Body(
        Mesh(np.array(torus.vertices) + [3.0, -2.0, 1.0] * np.ones(3), np.array(torus.faces, np.int32))
    )


@pytest.fixture(scope="session")
def floor():
    """Two triangles, 2 km square, in the plane z = 0."""
    corners = 1000.0 * np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]])
    return Body(Mesh(corners, np.array([[0, 1, 2], [0, 2, 3]], np.int32)))


@pytest.fixture(scope="session")
def setup():
    """A renderer and a view, from the tables of a scene."""

    def make(body, camera=(), view=(), surface=(), **options):
        config = CameraConfig(**{"width": 161, "height": 120, **dict(camera)})
        renderer = Renderer(body, config, SurfaceConfig(**dict(surface)), **options)
        return renderer, resolve_view(
            ViewConfig(**dict(view)), body, renderer.camera, np.random.default_rng(3)
        )

    return make


@pytest.fixture(scope="session")
def shoot(setup):
    """A noise-free frame, from the tables of a scene."""

    def frame(*tables, **options):
        renderer, view = setup(*tables, **options)
        return renderer.render(view)

    return frame
