"""From a poor prior to one good to about a pixel, by aligning a coarse render of the whole scene."""

import math

import cv2
import numpy as np

from optnav.core.arrays import Array
from optnav.vision.landmarks.catalog import Catalog
from optnav.vision.landmarks.correlate import band_pass, search
from optnav.vision.landmarks.pose import Matches, Pose, consensus, project, spread
from optnav.vision.landmarks.pyramid import Model, Pyramid, from_binned
from optnav.vision.landmarks.thinning import spaced

_SIDE = 25
_TILES = 20
_LEAST_SPAN = 120
"""Binned pixels across the body, or across the frame that it fills."""
_SIGMA_PX = 0.4


def _tiles(filtered: Array, ground: Array) -> Array:
    """The centers `(n, 2)` of well-spread tiles whose texture fixes both axes."""
    texture = cv2.cornerMinEigenVal(filtered, _SIDE - 6) * ground
    half = _SIDE // 2
    inner = texture[half:-half:4, half:-half:4]
    y, x = np.nonzero(inner > 0.02 * inner.max(initial=0))
    centers = (4 * np.column_stack([x, y]) + half)[np.argsort(-inner[y, x])]
    apart = max(0.7 * math.sqrt(16 * len(centers) / _TILES), 8)
    return np.asarray(centers[spaced(centers, np.full(len(centers), apart), _TILES)])


def acquire(
    model: Model, image: Pyramid, prior: Pose, reach_px: float, sigma_m: float, margin_px: float = 0
) -> Pose | None:
    """The prior, narrowed; None where the image does not look like the model anywhere in its gate.

    `reach_px` is about that gate's radius, `sigma_m` the model's own error, and `margin_px` how far beyond
    the frame to render, for a body that the prior puts outside it.
    """
    binning = max(int(min(reach_px / 3, model.span_px(prior.view) / _LEAST_SPAN)), 1)
    margin = math.ceil(margin_px / binning)
    renderer, view = model.renderer(binning, margin), prior.view
    frame = renderer.render(view, exposure_s=1, truth=True)
    expected, seen = band_pass(frame.i_over_f), band_pass(image[binning])
    seen += np.float32(1e-3 * seen.std())  # keeps the correlation with a blank sky at zero
    centers = _tiles(expected, frame.mask)
    if not len(centers):
        return None
    rays = renderer.camera.rays(centers)
    depth = frame.depth_m[centers[:, 1], centers[:, 0]]
    points = view.position_body_m + (rays * (depth / rays[:, 2])[:, None]) @ view.camera_from_body
    gates = spread(project(renderer.camera, view, points)[1], prior.covariance) + np.eye(2)
    shifts, scores = np.zeros((len(centers), 2)), np.zeros(len(centers))
    for row, (x, y) in enumerate(centers - _SIDE // 2):
        tile = expected[y : y + _SIDE, x : x + _SIDE]
        shifts[row], scores[row] = search(seen, tile - tile.mean(), np.array([x, y]) - margin, gates[row])
    noise = np.tile((_SIGMA_PX * binning) ** 2 * np.eye(2), (len(centers), 1, 1))
    pixels = from_binned(centers - margin + shifts, binning)
    matches = Matches(np.arange(len(centers)), pixels, noise, scores).take(scores > 0.3)
    agreed, pose = consensus(model.camera, Catalog.of(points, points, 0, sigma_m), matches, prior)
    if len(agreed) < max(3, len(centers) / 5):
        return None
    return Pose(pose.view, 4 * pose.covariance)  # the tiles overlap, so their errors are not independent
