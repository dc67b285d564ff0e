"""Craters from the pixels alone."""

import cmath
import math
from dataclasses import dataclass

import cv2
import numpy as np

from optnav.core.arrays import Array
from optnav.core.errors import InputError
from optnav.geometry.camera import Camera
from optnav.vision.landmarks.marks import Marks, Tile, find_rims, octaves, tiles
from optnav.vision.landmarks.network import SIZES_PX
from optnav.vision.landmarks.pyramid import finite

MIN_SCORE = 0.6
MIN_DIAMETER_PX = 10.0
_RESOLVED_PX = 8.0
"""For smaller craters the image is enlarged."""
_LARGEST = 0.75
"""Of the image's shorter side. With no ground around it, a bowl cannot be told from vignetting."""
_TILE_PX, _MARGIN_PX = (160, 640), 32
_SUN_TURN = 0.4
"""In radians: how much the way to the Sun may turn across a tile."""
_SUN_TILE_PX, _SUN_TILES = 160, (2, 12)
"""How many unbinned tiles the Sun is sought in: at first, and if their votes add up to less than `_SURE_VOTE`."""
_SURE_VOTE = 3.0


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


def _shading(image: Array, rims: Marks) -> Array:
    """For each rim, the unit vector from its bright wall to its dark one."""
    disc = (np.array([[0.12], [0.24], [0.36]]) * np.exp(1j * np.arange(12) * math.tau / 12)).ravel()
    places = rims.center[:, None] + rims.diameter[:, None] * disc
    x, y = np.rint(places.real).astype(int), np.rint(places.imag).astype(int)
    toward = -(image[y.clip(0, image.shape[0] - 1), x.clip(0, image.shape[1] - 1)] @ disc)
    return np.asarray(toward / (np.abs(toward) + 1e-30))


def _contrast(tile: Tile) -> float:
    return sum(float(np.abs(np.diff(tile.pixels, axis=axis)).sum()) for axis in (0, 1))


def _estimate_sun(levels: dict[int, Array]) -> complex:
    """The shading of the craters that show under the best of four trial Suns, or 0 if none does.

    The trials are on a few tiles of each scale, those with the most contrast.
    """
    ranked = {n: sorted(tiles(level, n, _SUN_TILE_PX, 0), key=_contrast) for n, level in levels.items()}
    sample, rough = list[Tile](), 0j

    def vote(sun: complex) -> complex:
        rims = find_rims(sample, [sun] * len(sample))
        return complex(rims.score**4 @ _shading(levels[1], rims))

    for count in _SUN_TILES:
        more = [tile for binning, parts in ranked.items() for tile in parts[-max(count // binning, 1) :]]
        if len(more) > len(sample) and abs(rough) < _SURE_VOTE:
            sample = more
            rough = max((vote(1j**quarter) for quarter in range(4)), key=abs)
    return vote(rough) if rough else 0


def _ellipses(rims: Marks, stretch: Array) -> Array:
    """Rims in the pixels of an image that was enlarged by `stretch` along x and y to find them."""
    center, diameter, shape, score = rims
    table = np.column_stack([center.real, center.imag, diameter / 2, diameter / 2 / np.exp(np.abs(shape))])
    table = np.column_stack([table, np.degrees(np.angle(shape)) / 2])
    turn, lengths, _ = np.linalg.svd(Craters(table, score, 0).axes_px / stretch[:, None])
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
) -> Craters:
    """The craters in a 2-D image of any scale and offset, up to three quarters of its shorter side across.

    The Sun's direction is `sun_azimuth_deg` (0 is +x, 90 is +y), or the vector `sun_camera`, which needs the
    `camera`; with neither it is estimated. The `camera` also corrects for oblong pixels. A `min_diameter_px`
    of 20 takes a quarter of the time, and one under 8 four times as long.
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
    if min_diameter_px < _RESOLVED_PX:
        stretch = 2 * stretch
    if stretch.max() > 1:
        square = cv2.resize(square, None, fx=stretch[0], fy=stretch[1], interpolation=cv2.INTER_CUBIC)
    levels, convergence = octaves(square), 0.0  # in perspective, the lines toward the Sun meet in a point
    if sun_azimuth_deg is not None:
        way = cmath.exp(1j * math.radians(sun_azimuth_deg))
        sun = complex(way.real * stretch[0], way.imag * stretch[1])
    elif sun_camera is not None:
        if camera is None:
            raise InputError("sun_camera needs the camera. Give that too, or sun_azimuth_deg instead.")
        sun, convergence = complex(*(camera.matrix[:2] @ sun_camera * stretch)), float(sun_camera[2])
    elif not (sun := _estimate_sun(levels)):
        return Craters(np.empty((0, 5)), np.empty(0), math.nan)
    way = sun - convergence * complex(*square.shape[::-1]) / 2
    evenly_lit_px = _SUN_TURN * abs(way) / (abs(convergence) + 1e-9)
    parts = [
        tile
        for binning, level in levels.items()
        if 2 * binning * SIZES_PX[0] > min_diameter_px * stretch.min()
        for tile in tiles(level, binning, int(np.clip(evenly_lit_px / binning, *_TILE_PX)), _MARGIN_PX)
    ]
    rims = find_rims(parts, [sun - convergence * tile.middle for tile in parts])
    azimuth = math.degrees(math.atan2(way.imag / stretch[1], way.real / stretch[0])) % 360
    rims = rims.take(rims.diameter < _LARGEST * min(square.shape))
    found = Craters(_ellipses(rims, stretch), rims.score, azimuth)
    inside = ((found.ellipse_px[:, :2] > -0.5) & (found.ellipse_px[:, :2] + 0.5 < image.shape[::-1])).all(
        axis=1
    )
    return found.take(inside & (found.score >= min_score) & (found.diameter_px >= min_diameter_px))
