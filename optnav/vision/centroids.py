"""First moments: of a source's mask, and of its brightness."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from optnav.core.arrays import Array
from optnav.vision.sources import Source, moments, raw_moments


class Centroid(NamedTuple):
    x: float
    y: float
    covariance: Array
    """From noise alone."""


def propagated(source: Source, x: float, y: float, variance: Array, total: float) -> Centroid:
    """A centroid whose weights sum to `total`, and are independent with the given variance."""
    one, sum_x, sum_y, xx, xy, yy = raw_moments(variance)
    u, v = x - source.box.x, y - source.box.y
    across = xy - u * sum_y - v * sum_x + u * v * one
    scatter = [[xx - 2 * u * sum_x + u * u * one, across], [across, yy - 2 * v * sum_y + v * v * one]]
    return Centroid(x, y, np.array(scatter) / total**2)


def brightness_centroid(source: Source) -> Centroid:
    """The mean position of the light above the background."""
    variance = source.field.noise.variance(source.light) * source.aperture
    return propagated(source, source.x, source.y, variance, source.flux)


def mask_centroid(source: Source) -> Centroid:
    """The mean position of the pixels above the threshold, after a 3 × 3 median filter.

    A source that the filter erases is measured without it. Each pixel on the mask's border is in or out by
    the chance of where the true border falls, which gives the covariance.
    """
    field = source.field
    mask = (cv2.medianBlur(source.light, 3) > field.threshold) & source.aperture
    if not mask.any():
        mask = (source.light >= min(field.threshold, source.peak)) & source.aperture
    area, x, y, _ = moments(mask)
    border = mask - cv2.erode(mask, np.ones((3, 3), np.uint8), borderValue=0)
    centroid = propagated(source, source.box.x + x, source.box.y + y, border / 8, area)
    return centroid._replace(covariance=centroid.covariance + np.eye(2) / (12 * area * math.sqrt(area)))
