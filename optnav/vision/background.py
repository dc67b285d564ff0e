"""The sky's level, and the noise of a pixel."""

import math
from typing import NamedTuple

import numpy as np

from optnav.core.arrays import Array
from optnav.render.sensor import SensorConfig
from optnav.vision.center import NotFound

_SAMPLES = 4096
_MIN_SAMPLES_FOR_SLOPE = 2000
_TYPICAL_NOISE_E = 10.0
"""Stands in for an unknown gain: the sky's noise is taken to be this many electrons."""


class Noise(NamedTuple):
    """A pixel's variance is `sky² + shot · signal + (pattern · signal)²`, in the image's units."""

    sky: float
    shot: float
    pattern: float
    calibrated: bool

    def variance(self, signal: Array) -> Array:
        light = np.maximum(signal, 0)
        variance: Array = self.sky**2 + light * (self.shot + self.pattern**2 * light)
        return variance


class Background(NamedTuple):
    level: float
    slope: Array | None
    """What vignetting or stray light adds to `level` at each pixel; None for a flat sky."""
    noise: Noise
    saturation: float
    """The image value from which a pixel counts as full."""


def _darkest_population(ordered: Array, step: float) -> Array:
    """The sky among sorted samples. It is grown from the dark end, since a body may fill most of the frame."""
    count = min(max(len(ordered) // 10, 24), len(ordered))
    for _ in range(12):
        low, middle, high = (ordered.item(int(share * count)) for share in (0.16, 0.5, 0.84))
        spread = max(middle - low, min(high - middle, 2 * (middle - low + step)), step / 2)
        before, count = count, int(ordered.searchsorted(middle + 4 * spread, "right"))
        if abs(count - before) <= count // 50:
            break
    return ordered[ordered.searchsorted(middle - 5 * spread) : count]


def _mean_and_sigma(values: Array) -> tuple[float, float]:
    mean = float(values.sum()) / len(values)
    rest = values - mean
    return mean, math.sqrt(rest @ rest / len(values))


def _pixel_to_pixel_sigma(image: Array, stride: int) -> float:
    """The noise as neighbors' differences show it, which slopes and bodies barely touch."""
    with np.errstate(invalid="ignore"):
        steps = np.abs(image[::stride, 1::stride].astype(float) - image[::stride, :-1:stride])
    steps = steps[np.isfinite(steps)]
    return float(np.quantile(steps, 0.68)) / math.sqrt(2) if steps.size else 0.0


def _fit_slope(samples: Array, limits: Array, shape: tuple[int, ...], stride: int) -> tuple[Array, float]:
    """A quadratic surface through the samples within `limits`, and their scatter about it."""
    ys, xs = (np.vander(np.linspace(-1, 1, size), 3) for size in shape)
    rows, columns = np.nonzero((samples >= limits[0]) & (samples <= limits[-1]))
    terms = (ys[rows * stride, :, None] * xs[columns * stride, None, :]).reshape(-1, 9)
    values, kept = samples[rows, columns], np.ones(len(rows), bool)
    for _ in range(4):
        weights = np.linalg.lstsq(terms[kept], values[kept])[0]
        rest = values - terms @ weights
        sigma = float(rest[kept].std())
        kept = np.abs(rest) <= 3.5 * sigma + abs(float(rest[kept].mean()))
    return (ys @ weights.reshape(3, 3)).astype(np.float32) @ xs.T.astype(np.float32), sigma


def estimate_background(image: Array, sensor: SensorConfig | None = None) -> Background:
    """The sky of an image in any units. `sensor` is used only where the sky looks like that sensor's."""
    stride, whole = max(math.isqrt(image.size // _SAMPLES), 1), image.dtype.kind in "iu"
    samples = image[::stride, ::stride].astype(float)
    ordered = samples.ravel() if whole else samples[np.isfinite(samples)]
    if stride > 1 and len(ordered) < 24:
        ordered = image[np.isfinite(image)].astype(float)
    if not len(ordered):
        raise NotFound("no pixel has a value")
    ordered = np.sort(ordered)
    # A noiseless image still needs a scale for what is negligible.
    step = 1.0 if whole else 1e-5 * max(-ordered.item(0), ordered.item(-1), 1e-25)
    sky = _darkest_population(ordered, step)
    level, sigma = _mean_and_sigma(sky)
    if sky[0] == sky[len(sky) * 9 // 10] and 2 * len(sky) < len(ordered):  # perhaps padding, not sky
        rest = _darkest_population(ordered[len(sky) :], step)
        if 2 * len(rest) > len(ordered) and rest.std() < 1.5 * _pixel_to_pixel_sigma(image, stride):
            sky, (level, sigma) = rest, _mean_and_sigma(rest)

    slope = None
    if (
        len(sky) > _MIN_SAMPLES_FOR_SLOPE
        and stride > 1
        and sigma > 1.3 * _pixel_to_pixel_sigma(image, stride) + step
    ):
        slope, sigma = _fit_slope(samples, sky, image.shape, stride)
        slope -= np.float32(level)

    if sensor:
        gain = sensor.gain_e_per_dn
        least = math.sqrt((sensor.read_noise_e / gain) ** 2 + sensor.offset_pattern_dn**2 + 1 / 12)
        above = level - sensor.bias_dn
        plausible = above > -3 * least - 1 and (
            whole or abs(above) < 0.05 * sensor.bias_dn or sigma > least / 2
        )
        if plausible:
            sigma = least if sigma < least * (1 + 2 / math.sqrt(len(sky))) else sigma
            full = min(sensor.saturation_dn, sensor.bias_dn + sensor.full_well_e / gain - 4 * least)
            return Background(level, slope, Noise(sigma, 1 / gain, sensor.gain_pattern, True), full)
    sigma = max(sigma, step / 2)
    full = 2.0 ** (8 * image.itemsize - (image.dtype.kind == "i")) - 1 if whole else math.inf
    return Background(level, slope, Noise(sigma, sigma / _TYPICAL_NOISE_E, 0.0, False), full)
