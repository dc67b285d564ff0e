"""The orbit that fits all data so far: sweeps of the filter, repeated and edited until nothing changes."""

from dataclasses import dataclass

import numpy as np

from optnav.core.arrays import Array
from optnav.navigation.orbit.measurements import PIXEL, Marks, Rows, pixel_rows, radio_rows
from optnav.navigation.orbit.model import Model, Motion
from optnav.navigation.orbit.sweep import ESTIMATE, Prior, Spread, sweep
from optnav.navigation.radio import Samples

_SETTLED = 0.05
"""The largest correction, in σ, of a fit that has converged."""
_READMITTING = 4
"""After this many iterations an edited measurement stays out, or those at the limit would come and go forever."""
_MEDIAN_OF_NORMAL = 0.6745


class Diverged(ArithmeticError):
    """The estimate left the range in which the model has a meaning."""


@dataclass(frozen=True, eq=False)
class Noise:
    """What the measurements are taken to be worth."""

    radio_sigma: Array
    """Of range, range rate and VLBI."""
    tracker_sigma: float
    edit_sigmas: float
    """Residuals beyond this are left out; infinite keeps all."""


@dataclass(frozen=True, eq=False)
class Solution:
    """The smoothed estimate, and its prediction to the end of the batches that were asked for."""

    motion: Motion
    root: Spread
    """Of the covariance."""
    rows: Rows
    """With the residuals after the fit."""
    kept: Array
    pixel_scale: float
    """By how much the pixels' stated σ was raised to match their residuals; at least 1."""
    iterations: int
    converged: bool


def robust_scale(residuals: Array) -> float:
    """The σ of residuals that claim a σ of 1, by their median, but never less than claimed."""
    return max(float(np.median(np.abs(residuals))) / _MEDIAN_OF_NORMAL, 1.0) if len(residuals) else 1.0


def edited(residuals: Array, sources: Array, sigmas: float) -> Array:
    """Which residuals to keep. Each source has its own scale, so that a blunder that drags its landmark or
    its pass does not take the good measurements out with it."""
    kept = np.ones(len(residuals), bool)
    for source in np.unique(sources):
        own = np.flatnonzero(sources == source)
        kept[own] = np.abs(residuals[own]) <= sigmas * robust_scale(residuals[own])
    return kept


class OrbitFit:
    """Keeps the latest estimate, so that a longer arc starts from the fit of the shorter one."""

    def __init__(self, model: Model, prior: Prior, noise: Noise) -> None:
        self.prior, self.noise = prior, noise
        self.motion = Motion(model, prior.mean, np.zeros((1, 3)))
        self._kept = [np.ones(0, bool), np.ones(0, bool)]  # radio rows, and pixel rows
        self._pixel_scale = 1.0

    def solve(self, samples: Samples, values: Array, marks: Marks, batches: int, iterations: int) -> Solution:
        """Fit all data so far, which must extend those of the last call, and cover `batches` batches."""
        known = self.motion.accelerations_m_s2[:batches]
        accelerations = np.pad(known, [(0, batches - len(known)), (0, 0)])
        self.motion = Motion(self.motion.model, self.motion.values, accelerations)
        iteration, converged = 0, False
        while not converged and iteration < iterations:
            iteration += 1
            rows, kept = self._linearized(samples, values, marks)
            step, root = sweep(self.motion, self.prior, rows, kept)
            after = rows.residual - step.mapped(rows.partials, self.motion.model.batch_of(rows.time_s))
            rows, scale = rows._replace(residual=after), self._pixel_scale
            size = self._correct(step, root)
            converged = self._edit(rows, kept, iteration <= _READMITTING) and size < _SETTLED
        return Solution(self.motion, root, rows, kept, scale, iteration, converged)

    def _linearized(self, samples: Samples, values: Array, marks: Marks) -> tuple[Rows, Array]:
        marks = marks._replace(covariance_px2=marks.covariance_px2 * self._pixel_scale**2)
        parts = (
            radio_rows(self.motion, samples, values, self.noise.radio_sigma),
            pixel_rows(self.motion, marks, self.noise.tracker_sigma),
        )
        rows = Rows(*map(np.concatenate, zip(*parts, strict=True)))
        if not (np.isfinite(rows.residual).all() and np.isfinite(self.motion.pushes).all()):
            raise Diverged("the estimate puts a landmark behind the camera, or the orbit inside the body")
        kept = [
            np.append(old, np.ones(len(part.kind) - len(old), bool))
            for old, part in zip(self._kept, parts, strict=True)
        ]
        return rows, np.concatenate(kept)

    def _correct(self, step: Spread, root: Spread) -> float:
        """Apply a correction, and return its largest part in σ."""
        motion, estimated = self.motion, self.prior.treated(ESTIMATE)
        change = step.of_batch(0) * estimated
        accelerations = motion.accelerations_m_s2 + step.moving[:-1, :3] * estimated[:3]
        self.motion = Motion(motion.model, motion.values + change, accelerations)
        if not self.motion["gm"].item() > 0:
            raise Diverged("the estimate of GM is not positive")
        return float(
            (np.abs(change[estimated]) / np.linalg.norm(root.of_batch(0)[estimated], axis=1)).max(initial=0)
        )

    def _edit(self, rows: Rows, kept: Array, readmit: bool) -> bool:
        """Choose the rows and the pixels' weight for the next sweep. True if they stay as they were."""
        pixels = rows.kind == PIXEL
        residuals = rows.residual / np.sqrt(1 + np.square(rows.by_attitude).sum(axis=1))
        keep = edited(residuals, (PIXEL + 1) * rows.source + rows.kind, self.noise.edit_sigmas)
        keep &= kept | readmit
        self._kept = [keep[~pixels], np.repeat(keep[pixels].reshape(-1, 2).all(axis=1), 2)]
        scale = robust_scale(residuals[pixels] * self._pixel_scale)
        steady = abs(scale / self._pixel_scale - 1) < 0.05
        if not steady:
            self._pixel_scale = scale
        return steady and np.array_equal(np.concatenate(self._kept), kept)
