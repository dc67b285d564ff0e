"""Finding the sources in a frame, and choosing the body among them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from optnav.core.arrays import Array
from optnav.core.errors import InputError
from optnav.geometry.camera import Window
from optnav.vision.background import Background, Noise, estimate_background
from optnav.vision.center import Center, Context, NotFound
from optnav.vision.cleaning import UNKNOWN_BLUR, Blur, blur_of, mark, repair

_SMOOTHED_NOISE = 0.375  # what 3 × 3 binomial smoothing leaves of white noise
_MARGIN_PX = 3
_MAX_SOURCES = 2000
_SQUARE = np.ones((3, 3), np.uint8)


class Field(NamedTuple):
    """A whole image, made ready for measuring."""

    image: Array
    signal: Array
    """Above the background, as float32, with bad pixels repaired."""
    bad: Array
    origin: tuple[int, int]
    background: Background
    blur: Blur
    threshold: float
    """Above the background."""

    @property
    def noise(self) -> Noise:
        return self.background.noise

    @property
    def frame(self) -> Window:
        return Window(*self.origin, self.image.shape[1], self.image.shape[0])

    def full(self, box: Window) -> Array:
        """Which pixels of a box are saturated. With no calibration, a flat top counts too."""
        values, level = self.image[box.within(self.frame)], self.background.saturation
        if not self.noise.calibrated:
            top = np.fmax.reduce(values, axis=None)
            if top - self.background.level > 100 * self.noise.sky and np.count_nonzero(values == top) > 4:
                level = min(level, top)
        return np.asarray(values >= level)


@dataclass(frozen=True, eq=False)
class Source:
    """One source, with its moments. Positions are in full-frame pixels, and arrays cover `box`."""

    field: Field
    outlines: Sequence[Array]
    box: Window
    aperture: Array
    """One within a pixel of the outlines, else zero."""
    light: Array
    """The signal within the aperture."""
    flux: float
    peak: float
    x: float
    y: float
    spread: tuple[float, float, float]
    """The central second moments xx, xy and yy, blur included."""
    extent: tuple[int, int, int, int]
    """The first and last detected column and row: left, top, right, bottom."""

    def center(
        self, method: str, x: float, y: float, covariance: Array, systematic: float = 0.0, whole: bool = True
    ) -> Center:
        """A result for this source. `systematic` is added to the covariance.

        A method that needs the `whole` body may be off by the body's size where the edge cuts it.
        """
        field, frame, (left, top, right, bottom) = self.field, self.field.frame, self.extent
        cut = self._is_cut(frame)
        saturated = self.peak > 0 and np.count_nonzero(field.full(self.box) & self.aperture) > 0
        masked = np.count_nonzero(field.bad[self.box.within(frame)] & self.aperture) > 0
        flags = ("edge",) * cut + ("saturated",) * bool(saturated) + ("masked",) * bool(masked)
        if cut and whole:
            systematic = math.hypot(systematic, math.sqrt(max(principal_variances(*self.spread)[1], 1 / 12)))
        if systematic:
            covariance = covariance + np.array([[systematic**2, 0], [0, systematic**2]])
        variance = np.count_nonzero(self.aperture) * field.noise.sky**2 + field.noise.shot * self.flux
        radius = max(x - left, right - x, y - top, bottom - y) + 0.5
        return Center(
            True, x, y, covariance, method, "", flags, systematic, self.peak, self.flux, radius,
            self.flux / math.sqrt(variance),
        )  # fmt: skip

    def _is_cut(self, frame: Window) -> bool:
        """Whether light worth counting reaches the image's edge, or a region of undefined pixels."""
        left, top, right, bottom = self.extent
        inside = frame.x < left and frame.y < top
        if not (inside and right < frame.x + frame.width - 1 and bottom < frame.y + frame.height - 1):
            sides = self.light[0], self.light[-1], self.light[:, 0], self.light[:, -1]
            if max(side.max() for side in sides) > 0.1 * self.flux / self.light.size:
                return True
        if self.field.image.dtype.kind != "f":
            return False
        undefined = ~np.isfinite(self.field.image[self.box.within(frame)])
        return bool(
            undefined.any()
            and (cv2.erode(undefined.view(np.uint8), _SQUARE) & cv2.dilate(self.aperture, _SQUARE)).any()
        )


