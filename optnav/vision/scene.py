"""What a scene file may tell a center finder."""

from optnav.core.errors import InputError
from optnav.core.seeds import stream
from optnav.render import Scene
from optnav.render.stage import contains
from optnav.render.view import resolve_view
from optnav.shapes import load_body
from optnav.vision.center import Context, OnboardModel


def scene_context(scene: Scene) -> Context:
    """The scene's camera, Sun and reflectance, with its shape, attitude and range as priors.

    Where the scene puts the body in the image is left out.
    """
    body = load_body(scene.body)
    view = resolve_view(scene.view, body, scene.camera.geometry, stream(scene.seed, 0))
    if contains(body.mesh, view.position_body_m):
        raise InputError("view: the camera is inside the body. Move it out, or check the shape's units.")
    return Context(
        scene.camera,
        sun_camera=view.camera_from_body @ view.sun_body,
        range_m=view.range_m,
        camera_from_body=view.camera_from_body,
        model=OnboardModel(body, scene.body.surface),
    )
