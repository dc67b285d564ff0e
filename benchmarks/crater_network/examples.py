"""The labelled images that the crater network is fitted on: our own renders, and half of the Mars tile."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from optnav.core.images import read_image
from optnav.core.seeds import stream
from optnav.datasets.features import label_craters
from optnav.geometry.rotations import direction, look_along, rotation, unit
from optnav.render import CameraConfig, Renderer, SurfaceConfig, View
from optnav.shapes import BodyConfig, DetailConfig, load_body

FIRST_SEED = 1000
"""Bodies from this seed on are for fitting. No score is taken on them."""
SHAPES = ["terrain", "cratered", "terrain", "eros-standin", "terrain", "cratered", "rubble", "phobos-standin"]
LAWS = ["lambert", "lommel-seeliger", "lunar-lambert", "hapke"]
MARS_SUN_DEG = 200.0
"""Read off the shadows of the tile's left half."""


@dataclass
class Example:
    image: np.ndarray
    sun: complex
    ellipse_px: np.ndarray
    clear: np.ndarray
    """Which craters show well enough to be asked for. The others count neither way."""
    complete_px: float
    """The labels miss craters smaller than this."""
    repeats: int = 1


def _view(body, rng) -> View:
    """From where the mesh's edges span one to three pixels of a camera with a focal length of 4,000."""
    mesh = body.mesh
    distance = 4000 * math.sqrt(2.3 * mesh.area_m2 / len(mesh.facets)) / math.exp(rng.uniform(0, 1.2))
    if mesh.closed:
        toward, phase = unit(rng.normal(size=3)), math.radians(rng.uniform(15, 105))
        sun = direction(rng.uniform(0, math.tau), math.pi / 2 - phase) @ look_along(toward)
        target = 0.35 * mesh.mean_diameter_m * rng.uniform(-1, 1, 3)
    else:
        toward = direction(rng.uniform(0, math.tau), math.radians(90 - 62 * rng.random() ** 1.3))
        sun = direction(rng.uniform(0, math.tau), math.radians(rng.uniform(10, 65)))
        target = 0.2 * mesh.mean_diameter_m * rng.uniform(-1, 1, 3) * [1, 1, 0]
    return View(
        target + distance * toward, rotation([0, 0, rng.uniform(0, math.tau)]) @ look_along(-toward), sun
    )


def _aged(image, rng):
    """As an archive might hold it: blurred, noisy, through a display curve, and stretched until it clips."""
    image = np.maximum(image.astype(np.float32) - 100, 0)
    image /= np.quantile(image, 0.999) + 1
    if rng.random() < 0.5:
        return image
    image += rng.normal(0, 0.03 * rng.random() ** 2, image.shape).astype(np.float32)
    image = np.maximum(cv2.GaussianBlur(image, (0, 0), rng.uniform(0.2, 1.1)), 0) ** rng.uniform(0.5, 1.3)
    return np.clip(image, *np.quantile(image, 0.04 * rng.random(2) * [1, -1] + [0, 1]).astype(np.float32))


def renders(number: int, frames: int) -> Iterator[Example]:
    """Frames of one body, whose roughness, craters, boulders and albedo are drawn about their defaults."""
    rng = stream(FIRST_SEED, number)
    detail = DetailConfig(
        relief=rng.uniform(0.03, 0.06),
        crater_cover=rng.uniform(0.06, 0.18),
        crater_depth_ratio=rng.uniform(0.15, 0.23),
        boulder_cover=rng.uniform(0.001, 0.012),
        albedo_variation=rng.uniform(0.03, 0.1),
    )
    shape = SHAPES[number % len(SHAPES)]
    varied = shape != "rubble" and number % 3
    body = load_body(BodyConfig(shape=shape, seed=FIRST_SEED + number, detail=detail if varied else None))
    for _ in range(frames):
        view = _view(body, rng)
        while view.camera_from_body[2] @ view.sun_body < -0.97:  # no shading to speak of
            view = _view(body, rng)
        camera = CameraConfig(
            preset="medium", width=512, height=512, fx_px=4000, psf_sigma_px=rng.uniform(0.4, 0.9), samples=2
        )
        frame = Renderer(body, camera, SurfaceConfig(law=rng.choice(LAWS))).render(view, rng)
        labels = label_craters(frame, body)
        clear = (labels.emission_deg < 68) & (labels.visible_fraction > 0.6) & (labels.lit_fraction > 0.15)
        yield Example(
            _aged(frame.image, rng),
            complex(*(view.camera_from_body @ view.sun_body)[:2]),
            labels.ellipse_px,
            clear & (labels.incidence_deg > 22),
            body.craters.diameter_m.min()
            * 4000
            / (view.range_m - body.mesh.closed * 0.4 * body.mesh.mean_diameter_m),
        )


def mars(data: Path) -> Iterator[Example]:
    """The left half of the tile, at two scales. The right half is kept for scoring."""
    image = read_image(data / "images/mars_tile.pgm").astype(np.float32)
    labels = np.loadtxt(data / "images/mars_tile_craters.csv", delimiter=",")
    half = image.shape[1] // 2
    x, y, diameter = labels[labels[:, 0] < half].T
    for zoom in (1, 0.8):
        small = cv2.resize(image[:, :half], None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
        radius = zoom * diameter / 2
        ellipses = np.column_stack([(x + 0.5) * zoom - 0.5, (y + 0.5) * zoom - 0.5, radius, radius, 0 * x])
        yield Example(
            small, cmath.exp(1j * math.radians(MARS_SUN_DEG)), ellipses, diameter >= 11, 11 * zoom, 3
        )
