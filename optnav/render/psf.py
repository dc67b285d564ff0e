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
from optnav.core.compiled import brief_kernel, fast_kernel, inline_kernel, kernel
from optnav.core.lanes import WIDTH, load, store
from optnav.geometry.camera import Window

_RUN = 4 * WIDTH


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


@lru_cache(maxsize=128)
def _grid_shares(psf: Psf, axis: int, samples: int, first_phase: int, count: int) -> Array:
    """`(terms, taps, count)`: the shares of samples in a row, starting `first_phase` samples into a pixel."""
    phases = (first_phase + np.arange(count)) % samples
    shares = psf.shares(axis, (phases + 0.5) / samples - 0.5) / np.float32(samples)
    return np.ascontiguousarray(shares.swapaxes(1, 2))


@inline_kernel
def _weigh(source: Array, at: int, offsets: Array, weights: Array, length: int, out: Array, to: int) -> None:
    """Add to a run of `out` the runs of `source` at some offsets, each times its weight."""
    a, b, c, d = load(out, to), load(out, to + 8), load(out, to + 16), load(out, to + 24)
    for n in range(np.uint64(length)):
        first, weight = at + offsets[n], weights[n]
        a, b = a + weight * load(source, first), b + weight * load(source, first + 8)
        c, d = c + weight * load(source, first + 16), d + weight * load(source, first + 24)
    store(out, to, a)
    store(out, to + 8, b)
    store(out, to + 16, c)
    store(out, to + 24, d)


@fast_kernel
def _spread(
    light: Array, stride: int, scale: float, samples: int, phase_x: int, phase_y: int, along_x: Array, along_y: Array,
    offsets: Array, weights: Array, line: Array, picked: Array, pitch: int, patch: Array,
) -> None:  # fmt: skip
    """For each row of pixels, sum the rows of samples into a line, and then the line into pixels.

    `picked` gets the line's samples of each phase side by side, `pitch` from the next phase's.
    """
    (terms, taps, columns), rows, step = along_x.shape, along_y.shape[2], np.uint64(samples)
    patch[:], picked[:] = 0, 0
    for term in range(terms):
        for y in range((phase_y + rows - 1) // samples + taps):
            length, to = np.int64(0), y * pitch
            for k in range(taps):
                for j in range(
                    max((y - k) * samples - phase_y, 0), min((y - k + 1) * samples - phase_y, rows)
                ):
                    offsets[length], weights[length] = j * stride, along_y[term, k, j] * scale
                    length += 1
            for i in range(0, columns, _RUN):
                for at in range(i, i + _RUN, WIDTH):
                    store(line, at, 0.0)
                _weigh(light, i, offsets, weights, length, line, i)
            if not len(picked):
                for x in range((phase_x + columns - 1) // samples + 1):
                    for k in range(taps):
                        total = 0.0
                        for i in range(
                            max(x * samples - phase_x, 0), min((x + 1) * samples - phase_x, columns)
                        ):
                            total += along_x[term, k, np.uint64(i)] * line[np.uint64(i)]
                        patch[to + x + k] += total
                continue
            for start in range(samples):
                first = start * (pitch + taps) + taps + (start + phase_x >= samples)
                for n in range(np.uint64((columns - start + samples - 1) // samples)):
                    picked[np.uint64(first) + n] = line[np.uint64(start) + n * step]
                for k in range(taps):
                    offsets[start * taps + k] = start * (pitch + taps) + taps - k
                    weights[start * taps + k] = along_x[term, k, start]
            for x in range(0, pitch, _RUN):
                _weigh(picked, x, offsets, weights, samples * taps, patch, to + x)


def to_pixels(
    light: Array, stride: int, scale: float, tile: Window, samples: int, psf: Psf
) -> tuple[Window, Array]:
    """The pixels that a tile lights, and `scale` times their mean light. `tile` counts samples, not pixels.

    `light` is flat, with rows `stride` apart and 32 numbers to spare.
    """
    reach, taps = psf.reach, 2 * psf.reach + 1
    (x, phase_x), (y, phase_y) = divmod(tile.x, samples), divmod(tile.y, samples)
    width, height = (
        (phase_x + tile.width - 1) // samples + taps,
        (phase_y + tile.height - 1) // samples + taps,
    )
    pitch, phases = -(-width // _RUN) * _RUN, samples if tile.width >= WIDTH * samples else 0
    patch, most = np.empty(height * pitch, np.float32), max(tile.height, phases * taps)
    _spread(
        light, stride, scale, samples, phase_x, phase_y,
        _grid_shares(psf, 0, samples, phase_x, tile.width), _grid_shares(psf, 1, samples, phase_y, tile.height),
        np.empty(most, np.int64), np.empty(most), np.empty(tile.width + _RUN), np.empty(phases * (pitch + taps)),
        pitch, patch,
    )  # fmt: skip
    return Window(x - reach, y - reach, width, height), patch.reshape(height, pitch)


@brief_kernel
def _add(image: Array, x: int, y: int, patch: Array, width: int) -> None:
    first, stop = max(-x, 0), min(width, image.shape[1] - x)
    for j in range(max(-y, 0), min(len(patch), len(image) - y)):
        row, added = image[y + j, x + first : x + stop], patch[j, first:stop]
        for i in range(stop - first):
            row[i] += added[i]


def add_patch(image: Array, window: Window, place: Window, patch: Array) -> None:
    """Add what falls within `window` of a patch at `place` to the window's image. Its rows may be longer."""
    _add(image, place.x - window.x, place.y - window.y, patch, place.width)


def add_points(image: Array, window: Window, pixels: Array, amounts: Array, psf: Psf) -> None:
    """Add point sources at `(n, 2)` pixel positions."""
    nearest, taps = np.rint(pixels), 2 * psf.reach + 1
    along_x, along_y = (psf.shares(axis, pixels[:, axis] - nearest[:, axis]) for axis in (0, 1))
    for n, (x, y) in enumerate(nearest.astype(int).tolist()):
        place = Window(x - psf.reach, y - psf.reach, taps, taps)
        add_patch(image, window, place, np.float32(amounts[n]) * (along_y[:, n].T @ along_x[:, n]))
