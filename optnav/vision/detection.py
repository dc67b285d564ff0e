"""Finding the sources in a frame, and choosing the body among them."""

import math
from functools import reduce

import numpy as np

from optnav.core.arrays import Array
from optnav.geometry.camera import Window
from optnav.vision.background import Background, estimate_background, remove_smear
from optnav.vision.center import Context, NotFound
from optnav.vision.cleaning import UNKNOWN_BLUR, Blur, blur_of, repair
from optnav.vision.components import Component, components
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
    if rule == "noise":
        return noise_threshold
    if rule == "otsu":
        from skimage.filters import threshold_otsu

        return max(float(threshold_otsu(signal.ravel())), noise_threshold)
    return max(float(rule) - level, 0.0)


def _without_smear(signal: Array, found: list[Component], sky: float) -> bool:
    """Remove stripes that run from one edge of the image to the other, and say whether there were any."""
    changed = False
    for component in found:
        left, top, right, bottom = (abs(int(bound)) for bound in component.highest[:4])
        for view, first, last, length in (
            (signal, left, right, bottom - top),
            (signal.T, top, bottom, right - left),
        ):
            if length + 1 == len(view) > 3 * (last - first):
                changed |= remove_smear(view, slice(max(first - 2, 0), last + 3), sky)
    return changed


def _is_track(component: Component, field: Field) -> bool:
    """Whether a component is thinner than the optics allow: a cosmic ray too faint to be repaired."""
    if field.blur.neighbor < _LEAST_BLUR or component.clear[0] < 40 * field.noise.sky:
        return False
    return principal_variances(*central_spread(component.clear))[0] < field.blur.variance_px2 / 2


def _gap(a: Window, b: Window) -> float:
    along_x, along_y = (
        max(a.x - b.x - b.width, b.x - a.x - a.width),
        max(a.y - b.y - b.height, b.y - a.y - a.height),
    )
    return math.hypot(max(along_x, 0), max(along_y, 0))


def _joined(sources: list[Source]) -> list[Source]:
    """Shadows break a body into pieces. An extended source takes in the fainter ones around it."""
    joined = []
    while sources:
        main, *sources = sources
        if main.size > 1.5:
            pieces = {
                s for s in sources if s.peak < 1.5 * main.peak and _gap(main.box, s.box) < 1.5 * main.size
            }
            parts = [source.component for source in sources if source in pieces]
            sources = [source for source in sources if source not in pieces]
            main = Source(main.field, reduce(Component.joined, parts, main.component)) if parts else main
        joined.append(main)
    return joined


def _cost(source: Source, context: Context) -> float:
    """Lower for a source nearer the predicted place and flux; infinite outside the gate."""
    cost = -math.log(source.flux)
    if context.predicted_flux_dn and context.predicted_flux_dn > 0:
        cost = 2 * math.log(source.flux / context.predicted_flux_dn) ** 2
    if context.predicted_px is None:
        return cost
    x, y = context.predicted_px
    distance = max(math.hypot(source.x - x, source.y - y) - 2 * source.size, 0)
    if context.gate_px is not None and not distance <= context.gate_px:
        return math.inf
    return cost + 4.5 * (distance / (context.gate_px or max(source.field.signal.shape) / 2)) ** 2


def detect(image: Array, context: Context) -> list[Source]:
    """The sources that could be the body, likeliest first. Raises `NotFound` where there is none."""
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
    if image.size > 4096 and _without_smear(signal, found, noise.sky):
        labels, found = components(signal, bad, *rule)

    saturation = (full - level - (0 if slope is None else float(slope.max()))) * (1 - 1e-6)
    frame = Window(*context.origin, image.shape[1], image.shape[0])
    field = Field(signal, bad, labels, frame, noise, blur, threshold, saturation)
    found.sort(key=lambda component: -component.light[0])
    sources = [Source(field, c) for c in found[:_MAX_SOURCES] if c.light[0] > 0 and not _is_track(c, field)]
    if not sources:
        spikes = found or (bad.astype(bool) & np.isfinite(image)).any()
        raise NotFound(
            "only hot pixels or cosmic rays stand out" if spikes else "nothing stands above the threshold"
        )
    costs = {source: _cost(source, context) for source in _joined(sources)}
    sources = sorted((source for source, cost in costs.items() if cost < math.inf), key=costs.__getitem__)
    if not sources:
        raise NotFound("no source lies within the gate about the predicted position")
    return sources
