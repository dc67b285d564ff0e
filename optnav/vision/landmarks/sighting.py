"""Which landmarks a view shows, how, and which of them are worth measuring."""

import math
from dataclasses import dataclass

import numpy as np

from optnav.core.arrays import Array
from optnav.geometry.camera import Camera
from optnav.render.renderer import Renderer
from optnav.render.view import View
from optnav.vision.landmarks.catalog import Catalog


@dataclass(frozen=True, eq=False)
class Sightings:
    """How the landmarks in a frame that face both the camera and the Sun would look."""

    rows: Array
    pixel: Array
    diameter_px: Array
    """Without foreshortening; for oblong pixels, the geometric mean over the two axes."""
    cos_incidence: Array
    cos_emission: Array

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, which: Array) -> "Sightings":
        return Sightings(*(array[which] for array in vars(self).values()))


def sightings(camera: Camera, view: View, catalog: Catalog, rows: Array | None = None) -> Sightings:
    """Of some rows, or of all. It does not ask what hides or shadows them: `in_sight` does."""
    rows = np.arange(len(catalog)) if rows is None else np.asarray(rows, int)
    rows = rows[catalog.normal[rows] @ view.sun_body > 0]
    seen = view.to_camera(catalog.position_m[rows])
    facing = -np.einsum("ij,ij->i", catalog.normal[rows] @ view.camera_from_body.T, seen)
    shown = (facing > 0) & camera.sees(seen)
    rows, seen, facing = rows[shown], seen[shown], facing[shown]
    return Sightings(
        rows,
        camera.project(seen),
        catalog.diameter_m[rows] * math.sqrt(camera.fx_px * camera.fy_px) / seen[:, 2],
        catalog.normal[rows] @ view.sun_body,
        facing / np.linalg.norm(seen, axis=1),
    )


def in_sight(renderer: Renderer, view: View, catalog: Catalog, rows: Array) -> Array:
    """Whether landmarks are neither hidden nor shadowed by ground beyond their own rims."""
    visible, lit = renderer.sight(view, catalog.position_m[rows], catalog.diameter_m[rows])
    return np.asarray(visible & lit)
