"""A second opinion on each rim, from what its own patch cannot show.

Craters near each other are foreshortened alike and have a like contrast, and they seldom overlap. A rim that
the network sees differently in a mirror, or keeps moving, is doubtful too.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from optnav.core.arrays import Array

WEIGHTS_FILE = Path(__file__).with_name("crater_context.npz")
_NEIGHBORS = 12
_SURE_LOGIT = 1.0
_STEADYING = 0.5


class Rims(NamedTuple):
    """What the network makes of some places, in square pixels."""

    center: Array
    """Complex."""
    diameter: Array
    """The geometric mean of the axes."""
    shape: Array
    """Complex: `log(a / b) / 2`, at twice the major axis's angle."""
    logit: Array
    contrast: Array
    """The logarithm of the brightness difference across the bowl."""
    doubts: Array
    """`(n, 4)`: the first look's logit, the mirror's disagreement, and the second look's shift and resizing."""


def _neighbors(rims: Rims) -> tuple[Array, Array]:
    """The rows of the sure rims nearest to each, and their weights in a mean that counts the rim itself too."""
    from scipy.spatial import cKDTree

    points = np.column_stack([rims.center.real, rims.center.imag])
    sure = np.flatnonzero(rims.logit >= min(_SURE_LOGIT, rims.logit.max()))
    near = sure[cKDTree(points[sure]).query(points, np.arange(min(len(sure), _NEIGHBORS)) + 1)[1]]
    other = near != np.arange(len(points))[:, None]
    return near, other / (other.sum(axis=1, keepdims=True) + 1)


def _excess(values: Array, near: Array, weight: Array) -> Array:
    return np.asarray((weight * (values[:, None] - values[near])).sum(axis=1))


def steadied(rims: Rims) -> Rims:
    """With each shape drawn toward its neighbors'. Noise in a shape can only lengthen the major axis."""
    return rims._replace(shape=rims.shape - _STEADYING * _excess(rims.shape, *_neighbors(rims)))


def features(rims: Rims) -> Array:
    """A row for each of at least one rim. One with no sure neighbors is taken as typical of them."""
    center, diameter, shape, logit, contrast, doubts = rims
    near, weight = _neighbors(rims)
    apart = np.abs(center[:, None] - center[near]) / np.maximum(diameter[:, None], diameter[near])
    alike = np.abs(np.log(diameter[:, None] / diameter[near])) < 1
    crowding = (np.maximum(1 - apart, 0) * alike * (logit[near] > logit[:, None])).max(axis=1)
    own = [np.clip(logit, -4, 8) / 2, np.clip(np.log(diameter / 16), -0.7, 1.5), 5 * np.abs(shape)]
    relative = [
        np.clip(_excess(contrast, near, weight), -2.5, 1.5),
        10 * np.abs(_excess(shape, near, weight)),
        3 * crowding,
    ]
    return np.column_stack([*own, *relative, np.clip(doubts, -4, 8) / 2])


def second_opinion(table: Array, hidden: Array, output: Array) -> Array:
    """The logits for rows of `features`, through one hidden layer and around it."""
    table = np.column_stack([table, np.ones(len(table))])
    return np.asarray(np.column_stack([table, np.tanh(table @ hidden)]) @ output)


@cache
def stored_weights() -> tuple[Array, Array]:
    """The `hidden` and `output` that benchmarks/crater_network/fit_context.py makes."""
    with np.load(WEIGHTS_FILE) as stored:
        return stored["hidden"], stored["output"]