def principal_variances(xx: float, xy: float, yy: float) -> tuple[float, float]:
    """The smaller and larger eigenvalue of a symmetric 2 × 2 matrix."""
    mean, half = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
    return mean - half, mean + half


def _otsu(signal: Array) -> float:
    top = max(float(signal.max()), 1e-30)
    levels = np.clip(signal * np.float32(255 / top), 0, 255).astype(np.uint8)
    return (cv2.threshold(levels, 0, 1, cv2.THRESH_OTSU)[0] + 1) * top / 255


def prepare(image: Array, context: Context) -> Field:
    """Subtract the background, repair bad pixels and set the threshold."""
    camera = context.camera
    background = estimate_background(image, camera.sensor if camera else None)
    blur, noise = blur_of(camera) if camera else UNKNOWN_BLUR, background.noise
    if background.level >= background.saturation:
        raise NotFound("the frame is saturated")
    with np.errstate(over="ignore", invalid="ignore"):
        signal = np.subtract(image, background.level, dtype=np.float32, order="C")
    if background.slope is not None:
        signal -= background.slope
    if image.dtype.kind == "f":
        signal[np.isinf(signal)] = np.nan
    bad, trusted = np.zeros(image.shape, bool), blur.calibrated and noise.calibrated
    neighbor = blur.neighbor if trusted else min(blur.neighbor, UNKNOWN_BLUR.neighbor)
    for _ in range(3):  # repairing one pixel of a track exposes the next
        if not repair(signal, bad, neighbor, noise.sky, noise.shot, not trusted):
            break
    # Noise alone passes this in about one frame of a thousand, whatever the frame's size.
    threshold = math.sqrt(2 * math.log(300 * max(image.size, 256))) * _SMOOTHED_NOISE * noise.sky
    if context.threshold == "otsu":
        threshold = max(_otsu(signal), threshold)
    elif context.threshold != "noise":
        if isinstance(context.threshold, str) or not math.isfinite(context.threshold):
            raise InputError(f"threshold = {context.threshold!r}: should be noise, otsu or a number.")
        threshold = context.threshold - background.level
    return Field(image, signal, bad, context.origin, background, blur, threshold)


def _source(field: Field, outlines: Sequence[Array]) -> Source | None:
    x, y, width, height = cv2.boundingRect(outlines[0] if len(outlines) == 1 else np.concatenate(outlines))
    left, top = max(x - _MARGIN_PX, 0), max(y - _MARGIN_PX, 0)
    signal = field.signal[top : y + height + _MARGIN_PX, left : x + width + _MARGIN_PX]
    inside = np.zeros(signal.shape, np.uint8)
    cv2.drawContours(inside, outlines, -1, 1, cv2.FILLED, offset=(-left, -top))
    aperture = cv2.dilate(inside, _SQUARE)
    light = signal * aperture
    flux, mean_x, mean_y, spread = moments(light)
    if not flux > 0:
        return None
    x0, y0 = field.origin
    box = Window(left + x0, top + y0, signal.shape[1], signal.shape[0])
    extent = x + x0, y + y0, x + x0 + width - 1, y + y0 + height - 1
    peak = float(light.max())
    return Source(
        field, outlines, box, aperture, light, flux, peak, box.x + mean_x, box.y + mean_y, spread, extent
    )


def moments(weights: Array) -> tuple[float, float, float, tuple[float, float, float]]:
    """The sum, the mean x and y, and the central moments xx, xy and yy of an array."""
    total, x, y, xx, xy, yy = raw_moments(weights)
    if not total > 0:
        return 0.0, math.nan, math.nan, (0.0, 0.0, 0.0)
    x, y = x / total, y / total
    return total, x, y, (xx / total - x * x, xy / total - x * y, yy / total - y * y)


