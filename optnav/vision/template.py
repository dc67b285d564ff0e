"""Matching a render of the onboard shape to the image, in place, scale, attitude and reflectance."""

import math
from typing import NamedTuple

import numpy as np

from optnav.core.arrays import Array
from optnav.vision.canvas import Canvas, Easel, Pose, Studio
from optnav.vision.center import NotFound
from optnav.vision.source import Source

P = dict(
    most=40,
    samples=64,
    soft=0.6,
    fine=1e-3,
    edge=0.02,
    inner=1.0,
    floor=0.3,
    corr=12.0,
    base=1.0,
    law=1.0,
    cauchy=3.0,
    refresh=0.025,
    tol=0.001,
)
_MOST_PX = 64
_MAX_STEPS = 10
_NUDGE = 0.02
"""In radians and in the logarithm of scale: wide enough for derivatives to rise above the sampling."""
_LEAST_CORRELATION = 0.5
_NO_MATCH = "the model does not match the image"


class Match(NamedTuple):
    x: float
    y: float
    covariance: Array
    systematic: float


def _gradient(image: Array) -> tuple[Array, Array]:
    """Along x and y, to fourth order, since the blur may be under a pixel."""
    wide = np.pad(image, 2, "edge")
    rows, columns = wide[2:-2], wide[:, 2:-2]
    along_x = (8 * (rows[:, 3:-1] - rows[:, 1:-3]) - rows[:, 4:] + rows[:, :-4]) / 12
    return along_x, (8 * (columns[3:-1] - columns[1:-3]) - columns[4:] + columns[:-4]) / 12


def _moved(pose: Pose, change: Array) -> Pose:
    """By x, y, the logarithm of scale, and a turn."""
    return Pose(
        pose.x + change[0], pose.y + change[1], pose.range_m / math.exp(change[2]), pose.turn + change[3:6]
    )


