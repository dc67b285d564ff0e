"""A small convolutional network that judges a patch. benchmarks/crater_network/fit.py makes its weights."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from optnav.core.arrays import Array
from optnav.core.threads import thread_map

WEIGHTS_FILE = Path(__file__).with_name("crater_network.npz")
LAYERS = ((4, 2, 16), (3, 1, 24), (3, 2, 40), (4, 1, 64), (1, 1, 7))
"""Kernel side, stride and channels. All but the last end in a rectifier."""
CRATER, SUN, SHIFT, SIZE, SHAPE = 0, 1, slice(2, 4), 4, slice(5, 7)
"""The outputs: the logit of a crater, and of the Sun's being toward +x and not opposite; the center's shift in
diameters; the logarithm of the size's correction; and `log(a / b) / 2` times the cosine and sine of twice
the major axis's angle. The last five are in units of `UNIT`."""
UNIT = 0.1
MIRROR = np.array([1, 1, 1, -1, 1, 1, -1])
"""What turning a patch over, about the line to the Sun, does to the outputs."""
_BATCH = 64

Weights = Sequence[tuple[Array, Array]]


@cache
def stored_weights() -> Weights:
    """Each layer's matrix and bias."""
    with np.load(WEIGHTS_FILE) as stored:
        return [
            (stored[f"matrix{n}"].astype(np.float32), stored[f"bias{n}"].astype(np.float32))
            for n in range(len(LAYERS))
        ]


def windows(signal: Array, side: int, stride: int) -> Array:
    """`(n, rows, columns, side² channels)`: what a kernel sees at each place of `(n, y, x, channels)`."""
    seen = sliding_window_view(signal, (side, side), axis=(1, 2))[:, ::stride, ::stride]
    return np.asarray(seen.transpose(0, 1, 2, 4, 5, 3).reshape(*seen.shape[:3], -1))


def forward(weights: Weights, patches: Array, tape: list[tuple[Array, Array]] | None = None) -> Array:
    """The outputs `(n, 7)`. A `tape` gets each layer's input, whole and as windows, for fitting."""
    signal = patches[..., None]
    for number, ((side, stride, _), (matrix, bias)) in enumerate(zip(LAYERS, weights, strict=True)):
        seen = windows(signal, side, stride)
        if tape is not None:
            tape.append((signal, seen))
        signal = (seen.reshape(-1, len(matrix)) @ matrix).reshape(*seen.shape[:3], -1)
        signal += bias
        if number < len(LAYERS) - 1:
            np.maximum(signal, 0, out=signal)
    return signal.reshape(len(patches), -1)


def judge(weights: Weights, patches: Array) -> Array:
    """`forward` for any number of patches, in batches that stay in the cache."""
    parts = thread_map(
        lambda first: forward(weights, patches[first : first + _BATCH]), range(0, len(patches), _BATCH)
    )
    return np.concatenate([np.empty((0, LAYERS[-1][2])), *parts])


def probability(logit: Array) -> Array:
    return np.asarray(0.5 + 0.5 * np.tanh(logit / 2))
