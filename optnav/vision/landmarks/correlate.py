"""Finding a template in an image: to the pixel by normalized correlation, then finer by least squares."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from optnav.core.arrays import Array
from optnav.core.statistics import mahalanobis2
from optnav.vision.landmarks.pose import GATE

SIDE = 64
"""Of a template, in pixels of its binning."""
_RIM = 4
_INSIDE = SIDE - 2 * _RIM
_BLOCK = 8
"""Residuals this far apart are taken as independent."""
_FINE_PX = 0.7
_INFLATION = 3.0
"""Of the covariance, fitted on renders: an error that shifts a whole feature leaves no residual."""
_FLOOR_PX = 0.02
_EDGE = 1 - np.linspace(-1, 1, _INSIDE + 2, dtype=np.float32)[1:-1] ** 4
_TAPER = np.outer(_EDGE, _EDGE).ravel()
_BLOCKS = np.eye(_INSIDE // _BLOCK, dtype=np.float32).repeat(_BLOCK, axis=0)
_POOLING = cv2.getGaussianKernel(13, 3)
_RIDGE = 1e-6 * np.eye(4)
_OFFSETS = np.arange(-_RIM, _RIM + 1.0)


class Template(NamedTuple):
    """A square of the onboard model as the camera would see it."""

    brightness: Array
    relief: Array
    """The ground's height above its surroundings, to any scale."""


class Measured(NamedTuple):
    shift_px: Array
    covariance_px2: Array
    score: float


def band_pass(image: Array) -> Array:
    """Without the finest detail, which a coarse model lacks, and the broadest, which albedo and law change."""
    return np.asarray(cv2.GaussianBlur(image, (5, 5), 0.8) - cv2.GaussianBlur(image, (11, 11), 2.2))


def search(filtered: Array, template: Array, corner: Array, covariance: Array) -> tuple[Array, float]:
    """The shift of a template from `corner`, within its gate, that correlates best; and that correlation.

    Both images are band-passed. The correlation is 0 where no peak lies in the gate.
    """
    reach = np.ceil(GATE * np.sqrt(np.minimum(np.diag(covariance), 1e10))).astype(int) + 1
    low = np.maximum(corner - reach, 0)
    high = np.minimum(corner + reach + template.shape[::-1], filtered.shape[::-1])
    if (high - low < np.add(template.shape[::-1], 2)).any():
        return np.zeros(2), 0.0
    scores = cv2.matchTemplate(filtered[low[1] : high[1], low[0] : high[0]], template, cv2.TM_CCORR_NORMED)
    _, best, _, (x, y) = cv2.minMaxLoc(scores)
    if mahalanobis2(low - corner + (x, y), covariance) > GATE**2:
        offsets = np.moveaxis(np.indices(scores.shape)[::-1], 0, -1) + (low - corner)
        allowed = mahalanobis2(offsets, covariance) <= GATE**2
        _, best, _, (x, y) = cv2.minMaxLoc(scores, allowed.astype(np.uint8))
    if not (0 < x < scores.shape[1] - 1 and 0 < y < scores.shape[0] - 1):
        return np.zeros(2), 0.0
    before, after = scores[[y, y - 1], [x - 1, x]], scores[[y, y + 1], [x + 1, x]]
    if max(before.max(), after.max()) > best:
        return np.zeros(2), 0.0
    return low - corner + (x, y) + (after - before) / (2 * (2 * best - before - after) + 1e-9), best


def _sharp(image: Array) -> Array:
    return np.asarray(image - cv2.GaussianBlur(image, (7, 7), 1.3))


def _taps(shift: float) -> Array:
    taps = np.exp(np.square(_OFFSETS - shift) * (-0.5 / _FINE_PX**2))
    return np.asarray(taps / taps.sum())


_STILL = _taps(0)
_SLOPE = (_taps(-1e-3) - _taps(1e-3)) / 2e-3


def _sampled(image: Array, along_x: Array, along_y: Array) -> Array:
    """A square's inside, filtered. Gaussian taps off center blur and interpolate in one step."""
    return cv2.sepFilter2D(image, -1, along_x, along_y)[_RIM:-_RIM, _RIM:-_RIM].ravel()


def _refine(crop: Array, template: Template, shift: Array) -> Measured | None:
    """A template's shift within an image crop of its size, from a guess within a pixel; None if it drifts.

    Besides the shading, the fit has a term for albedo that follows the relief, such as a crater's bright
    rim, which would otherwise read as a shift toward the Sun. Regions that fit badly, such as a boulder that
    the model lacks, count less. The covariance comes from how much the parts of the square disagree.
    """
    crop, brightness = _sharp(crop - crop[0, 0]), _sharp(template.brightness)
    design = np.array(
        [
            _sampled(brightness, _SLOPE, _STILL),
            _sampled(brightness, _STILL, _SLOPE),
            _sampled(brightness, _STILL, _STILL),
            _sampled(_sharp(template.brightness * template.relief), _STILL, _STILL),
        ]
    )
    shading, albedo = (cv2.norm(row) / _INSIDE + 1e-30 for row in design[2:])
    if not (shading > 1e-30 and crop.any()):
        return None
    design[:3] /= shading
    design[3] /= albedo
    weight = _TAPER
    for _ in range(3):
        seen = _sampled(crop, _taps(shift[0]), _taps(shift[1]))
        weighted = design * weight
        normal = (weighted @ design.T).astype(float)
        inverse = cv2.invert(normal + normal[2, 2] * _RIDGE)[1]
        answer = inverse @ (weighted @ seen)
        residual, gain = seen - answer.astype(np.float32) @ design, answer[2:] @ normal[2, 2:] / normal[2, 2]
        shift = shift + answer[:2] / max(gain, 1e-30)
        if not (abs(shift[0]) < 2 and abs(shift[1]) < 2):
            return None
        power = np.square(residual / (cv2.norm(residual) / _INSIDE + 1e-30)).reshape(_INSIDE, _INSIDE)
        weight = _TAPER / (cv2.sepFilter2D(power, -1, _POOLING, _POOLING, delta=0.1).ravel())
    blocks = _BLOCKS.T @ (weighted * residual).reshape(4, _INSIDE, _INSIDE) @ _BLOCKS
    pulls = inverse[:2] @ blocks.reshape(4, -1) / gain
    score = weight @ (design[2] * seen) / math.sqrt(float(weight @ design[2] ** 2) * float(weight @ seen**2))
    return Measured(shift, _INFLATION * pulls @ pulls.T + _FLOOR_PX**2 * np.eye(2), float(score))


def find(image: Array, template: Template, corner: Array, gate: Array) -> Measured | None:
    """How far from `corner`, its predicted first pixel, a template lies in an image, within a gate's covariance."""
    reach = np.ceil(GATE * np.sqrt(np.minimum(np.diag(gate), 1e10))).astype(int) + 1
    low, high = np.maximum(corner - reach, 0), corner + reach + SIDE
    inside = band_pass(template.brightness)[_RIM:-_RIM, _RIM:-_RIM]
    near = band_pass(image[low[1] : high[1], low[0] : high[0]])
    shift, peak = search(near, inside - inside.mean(), corner - low + _RIM, gate)
    x, y = first = np.clip(corner + np.rint(shift).astype(int), 0, np.subtract(image.shape[::-1], SIDE))
    guess = shift + corner - first
    if peak < 0.1 or np.abs(guess).max() > 1.5:
        return None
    measured = _refine(image[y : y + SIDE, x : x + SIDE], template, guess)
    return measured and measured._replace(shift_px=measured.shift_px + first - corner)
