"""Scattered points sorted into square cells, so that a facet finds the few that it may cover."""

import math
from typing import NamedTuple

import numpy as np

from optnav.core.arrays import Array
from optnav.core.compiled import fast_kernel

BLOCK = 8
_POINTS_PER_CELL = 4


class Bins(NamedTuple):
    """Cell `[j, i]` holds the points with `i = (x - x0) * scale` and `j = (y - y0) * scale`, rounded down."""

    x0: float
    y0: float
    scale: float
    head: Array
    """Each cell's first point, or -1."""
    following: Array
    """The next point in each point's cell, or -1."""
    lowest: Array
    """The least height in each cell."""
    lowest_in_block: Array
    """The same for blocks of `BLOCK` × `BLOCK` cells."""


@fast_kernel
def _link(
    x: Array, y: Array, height: Array, x0: float, y0: float, scale: float,
    head: Array, following: Array, lowest: Array, lowest_in_block: Array,
) -> None:  # fmt: skip
    rows, columns = head.shape
    for j in range(rows):
        for i in range(columns):
            head[j, i], lowest[j, i] = -1, math.inf
    for n in range(len(x)):
        row, column = np.uint32((y[n] - y0) * scale), np.uint32((x[n] - x0) * scale)
        following[n] = head[row, column]
        head[row, column], lowest[row, column] = n, min(lowest[row, column], height[n])
    for j in range(rows // BLOCK):
        for i in range(columns // BLOCK):
            least = math.inf
            for k in range(BLOCK * BLOCK):
                least = min(
                    least, lowest[np.uint64(j * BLOCK + k // BLOCK), np.uint64(i * BLOCK + k % BLOCK)]
                )
            lowest_in_block[j, i] = least


def bin_points(x: Array, y: Array, height: Array, extent: tuple[float, float, float, float]) -> Bins:
    """Bin finite points whose least and greatest x, then y, are `extent`."""
    width, depth = extent[1] - extent[0], extent[3] - extent[2]
    cells = len(x) / _POINTS_PER_CELL + 1
    scale = 1 / (max(math.sqrt(width * depth / cells), BLOCK * max(width, depth) / cells) or 1.0)
    blocks = int(depth * scale + 1e-6) // BLOCK + 1, int(width * scale + 1e-6) // BLOCK + 1
    shape = blocks[0] * BLOCK, blocks[1] * BLOCK
    bins = Bins(
        extent[0], extent[2], scale,
        np.empty(shape, np.int32), np.empty(len(x), np.int32), np.empty(shape), np.empty(blocks),
    )  # fmt: skip
    _link(x, y, height, *bins)
    return bins