def raw_moments(weights: Array) -> tuple[float, ...]:
    """The sums of `weights` times 1, x, y, xx, xy and yy."""
    rows, columns = weights.shape
    (one, x, xx), (y, xy, _), (yy, _, _) = (_powers(rows).T @ weights @ _powers(columns)).tolist()
    return one, x, y, xx, xy, yy


_POWERS = np.vander(np.arange(4096.0), 3, increasing=True)


def _powers(count: int) -> Array:
    return (
        _POWERS[:count] if count <= len(_POWERS) else np.vander(np.arange(float(count)), 3, increasing=True)
    )


def _is_track(source: Source) -> bool:
    """Whether a source is thinner than the optics allow: a cosmic ray too faint to be repaired."""
    field = source.field
    least = field.blur.variance_px2 / 2
    if field.blur.neighbor < 0.05 or source.flux < 40 * field.noise.sky:
        return False
    if source.flux > 200 * field.noise.sky and principal_variances(*source.spread)[0] > 1.6 * least:
        return False
    clear = source.light * (source.light > 2.5 * field.noise.sky)
    return principal_variances(*moments(clear)[3])[0] < least


def _joined(sources: list[Source]) -> list[Source]:
    """Shadows break a body into pieces. An extended source takes in the fainter ones around it."""
    joined = []
    while sources:
        main, *sources = sources
        reach = 1.5 * math.sqrt(
            max(principal_variances(*main.spread)[1] - 2 * main.field.blur.variance_px2, 0)
        )
        left, top, right, bottom = main.extent
        pieces = [
            other
            for other in (sources if reach > 2 else ())
            if other.peak < 1.5 * main.peak
            and math.hypot(
                max(left - other.extent[2], other.extent[0] - right, 0),
                max(top - other.extent[3], other.extent[1] - bottom, 0),
            )
            < reach
        ]
        if pieces:
            sources = [other for other in sources if other not in pieces]
            main = _source(main.field, [line for piece in (main, *pieces) for line in piece.outlines]) or main
        joined.append(main)
    return joined


def _likeliest_first(sources: list[Source], context: Context) -> list[Source]:
    """Those within the gate, by nearness to the predicted place and flux."""
    ranked = []
    for source in sources:
        cost = -math.log(source.flux)
        if context.predicted_flux_dn and context.predicted_flux_dn > 0:
            cost = 2 * math.log(source.flux / context.predicted_flux_dn) ** 2
        if context.predicted_px is not None:
            x, y = context.predicted_px
            size = 2 * math.sqrt(
                max(principal_variances(*source.spread)[1] - source.field.blur.variance_px2, 0)
            )
            distance = max(math.hypot(source.x - x, source.y - y) - size, 0)
            if context.gate_px is not None and not distance <= context.gate_px:
                continue
            cost += 4.5 * (distance / (context.gate_px or max(source.field.image.shape) / 2)) ** 2
        ranked.append((cost, source))
    return [source for _, source in sorted(ranked, key=lambda pair: pair[0])]


def detect(image: Array, context: Context) -> list[Source]:
    """The sources that could be the body, likeliest first. Raises `NotFound` where there is none."""
    field = prepare(image, context)
    marked = np.zeros(image.shape, np.uint8)
    mark(field.signal, field.threshold, field.blur.neighbor > 0.05, marked)
    outlines = cv2.findContours(marked, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    if len(outlines) > _MAX_SOURCES:
        outlines = sorted(outlines, key=cv2.contourArea)[-_MAX_SOURCES:]
    sources = [source for line in outlines if (source := _source(field, [line])) and not _is_track(source)]
    if not sources:
        spikes = len(outlines) or (field.bad & np.isfinite(image)).any()
        raise NotFound(
            "only hot pixels or cosmic rays stand out" if spikes else "nothing stands above the threshold"
        )
    sources = _likeliest_first(_joined(sorted(sources, key=lambda source: -source.flux)), context)
    if not sources:
        raise NotFound(f"no source lies within {context.gate_px:.3g} px of the predicted position")
    return sources
