"""Craters from the pixels alone."""

import cmath
import math
from dataclasses import dataclass

import cv2
import numpy as np

from optnav.core.arrays import Array
from optnav.core.errors import InputError
from optnav.geometry.camera import Camera
from optnav.vision.landmarks import context, network
from optnav.vision.landmarks.context import Rims
from optnav.vision.landmarks.network import Weights, judge, probability
from optnav.vision.landmarks.pyramid import finite
from optnav.vision.landmarks.scales import Light, Scales, contrast, standardized
from optnav.vision.landmarks.thinning import distinct

MIN_SCORE = 0.6
MIN_DIAMETER_PX = 10.0
_WORTH_A_SECOND_LOOK = 0.12
_SUN_VOTERS = 1200


@dataclass(frozen=True, eq=False)
class Craters:
    """The rims found in one image, the surest first."""

    ellipse_px: Array
    """`(n, 5)`: center x and y, semi-major and semi-minor axis, and the major's degrees from +x toward +y."""
    score: Array
    """From 0 to 1: about the chance that it is a crater."""
    sun_azimuth_deg: float
    """Toward the Sun at the image's middle, given or estimated: 0 is +x, 90 is +y. NaN if nothing told."""

    def __len__(self) -> int:
        return len(self.score)

    @property
    def diameter_px(self) -> Array:
        """The major axis, which foreshortening leaves alone."""
        return np.asarray(2 * self.ellipse_px[:, 2])

    def take(self, which: Array | slice) -> "Craters":
        """Some of the craters, by index or by mask."""
        return Craters(self.ellipse_px[which], self.score[which], self.sun_azimuth_deg)

    @property
    def axes_px(self) -> Array:
        """`(n, 2, 2)`: matrices whose columns are the semi-major and semi-minor axis."""
        turn = np.radians(self.ellipse_px[:, 4])
        columns = np.stack([np.cos(turn), -np.sin(turn), np.sin(turn), np.cos(turn)], axis=1)
        return np.asarray(columns.reshape(-1, 2, 2) * self.ellipse_px[:, None, 2:4])


def corrected(center: Array, diameter: Array, sun: Array, outputs: Array) -> tuple[Array, Array]:
    """Places moved and resized as the network's outputs say."""
    shift = network.UNIT * outputs[:, network.SHIFT] @ np.array([1, 1j])
    return center + diameter * sun * shift, diameter * np.exp(network.UNIT * outputs[:, network.SIZE])


def _estimate_light(scales: Scales, weights: Weights) -> Light | None:
    """Each bowl-like place votes: along its shading if it looks like a hollow, and against it if like a hump."""
    center, diameter, shading = scales.propose(None, 13)
    best = np.argsort(-np.abs(shading))[:_SUN_VOTERS]
    way = shading[best] / np.abs(shading[best])
    outputs = judge(weights, scales.patches(center[best], diameter[best], way))
    rough = way @ np.tanh(outputs[:, network.SUN] / 4) ** 3
    if not abs(rough):
        return None
    trust = probability(outputs[:, network.CRATER]) ** 2 * ((way / rough).real > 0)
    return Light(complex(way @ trust + 0.05 * rough))


def find_rims(scales: Scales, light: Light, smallest_px: float, most: int | None, weights: Weights) -> Rims:
    """Each proposed place judged, and the likely ones judged again where the first look puts them."""
    center, diameter, shading = scales.propose(light, smallest_px)
    best = np.argsort(-(shading * light.at(center).conj()).real * diameter**0.25)[:most]
    center, diameter, sun = center[best], diameter[best], light.at(center[best])
    outputs = judge(weights, scales.patches(center, diameter, sun))
    center, diameter = corrected(center, diameter, sun, outputs)
    first = outputs[:, network.CRATER]
    rows = np.flatnonzero((probability(first) > _WORTH_A_SECOND_LOOK) & (diameter > 0.6 * smallest_px))
    rows = rows[distinct(center[rows], diameter[rows], first[rows])]
    center, diameter, sun = center[rows], diameter[rows], sun[rows]
    patches = standardized(samples := scales.samples(center, diameter, sun))
    plain, mirrored = judge(weights, patches), judge(weights, patches[:, ::-1]) * network.MIRROR
    outputs = (plain + mirrored) / 2
    center, diameter = corrected(center, diameter, sun, outputs)
    shape, logit = (
        network.UNIT * outputs[:, network.SHAPE] @ np.array([1, 1j]) * sun**2,
        outputs[:, network.CRATER],
    )
    moves = 3 * np.hypot(*outputs[:, network.SHIFT].T), 3 * outputs[:, network.SIZE]
    doubts = np.column_stack([first[rows], 3 * np.abs(plain - mirrored)[:, 2:].mean(axis=1), *moves])
    rows = distinct(center, diameter, logit)
    return Rims(*(values[rows] for values in (center, diameter, shape, logit, contrast(samples), doubts)))


