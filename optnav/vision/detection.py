"""Finding the sources of light in a frame."""

import math

import numpy as np

from optnav.core.arrays import Array
from optnav.geometry.camera import Window
from optnav.vision.background import Background, estimate_background, remove_smear
from optnav.vision.center import Context, NotFound
from optnav.vision.cleaning import UNKNOWN_BLUR, Blur, blur_of, repair
from optnav.vision.components import CLEAR_SIGMAS, Component, components
from optnav.vision.source import Field, Source, central_spread, principal_variances

_SMOOTHED_NOISE = 0.375  # what 3 × 3 binomial smoothing leaves of white noise
_MAX_SOURCES = 2000
_LEAST_BLUR = 0.05
"""Optics whose `Blur.neighbor` is under this make a point look like a hot pixel."""


def _signal(image: Array, background: Background, blur: Blur) -> tuple[Array, Array]:
    """The image above its background with bad pixels repaired, and which those are."""
    if image.dtype.kind == "f":
        with np.errstate(over="ignore", invalid="ignore"):
            signal = (image - np.float64(background.level)).astype(np.float32, order="C")
        signal[np.isinf(signal)] = np.nan
    else:
        signal = image.astype(np.float32, order="C")
        signal -= background.level
    if background.slope is not None:
        signal -= background.slope
    noise, bad = background.noise, np.zeros(image.shape, np.uint8)
    trusted = blur.calibrated and noise.calibrated
    neighbor = blur.neighbor if trusted else min(blur.neighbor, UNKNOWN_BLUR.neighbor)
    for _ in range(3):  # repairing one pixel of a track exposes the next
        if not repair(signal, bad, neighbor, noise.sky, noise.shot, not trusted):
            break
    return signal, bad


def _threshold(signal: Array, rule: str | float, level: float, noise_threshold: float) -> float:
    if rule == "otsu" and signal.max() > max(signal.min(), noise_threshold):
        from skimage.filters import threshold_otsu

        counts, edges = np.histogram(signal, 256)
        return max(float(threshold_otsu(hist=(counts, edges[1:]))), noise_threshold)
    return noise_threshold if isinstance(rule, str) else max(rule - level, 0.0)


def _without_smear(signal: Array, found: list[Component], sky: float) -> float:
    """Remove stripes that run from one edge of the image to the other, and return their highest level."""
    highest = 0.0
    for component in found:
        left, top, right, bottom = (abs(int(bound)) for bound in component.highest[:4])
        for view, first, last, length in (
            (signal, left, right, bottom - top),
            (signal.T, top, bottom, right - left),
        ):
            if length + 1 == len(view) > 3 * (last - first):
                highest = max(highest, remove_smear(view, slice(max(first - 2, 0), last + 3), sky))
    return highest


def _is_track(component: Component, field: Field) -> bool:
    """Whether a component is thinner than the optics allow: a cosmic ray that was not repaired."""
    sky, (peak, _, bad) = field.noise.sky, component.highest[4:]
    if field.blur.neighbor < _LEAST_BLUR or peak < 7 * sky:
        return False
    if (peak > 50 * sky or bad) and principal_variances(*central_spread(component.footprint))[0] < 0.18:
        return True  # under two pixels thick, and bright, or what repair left of a track
    cut = CLEAR_SIGMAS * sky / peak
    left = 1 + cut * math.log(cut) / (1 - cut)  # of a Gaussian's variance, when its wings are cut off there
    thickness = principal_variances(*central_spread(component.clear))[0] + 6 * sky / component.clear[0]
    return peak > 12 * sky and thickness < left * field.blur.variance_px2 / 2


def detect(image: Array, context: Context) -> list[Source]:
    """Every source of light, brightest first. Raises `NotFound` where there is none."""
    camera = context.camera
    level, slope, noise, full = background = estimate_background(image, camera.sensor if camera else None)
    if level >= full:
        raise NotFound("the frame is saturated")
    blur = blur_of(camera) if camera else UNKNOWN_BLUR
    signal, bad = _signal(image, background, blur)
    # Noise alone passes this in about one frame of a thousand, whatever the frame's size.
    significant = math.sqrt(2 * math.log(300 * max(image.size, 256))) * _SMOOTHED_NOISE * noise.sky
    threshold = _threshold(signal, context.threshold, level, significant)
    rule = threshold, min(threshold, significant), blur.neighbor >= _LEAST_BLUR, noise
    labels, found = components(signal, bad, *rule)
    if smear := image.size > 4096 and _without_smear(signal, found, noise.sky):
        labels, found = components(signal, bad, *rule)

    saturation = (full - level - smear - (0 if slope is None else float(slope.max()))) * (1 - 1e-6)
    frame = Window(*context.origin, image.shape[1], image.shape[0])
    field = Field(signal, bad, labels, frame, noise, blur, threshold, saturation)
    found.sort(key=lambda component: -component.light[0])
    sources = [Source(field, c) for c in found[:_MAX_SOURCES] if c.light[0] > 0 and not _is_track(c, field)]
    if not sources:
        spikes = found or (bad.astype(bool) & np.isfinite(image)).any()
        raise NotFound(
            "only hot pixels or cosmic rays stand out" if spikes else "nothing stands above the threshold"
        )
    return sources
