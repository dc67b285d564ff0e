"""An image at many scales: where it might show a crater, and each such place at one size and lighting.

Points and directions in the image are complex numbers, `x + iy`.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from optnav.core.arrays import Array

PATCH = 24
"""A patch's side, in samples. The crater spans half of it."""
SMALLEST_PX = 9.0
"""The diameter that the shading filter answers to, in pixels of each level."""
_STEP = math.sqrt(2)
_LEAST_RESPONSE = 0.85
_AXIS = (np.arange(PATCH) - (PATCH - 1) / 2) * 2 / PATCH
_GRID = (_AXIS + 1j * _AXIS[:, None]).ravel().astype(np.complex64)


@dataclass(frozen=True)
class Light:
    """The direction toward the Sun at each place of an image. In perspective those lines meet in a point."""

    at_origin: complex
    convergence: float = 0.0

    def at(self, place: Array) -> Array:
        toward = self.at_origin - self.convergence * place
        return np.asarray(toward / (np.abs(toward) + 1e-30))


def _shading(image: Array) -> tuple[Array, Array]:
    """The x and y parts of a vector that points from a bowl's bright wall to its dark one, toward the Sun.

    It is the gradient of a difference of Gaussians over the local contrast, so a slope in brightness, the
    exposure and the albedo all drop out.
    """
    narrow = cv2.GaussianBlur(image, (13, 13), 2.0)
    broad = cv2.GaussianBlur(narrow, (15, 15), 2.5)
    detail = cv2.GaussianBlur(image, (5, 5), 0.8) - broad
    power = cv2.blur(cv2.blur(detail * detail, (9, 9)), (9, 9))
    rounding = (1e-5 * float(np.abs(broad).max())) ** 2 + 1e-20  # or a blank image's would pass for relief
    local = np.sqrt(np.maximum(power, 0) + np.float32(1e-3 * power.mean() + rounding))
    bowl = broad - narrow
    x, y = (cv2.Sobel(bowl, -1, dx, 1 - dx, scale=0.5) / local for dx in (1, 0))
    return x, y


class Scales:
    """A float32 image, shrunk again and again by √2."""

    def __init__(self, image: Array) -> None:
        self.levels = [image]
        while min(self.levels[-1].shape) > 1.5 * _STEP * SMALLEST_PX:
            # Each comes from the level twice its size, which blurs less than two small steps would.
            source = self.levels[max(len(self.levels) - 2, 0)]
            size = [round(side / _STEP ** len(self.levels)) for side in image.shape[::-1]]
            self.levels.append(cv2.resize(source, size, interpolation=cv2.INTER_AREA))
        self._zoom = np.array([level.shape[::-1] for level in self.levels]) / image.shape[::-1]
        self._responses: dict[int, tuple[Array, Array]] = {}

    def propose(self, light: Light | None, smallest_px: float) -> tuple[Array, Array, Array]:
        """Places that are shaded like a bowl: centers, diameters, and shading vectors.

        With no `light`, a bowl lit from any side will do.
        """
        first = max(math.floor(math.log(smallest_px / SMALLEST_PX, _STEP)), 0)
        found = [(np.empty(0, complex), np.empty(0), np.empty(0, complex))]
        for number in range(first, len(self.levels)):
            if number not in self._responses:
                self._responses[number] = _shading(self.levels[number])
            (x, y), (rows, columns) = self._responses[number], self.levels[number].shape
            across, down = (
                (np.arange(n) + 0.5) / z - 0.5
                for n, z in zip((columns, rows), self._zoom[number], strict=True)
            )
            if light is None:
                response = cv2.magnitude(x, y)
            else:
                sun_x = (light.at_origin.real - light.convergence * across).astype(np.float32)
                sun_y = (light.at_origin.imag - light.convergence * down).astype(np.float32)[:, None]
                response = (x * sun_x + y * sun_y) / np.sqrt(sun_x**2 + sun_y**2 + np.float32(1e-30))
            peaks = (response > _LEAST_RESPONSE) & (response == cv2.dilate(response, np.ones((3, 3))))
            j, i = np.nonzero(peaks[1:-1, 1:-1])
            j, i = j + 1, i + 1
            found.append(
                (
                    across[i] + 1j * down[j],
                    np.full(len(i), SMALLEST_PX * _STEP**number),
                    x[j, i] + 1j * y[j, i],
                )
            )
        center, diameter, shading = map(np.concatenate, zip(*found, strict=True))
        return center, diameter, shading

    def samples(self, center: Array, diameter: Array, sun: Array) -> Array:
        """`(n, PATCH²)` views of places, with the Sun toward +x."""
        level = np.clip(np.rint(np.log(diameter / (PATCH / 2)) / math.log(_STEP)), 0, len(self.levels) - 1)
        patches = np.empty((len(center), PATCH**2), np.float32)
        for number in np.unique(level).astype(int):
            own = np.flatnonzero(level == number)
            for rows in np.array_split(own, len(own) // 512 + 1):
                zoom = self._zoom[number]
                middle = (center[rows].real + 0.5) * zoom[0] + 1j * (center[rows].imag + 0.5) * zoom[1]
                reach = (diameter[rows] * sun[rows] * zoom.mean()).astype(np.complex64)
                places = reach[:, None] * _GRID + (middle - 0.5 - 0.5j).astype(np.complex64)[:, None]
                x, y = places.real.copy(), places.imag.copy()
                patches[rows] = cv2.remap(
                    self.levels[number], x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
                )
        return patches

    def patches(self, center: Array, diameter: Array, sun: Array) -> Array:
        """The `samples` as the network takes them."""
        return standardized(self.samples(center, diameter, sun))


def standardized(samples: Array) -> Array:
    """`(n, PATCH, PATCH)`, each with a mean of 0 and a variance of 1."""
    patches = samples - samples.mean(axis=1, keepdims=True)
    patches /= np.sqrt(np.einsum("ij,ij->i", patches, patches) / PATCH**2 + np.float32(1e-20))[:, None]
    return np.asarray(patches.reshape(-1, PATCH, PATCH))


def contrast(samples: Array) -> Array:
    """The logarithm of how much the brightness changes across each bowl."""
    return np.asarray(np.log(np.abs(samples @ (_GRID.real * (np.abs(_GRID) < 0.45))) + 1e-20))