def rim_ellipses(rims: Rims, stretch: Array) -> Array:
    """Rims in the pixels of an image that was enlarged by `stretch` along x and y to find them."""
    center, diameter, shape = rims[:3]
    squash = np.exp(np.abs(shape))
    table = np.column_stack([center.real, center.imag, diameter / 2 * squash, diameter / 2 / squash])
    table = np.column_stack([table, np.degrees(np.angle(shape)) / 2])
    turn, lengths, _ = np.linalg.svd(Craters(table, diameter, 0).axes_px / stretch[:, None])
    angle = (np.degrees(np.arctan2(turn[:, 1, 0], turn[:, 0, 0])) + 90) % 180 - 90
    return np.column_stack([(table[:, :2] + 0.5) / stretch - 0.5, lengths, angle])


def detect_craters(
    image: Array,
    sun_azimuth_deg: float | None = None,
    *,
    camera: Camera | None = None,
    sun_camera: Array | None = None,
    min_diameter_px: float = MIN_DIAMETER_PX,
    min_score: float = MIN_SCORE,
    most_places: int | None = None,
) -> Craters:
    """The craters in a 2-D image of any scale and offset, from 8 px across to about half of its shorter side.

    The Sun's direction is `sun_azimuth_deg` (0 is +x, 90 is +y), or the vector `sun_camera`, which needs the
    `camera`; with neither it is estimated. The `camera` also corrects for oblong pixels. `most_places` bounds
    the time, by judging only so many of the largest and most bowl-like places.
    """
    if image.ndim != 2 or not image.size:
        raise InputError(f"An image must be a 2-D array, not one of shape {image.shape}.")
    if not (0 < min_diameter_px < math.inf and 0 <= min_score <= 1 and math.isfinite(sun_azimuth_deg or 0)):
        raise InputError(
            "The least diameter must be above 0, the least score from 0 to 1, and the azimuth finite."
        )
    square, stretch = finite(image), np.ones(2)
    if camera and not 0.98 < camera.fx_px / camera.fy_px < 1.02:
        stretch = np.minimum(max(camera.fx_px, camera.fy_px) / np.array([camera.fx_px, camera.fy_px]), 4)
        square = cv2.resize(square, None, fx=stretch[0], fy=stretch[1], interpolation=cv2.INTER_CUBIC)
    scales, weights = Scales(square), network.stored_weights()
    if sun_azimuth_deg is not None:
        way = cmath.exp(1j * math.radians(sun_azimuth_deg))
        light: Light | None = Light(complex(way.real * stretch[0], way.imag * stretch[1]))
    elif sun_camera is not None:
        if camera is None:
            raise InputError("sun_camera needs the camera. Give that too, or sun_azimuth_deg instead.")
        light = Light(complex(*(camera.matrix[:2] @ sun_camera * stretch)), float(sun_camera[2]))
    else:
        light = _estimate_light(scales, weights)
    if light is None:
        return Craters(np.empty((0, 5)), np.empty(0), math.nan)
    rims = find_rims(scales, light, min_diameter_px, most_places, weights)
    score = rims.logit
    if len(score):
        score = probability(context.second_opinion(context.features(rims), *context.stored_weights()))
        rims = context.steadied(rims)
    way = complex(light.at(np.array(complex(*square.shape[::-1]) / 2)))
    azimuth = math.degrees(math.atan2(way.imag / stretch[1], way.real / stretch[0])) % 360
    found = Craters(rim_ellipses(rims, stretch), score, azimuth).take(np.argsort(-score))
    inside = ((found.ellipse_px[:, :2] > -0.5) & (found.ellipse_px[:, :2] + 0.5 < image.shape[::-1])).all(
        axis=1
    )
    return found.take(inside & (found.score >= min_score) & (found.diameter_px >= min_diameter_px))
