"""The convolutional network that marks craters. benchmarks/crater_network/fit.py makes its weights.

It takes an image whose Sun is between +x and the diagonal toward +y. For every fourth pixel and each of four
sizes, it says whether a crater is centered near there, and what its ellipse is.
"""

import math
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from optnav.core.arrays import Array

WEIGHTS_FILE = Path(__file__).with_name("crater_network.npz")
STRIDE, COARSEST = 4, 16
"""Pixels between the outputs, and between the cells of the deepest layers."""
SIZES_PX = 9.5 * math.sqrt(2) ** np.arange(4)
"""The major axes that the four sets of outputs answer to."""
LOGIT, SHIFT, SIZE, SHAPE, OUTPUTS = 0, slice(1, 3), 3, slice(4, 6), 6
"""A set: the logit of a crater; the way to its center, over the set's size; the logarithm of its major axis over
that size; and `log(a / b)` times the cosine and sine of twice that axis's angle. The last five count in `UNIT`."""
UNIT = 0.2
LAYERS = {
    "stem": (3, 32, 5, 2),
    "fine0": (32, 64, 3, 2),
    "fine1": (64, 64, 3, 1),
    "middle0": (64, 96, 3, 2),
    "middle1": (96, 96, 3, 1),
    "middle2": (96, 96, 3, 1),
    "coarse0": (96, 64, 3, 2),
    "coarse1": (64, 64, 3, 1),
    "coarse2": (64, 64, 3, 1),
    "coarse_up": (64, 96, 1, 1),
    "middle3": (96, 96, 3, 1),
    "middle_up": (96, 64, 1, 1),
    "fine2": (64, 64, 3, 1),
    "fine3": (64, 64, 1, 1),
    "out": (64, len(SIZES_PX) * OUTPUTS, 1, 1),
}
"""Channels in and out, the kernel's side, and the stride."""
LINEAR = ("coarse_up", "middle_up", "out")
"""The layers that do not end in a rectifier."""
_CELLS_AT_ONCE = 512


def wiring(signal: Any, layer: Callable[[str, Any], Any], doubled: Callable[[Any], Any]) -> Any:
    """How the layers connect, for the arrays of this module and the tensors of the fit alike."""

    def through(signal: Any, *names: str) -> Any:
        for name in names:
            signal = layer(name, signal)
        return signal

    fine = through(signal, "stem", "fine0", "fine1")
    middle = through(fine, "middle0", "middle1", "middle2")
    middle = middle + doubled(through(middle, "coarse0", "coarse1", "coarse2", "coarse_up"))
    return through(fine + doubled(through(middle, "middle3", "middle_up")), "fine2", "fine3", "out")


def _smooth(image: Array, side: int) -> Array:
    return np.asarray(cv2.blur(cv2.blur(image, (side, side)), (side, side)))


def channels(image: Array, sun_angle: float) -> Array:
    """`(rows, columns, 3)`: fine and broad detail, each over its local contrast, and the Sun's angle.

    So the exposure, an offset and the albedo drop out. `image` is float32.
    """
    rounding = np.float32((1e-5 * float(np.abs(image).max())) ** 2 + 1e-30)  # or it would pass for relief
    planes = []
    for side, reach in ((5, 21), (25, 41)):
        detail = image - _smooth(image, side)
        power = np.maximum(_smooth(detail * detail, reach), 0)
        planes.append(detail / np.sqrt(power + np.float32(0.01) * power.mean() + rounding))
    return np.asarray(cv2.merge([*planes, np.full_like(image, 2 * sun_angle - 0.3)]))


@cache
def _weights() -> dict[str, Array]:
    with np.load(WEIGHTS_FILE) as stored:
        return {name: stored[name].astype(np.float32) for name in stored}


def _layer(name: str, signal: Array) -> Array:
    """One convolution of `(rows, columns, channels)`, as matrix products over strips that stay in the cache."""
    (_, width, side, stride), matrix, bias = LAYERS[name], _weights()[name], _weights()[f"{name}_bias"]
    if edge := side // 2:
        padded = np.zeros(np.add(signal.shape, (2 * edge, 2 * edge, 0)), np.float32)
        padded[edge:-edge, edge:-edge] = signal
        signal = padded
    seen = sliding_window_view(signal, (side, side), axis=(0, 1))[::stride, ::stride].transpose(0, 1, 3, 4, 2)
    result, rows = np.empty((*seen.shape[:2], width), np.float32), max(_CELLS_AT_ONCE // seen.shape[1], 1)
    for first in range(0, len(seen), rows):
        strip = result[first : first + rows].reshape(-1, width)
        np.matmul(seen[first : first + rows].reshape(len(strip), -1), matrix, out=strip)
        strip += bias
        if name not in LINEAR:
            np.maximum(strip, 0, out=strip)
    return result


def forward(planes: Array) -> Array:
    """`(rows / 4, columns / 4, sizes, OUTPUTS)` from `channels`. Cell `[j, i]` is at pixel `(4 i, 4 j)`."""
    rows, columns = planes.shape[:2]
    whole = np.pad(planes, [(0, -rows % COARSEST), (0, -columns % COARSEST), (0, 0)])
    outputs = wiring(whole, _layer, lambda signal: signal.repeat(2, axis=0).repeat(2, axis=1))
    outputs = outputs[: rows // STRIDE + 1, : columns // STRIDE + 1]
    return np.asarray(outputs.reshape(*outputs.shape[:2], len(SIZES_PX), OUTPUTS))
