"""Finding a template in an image: to the pixel by normalized correlation, then finer by least squares."""

from functools import cache

import cv2
import numpy as np

from optnav.core.arrays import Array
from optnav.vision.landmarks.pose import GATE, mahalanobis

SIDE = 44
"""Of a template, in pixels of its binning."""
_RIM = 3
_FINE_PX, _BROAD_PX = 0.8, 2.5
_INFLATION = 12.0
"""Pixels to one independent residual: the filter and the terrain both tie neighbors together."""
_FLOOR_PX = 0.03


def band_pass(image: Array) -> Array:
    """Without the finest detail, which a coarse model lacks, and the broadest, which albedo and law change."""
    return np.asarray(
        cv2.GaussianBlur(image, (5, 5), _FINE_PX) - cv2.GaussianBlur(image, (13, 13), _BROAD_PX)
    )


def search(filtered: Array, template: Array, corner: Array, covariance: Array) -> tuple[Array, float]:
    """The shift of a template from `corner`, within its gate, that correlates best; and that correlation.

    Both images are band-passed. The correlation is 0 where no place in the gate will do.
    """
    reach = np.ceil(GATE * np.sqrt(np.diag(covariance))).astype(int) + 1
    low = np.maximum(corner - reach, 0)
    high = np.minimum(corner + reach + template.shape[::-1], filtered.shape[::-1])
    if (high - low < np.add(template.shape[::-1], 2)).any():
        return np.zeros(2), 0.0
    scores = cv2.matchTemplate(filtered[low[1] : high[1], low[0] : high[0]], template, cv2.TM_CCORR_NORMED)
    _, best, _, (x, y) = cv2.minMaxLoc(scores)
    if mahalanobis(low - corner + (x, y), covariance) > GATE:
        offsets = np.moveaxis(np.indices(scores.shape)[::-1], 0, -1) + (low - corner)
        _, best, _, (x, y) = cv2.minMaxLoc(
            scores, (mahalanobis(offsets, covariance) <= GATE).astype(np.uint8)
        )
    if not (0 < x < scores.shape[1] - 1 and 0 < y < scores.shape[0] - 1):
        return np.zeros(2), 0.0
    before, after = scores[[y, y - 1], [x - 1, x]], scores[[y, y + 1], [x + 1, x]]
    if max(before.max(), after.max()) > best:
        return np.zeros(2), 0.0
    return low - corner + (x, y) + (after - before) / (2 * (2 * best - before - after) + 1e-9), best


@cache
def _taper() -> Array:
    """Weights over a template's inside, falling toward its edge."""
    place = np.linspace(-1, 1, SIDE - 2 * _RIM + 2)[1:-1]
    return np.outer(1 - place**4, 1 - place**4).astype(np.float32).ravel()


def _blur(shift: Array, sigma: float) -> Array:
    """Matrices `(n, inside, SIDE)` that blur a row of pixels and sample its inside at a fractional shift."""
    taps = np.exp(-0.5 * np.minimum((np.arange(-SIDE, SIDE) - shift[:, None]) / sigma, 8) ** 2).astype(
        np.float32
    )
    matrix = taps[:, np.arange(SIDE) - np.arange(_RIM, SIDE - _RIM)[:, None] + SIDE]
    return np.asarray(matrix / matrix.sum(axis=2, keepdims=True))


def _resampled(stack: Array, shift: Array) -> Array:
    """The insides of `(..., n, SIDE, SIDE)` images, band-passed, and taken `(n, 2)` pixels further on."""
    fine, broad = (
        _blur(shift[:, 1], sigma) @ stack @ _blur(shift[:, 0], sigma).swapaxes(1, 2)
        for sigma in (_FINE_PX, _BROAD_PX)
    )
    return np.asarray(fine - broad)


def refine(crops: Array, templates: Array, shift: Array) -> tuple[Array, Array, Array]:
    """The shifts `(n, 2)` of templates within image crops, from a first guess; their covariances and scores.

    The image is fitted as a blend of the template and its square root, which absorbs most of the difference
    between reflectance laws. Pixels that fit badly, such as a boulder that the model lacks, count less.
    """
    count = len(crops)
    crops = crops - crops.mean(axis=(1, 2), keepdims=True)
    templates = np.maximum(templates, 0) / (templates.max(axis=(1, 2), keepdims=True) + 1e-30)
    looks, still = np.array([templates, np.sqrt(templates + 0.02)]), np.zeros((1, 2))
    bases = _resampled(looks, still).reshape(2, count, -1).swapaxes(0, 1)
    weight = np.broadcast_to(_taper(), bases[:, 0].shape)
    slopes = None
    for _ in range(4):
        seen = _resampled(crops, shift).reshape(count, -1)
        size = np.sqrt((seen * seen) @ _taper() / _taper().sum())[:, None] + 1e-30
        seen = seen / size
        if slopes is None:
            blend = _fit(bases, weight, seen)[0].astype(np.float32)
            model = np.einsum("nk,knij->nij", blend, looks)
            steps = (_resampled(model, still - h) - _resampled(model, still + h) for h in 0.25 * np.eye(2))
            slopes = np.stack([2 * step.reshape(count, -1) for step in steps], axis=1)
            design = np.concatenate([slopes, bases], axis=1)
        answer, inverse = _fit(design, weight, seen)
        shift = np.clip(shift + np.clip(answer[:, :2], -0.7, 0.7), -_RIM, _RIM)
        residual = seen - (answer[:, None].astype(np.float32) @ design)[:, 0]
        variance = (weight * residual**2).sum(axis=1) / weight.sum(axis=1)
        weight = _taper() / (1 + residual**2 / (6 * variance[:, None] + 1e-12))
    covariance = _INFLATION * variance[:, None, None] * inverse[:, :2, :2] + _FLOOR_PX**2 * np.eye(2)
    score = np.sqrt(np.maximum(1 - residual**2 @ _taper() / _taper().sum(), 0))
    settled = (
        (np.abs(answer[:, :2]).max(axis=1) < 0.15) & (np.abs(shift).max(axis=1) < 1.5) & (size[:, 0] > 1e-20)
    )
    return shift, covariance, score * settled


def _fit(design: Array, weight: Array, seen: Array) -> tuple[Array, Array]:
    """Weighted least squares for each of a stack: the coefficients, and the inverse of the normal matrix."""
    weighted = design * weight[:, None]
    normal = (weighted @ design.swapaxes(1, 2)).astype(float)
    inverse = np.linalg.inv(normal * (1 + 1e-4 * np.eye(design.shape[1])) + 1e-9 * np.eye(design.shape[1]))
    return (inverse @ (weighted @ seen[..., None]))[..., 0], inverse
