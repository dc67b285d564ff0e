"""The point-spread function, applied below the pixel scale and integrated over pixels in one step.

Each sample is a point of light. A PSF is a sum of separable terms, and gives for each term the share of
that light in each pixel column and each pixel row around the point.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from optnav.core.arrays import Array
from optnav.core.compiled import fast_kernel, kernel
from optnav.geometry.camera import Window


class Psf(Hashable, Protocol):
    @property
    def reach(self) -> int:
        """Light lands at most this many pixels from its own."""

    def shares(self, axis: int, offsets: Array) -> Array:
        """`(terms, len(offsets), 2 reach + 1)` for points at `offsets` from a pixel's center along x (0) or y (1)."""


@kernel
def _gaussian_shares(offsets: Array, sigma: float, shares: Array) -> None:
    taps = shares.shape[2]
    for n in range(len(offsets)):
        start, scale = -taps / 2 - offsets[n], 1 / (math.sqrt(2) * sigma)
        below = math.erf(start * scale)
        total = math.erf((start + taps) * scale) - below
        for k in range(taps):
            above = math.erf((start + k + 1) * scale)
            shares[0, n, k], below = (above - below) / total, above


@dataclass(frozen=True)
class GaussianPsf:
    """A width of zero keeps light in its own pixel."""

    sigma_x_px: float
    sigma_y_px: float

    @property
    def reach(self) -> int:
        return math.ceil(4.2 * max(self.sigma_x_px, self.sigma_y_px))

    def shares(self, axis: int, offsets: Array) -> Array:
        shares = np.empty((1, len(offsets), 2 * self.reach + 1), np.float32)
        _gaussian_shares(offsets, max(self.sigma_y_px if axis else self.sigma_x_px, 1e-12), shares)
        return shares


class SampledPsf:
    """A PSF given as an image, `oversampling` cells to a pixel side, centered on the image's middle."""

    def __init__(self, image: Array, oversampling: int) -> None:
        rows, strengths, columns = np.linalg.svd(image / image.sum(), full_matrices=False)
        terms = int(np.sum(strengths > 1e-4 * strengths[0]))
        along_x, along_y = columns[:terms], rows.T[:terms] * strengths[:terms, None]
        along_y /= along_x.sum(axis=1) @ along_y.sum(axis=1)
        self._sums = [np.pad(profile.cumsum(axis=1), ((0, 0), (1, 0))) for profile in (along_x, along_y)]
        self._edges = [(np.arange(cells + 1) - cells / 2) / oversampling for cells in image.shape[::-1]]
        self.reach = math.ceil(max(image.shape) / 2 / oversampling)

    def shares(self, axis: int, offsets: Array) -> Array:
        edges = np.arange(-self.reach, self.reach + 2) - 0.5 - offsets[:, None]
        sums = [np.interp(edges, self._edges[axis], term) for term in self._sums[axis]]
        return np.diff(sums, axis=2).astype(np.float32)


@lru_cache(maxsize=64)
def _grid_shares(psf: Psf, axis: int, samples: int, first_phase: int, count: int) -> Array:
    """`(terms, taps, count)`: the shares of samples in a row, starting `first_phase` samples into a pixel."""
    phases = (first_phase + np.arange(count)) % samples
    shares = psf.shares(axis, (phases + 0.5) / samples - 0.5) / np.float32(samples)
    return np.ascontiguousarray(shares.swapaxes(1, 2))


@fast_kernel
def _spread(
    light: Array, samples: int, phase_x: int, phase_y: int, along_x: Array, along_y: Array, patch: Array
) -> None:
    rows, columns = light.shape
    taps = along_x.shape[1]
    line, picked = np.empty(columns, np.float32), np.empty(columns, np.float32)
    for term in range(len(along_x)):
        for y in range(len(patch)):
            # Gather the sample rows that reach this pixel row, then deal that line out phase by phase.
            for i in range(columns):
                line[i] = 0
            for k in range(taps):
                for j in range(
                    max((y - k) * samples - phase_y, 0), min((y - k + 1) * samples - phase_y, rows)
                ):
                    share, row = along_y[term, k, j], np.uint64(j)
                    for i in range(columns):
                        line[i] += share * light[row, i]
            if columns < 8 * samples:  # too few of a phase to fill a vector, so go pixel by pixel
                for x in range(patch.shape[1] - taps + 1):
                    for k in range(taps):
                        total = np.float32(0)
                        for i in range(
                            max(x * samples - phase_x, 0), min((x + 1) * samples - phase_x, columns)
                        ):
                            total += along_x[term, k, np.uint64(i)] * line[np.uint64(i)]
                        patch[y, x + k] += total
                continue
            for start in range(samples):
                count = (columns - start + samples - 1) // samples
                for i in range(count):
                    picked[i] = line[np.uint64(start + i * samples)]
                for k in range(taps):
                    share, first = along_x[term, k, start], np.uint64((start + phase_x) // samples + k)
                    for i in range(count):
                        patch[y, first + np.uint64(i)] += share * picked[i]


def to_pixels(light: Array, tile: Window, samples: int, psf: Psf) -> tuple[Window, Array]:
    """The pixels that a tile of samples lights, and their mean I/F. `tile` counts samples, not pixels."""
    reach = psf.reach
    if samples == 1 and reach == 0:
        return tile, light
    (x, phase_x), (y, phase_y) = divmod(tile.x, samples), divmod(tile.y, samples)
    width, height = (phase_x + tile.width - 1) // samples + 1, (phase_y + tile.height - 1) // samples + 1
    patch = np.zeros((height + 2 * reach, width + 2 * reach), np.float32)
    along_x = _grid_shares(psf, 0, samples, phase_x, tile.width)
    along_y = _grid_shares(psf, 1, samples, phase_y, tile.height)
    _spread(light, samples, phase_x, phase_y, along_x, along_y, patch)
    return Window(x - reach, y - reach, patch.shape[1], patch.shape[0]), patch


def add_patch(image: Array, window: Window, place: Window, patch: Array) -> None:
    """Add what falls within `window` of a patch at `place` to the window's image."""
    if common := window.overlap(place):
        image[common.within(window)] += patch[common.within(place)]


def add_points(image: Array, window: Window, pixels: Array, amounts: Array, psf: Psf) -> None:
    """Add point sources at `(n, 2)` pixel positions."""
    nearest, taps = np.rint(pixels), 2 * psf.reach + 1
    along_x, along_y = (psf.shares(axis, pixels[:, axis] - nearest[:, axis]) for axis in (0, 1))
    for n, (x, y) in enumerate(nearest.astype(int).tolist()):
        place = Window(x - psf.reach, y - psf.reach, taps, taps)
        add_patch(image, window, place, amounts[n] * (along_y[:, n].T @ along_x[:, n]))
