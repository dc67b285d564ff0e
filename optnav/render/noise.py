"""The detector's per-pixel kernel.

Every draw is a hash of a key and the pixel's place, so a window equals the same pixels of a full frame, threads
cannot change a result, and fixed patterns need no storage. NumPy's generators take over ten times as long.
"""

import math
from functools import cache
from statistics import NormalDist

import numpy as np

from optnav.core.arrays import Array
from optnav.core.compiled import inline_kernel, kernel

_BITS = 11
_STEPS = 1 << _BITS
_TAIL_STEPS = 8
EXACT_POISSON_BELOW = 40.0
"""Above this mean, a skewed and rounded normal has the Poisson distribution's cumulative values to 3e-4."""


@cache
def normal_quantiles() -> Array:
    """The standard normal's quantile at each of `_STEPS + 1` equal steps of probability."""
    inner = [NormalDist().inv_cdf(step / _STEPS) for step in range(1, _STEPS)]
    return np.array([-math.inf, *inner, math.inf])


@inline_kernel
def _hash(key: np.uint64, place: np.uint64) -> tuple[np.uint64, np.uint64]:
    """Two 32-bit halves of the SplitMix64 generator's output number `place`."""
    z = key + place * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    z ^= z >> np.uint64(31)
    return z >> np.uint64(32), z & np.uint64(0xFFFFFFFF)


@kernel
def _tail_normal(bits: np.uint64) -> float:
    """Newton's method on the logarithm of the tail's probability."""
    chance = (float(bits) + 0.5) / 2**32
    tail = min(chance, 1 - chance)
    z = math.sqrt(-2 * math.log(tail)) - 0.6
    for _ in range(2):
        beyond = math.erfc(z / math.sqrt(2)) / 2
        z += math.log(beyond / tail) * beyond * math.sqrt(math.tau) * math.exp(z * z / 2)
    return z if chance > 0.5 else -z


@inline_kernel
def _normal(bits: np.uint64, quantiles: Array) -> float:
    step = bits >> np.uint64(32 - _BITS)
    if step - np.uint64(_TAIL_STEPS) >= np.uint64(_STEPS - 2 * _TAIL_STEPS):
        return _tail_normal(bits)
    share = float(np.int64(bits) & (2 ** (32 - _BITS) - 1)) / 2 ** (32 - _BITS)
    return float(quantiles[step] + share * (quantiles[step + np.uint64(1)] - quantiles[step]))


@inline_kernel
def _small_poisson(mean: float, none: float, bits: np.uint64) -> float:
    """By inversion. `none` is `exp(-mean)`."""
    chance, term, count = float(np.int64(bits)) / 2**32 - none, none, 0.0
    while chance > 0:
        count += 1
        term *= mean / count
        chance -= term
    return count


@kernel
def expose(
    i_over_f: Array, response: Array, x0: int, y0: int, electrons_per_unit: float, struck: Array,
    dark: tuple[float, float, float], pattern: tuple[float, float], readout: tuple[float, float, float, float, float],
    key: np.uint64, pattern_key: np.uint64, quantiles: Array, image: Array,
) -> None:  # fmt: skip
    """Fill `image` with DN. Its first pixel is `(x0, y0)` of the detector, all of which `response` covers.

    `dark` is the dark charge, the share of hot pixels and their mean charge. `pattern` is the spread of gain and
    of offset. `readout` is the full well, read noise, DN per electron, bias and highest DN. `struck` holds the
    cosmic rays' charge, or is empty.
    """
    well, read_noise, dn_per_electron, bias, highest = readout
    dark_none, hot_below = math.exp(-dark[0]), np.uint64(dark[1] * 2**32)
    for j in range(image.shape[0]):
        row = np.uint64(y0 + j)
        for i in range(image.shape[1]):
            column = np.uint64(x0 + i)
            place = row * np.uint64(response.shape[1]) + column
            mean, offset = dark[0], bias + 0.5
            if i_over_f[j, i] > 0:
                light = i_over_f[j, i] * electrons_per_unit * response[row, column]
                if pattern[0]:
                    light *= max(1 + pattern[0] * _normal(_hash(pattern_key, place)[0], quantiles), 0.0)
                mean += light
            if pattern[1]:
                offset += pattern[1] * _normal(_hash(pattern_key, place)[1], quantiles)
            if hot_below:
                lot, strength = _hash(~pattern_key, place)
                if lot < hot_below:
                    mean -= dark[2] * math.log((float(strength) + 0.5) / 2**32)
            shot, read = _hash(key, place)
            if mean < EXACT_POISSON_BELOW:
                charge = _small_poisson(mean, dark_none if mean == dark[0] else math.exp(-mean), shot)
            else:
                z, root = _normal(shot, quantiles), math.sqrt(min(mean, 1e30))
                charge = np.floor(mean + root * z + (z * z - 1) * (1 / 6) + 0.5)
            if struck.size:
                charge += struck[j, i]
            dn = (min(charge, well) + read_noise * _normal(read, quantiles)) * dn_per_electron + offset
            image[j, i] = np.int32(min(max(dn, 0.0), highest))