class _Fit:
    """Weighted least squares on one canvas, for x, y, scale, three turns, gain, background and the mix of laws.

    Each pixel's variance is its noise plus a model error that is read from the residuals, so an exact model is
    trusted and a coarse one is not.
    """

    def __init__(self, source: Source, studio: Studio, pose: Pose, most_px: int, samples_across: int) -> None:
        self.canvas = canvas = Canvas(source, most_px)
        self._easel, self._model = Easel(studio, canvas, pose, samples_across), studio.model
        self._seen = self._softened(canvas.signal)[canvas.usable]
        if len(self._seen) < 16 or not self._seen.max() > 0:
            raise NotFound("too few of the body's pixels are usable")
        self._level = float(self._seen @ self._seen / np.abs(self._seen).sum())
        self._noise = source.field.noise.variance(self._seen) / canvas.step**2
        self._diameter = min(studio.diameter_px(pose) / canvas.step, most_px)

    def _softened(self, image: Array) -> Array:
        """Binned pixels are sharper than derivatives can follow, so both sides get the same blur."""
        import cv2

        if self.canvas.step == 1:
            return image
        return cv2.GaussianBlur(
            image * self.canvas.usable, (3, 3), P["soft"], borderType=cv2.BORDER_REPLICATE
        )

    def _draw(self, pose: Pose, weights: Array) -> Array:
        return self._softened(self._easel.draw(pose, weights.tolist()))

    def _solve(self, expected: Array, slopes: list[Array], pull: Array) -> Array:
        """One step from the render `expected`. `pull` leads from the present values to the priors'."""
        usable, seen, level, step = self.canvas.usable, self._seen, self._level, self.canvas.step
        along_x, along_y = _gradient(expected)
        flat = np.full(expected.shape, level)
        design = np.array([-along_x / step, -along_y / step, *slopes, expected, flat])[:, usable]
        tilt, laws = math.radians(self._model.attitude_sigma_deg), len(slopes) - 4
        sigmas = [1e6, 1e6, self._model.scale_sigma, tilt, tilt, tilt, *[P["law"]] * laws, 1e3, 0.1]
        prior, pull = np.maximum(sigmas, 1e-9) ** -2.0, np.append(pull, [0, 0])
        bright = np.maximum(seen, expected[usable])
        shape = (P["inner"] * bright) ** 2 + (P["floor"] * level) ** 2
        shape += (P["edge"] * self._diameter) ** 2 * (along_x**2 + along_y**2)[usable]
        # Model errors are alike over a facet or two, so many pixels tell no more than one.
        alike = P["base"] * (1 + (self._diameter / P["corr"]) ** 2)
        left = rest = seen - expected[usable]
        for _ in range(3):
            self.error = max(float(np.mean(((left**2 - self._noise) / shape)[bright > 0.1 * level])), 1e-6)
            weights = 1 / (self._noise + alike * self.error * shape)
            weights /= 1 + left**2 / (self._noise + self.error * shape) / P["cauchy"] ** 2
            covariance = np.linalg.inv((design * weights) @ design.T + np.diag(prior))
            change: Array = covariance @ (design @ (weights * rest) + prior * pull)
            left = rest - change @ design
        gain = covariance[:2] @ (design * weights)
        self.random = (gain * self._noise) @ gain.T
        self.systematic = math.sqrt(max(np.trace(covariance[:2, :2] - self.random), 0) / 2)
        self.explained = 1 - float(left.var() / seen.var())
        return change

    def run(self, pose: Pose, range_m: float, shares: Array | None = None) -> tuple[Pose, Array]:
        """The best pose and the best shares of the other laws, from a first guess."""
        usable, total = self.canvas.usable, np.abs(self._seen).sum()
        pure = [self._draw(pose, weights) for weights in np.eye(len(self._easel.laws))]
        if not all(render[usable].any() for render in pure):
            raise NotFound(_NO_MATCH)
        gains = np.array([total / render[usable].sum() for render in pure])
        contrasts = [
            gain * render - gains[0] * pure[0] for gain, render in zip(gains[1:], pure[1:], strict=True)
        ]
        shares, slopes = np.zeros(len(contrasts)) if shares is None else shares, None
        for step in range(_MAX_STEPS):
            weights = gains * [1 - shares.sum(), *shares]
            expected = self._draw(pose, weights / gains[0]) if step or shares.any() else pure[0]
            if not expected[usable].any():
                raise NotFound(_NO_MATCH)
            gain = float(expected[usable] @ self._seen / (expected[usable] @ expected[usable]))
            if slopes is None:
                nudged = (
                    self._draw(_moved(pose, nudge), weights / gains[0]) for nudge in _NUDGE * np.eye(6)[2:]
                )
                slopes = [(render - expected) * (gain / _NUDGE) for render in nudged]
            pull = np.array([0, 0, math.log(pose.range_m / range_m), *-pose.turn, *-shares])
            change = self._solve(gain * expected, slopes + contrasts, pull)
            shift = math.hypot(*change[:2]) / self.canvas.step / self._diameter
            size = max(shift, *np.abs(change[2:6]) / 2)
            change /= max(size / 0.1, 1)
            pose, shares = _moved(pose, change), shares + change[6:-2]
            if shift < P["tol"] and size < 0.005:
                break
            if size > P["refresh"]:
                slopes = None
        P["steps"] = step + 1
        if not (gain > 0 and self.explained > _LEAST_CORRELATION**2):
            raise NotFound(_NO_MATCH)
        return pose, shares


def match_template(source: Source, studio: Studio, pose: Pose, range_m: float) -> Match:
    """The center of the render that matches best, from a first `pose` and with `range_m` as a prior.

    A large body is matched on binned pixels, and then on finer ones if the model is good enough to gain by it.
    """
    fit = _Fit(source, studio, pose, P["most"], P["samples"])
    pose, shares = fit.run(pose, range_m)
    P["err"] = fit.error
    if (fit.canvas.step > 1 and fit.error < P["fine"]) or fit.canvas.step > 8:
        fit = _Fit(source, studio, pose, 128, 256)
        pose = fit.run(pose, range_m, shares)[0]
    return Match(float(pose.x), float(pose.y), fit.random, fit.systematic)
