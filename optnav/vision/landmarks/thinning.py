"""Choosing among places that crowd each other."""

import numpy as np

from optnav.core.arrays import Array


def distinct(center: Array, diameter: Array, score: Array) -> Array:
    """The indices, by falling score, of the circles that no better one of about their place and size hides."""
    from scipy.spatial import cKDTree

    near = cKDTree(center).query_ball_point(center, 0.4 * diameter)
    hidden, kept, size = set[int](), [], np.log(diameter).tolist()
    for row in np.argsort(-score, kind="stable").tolist():
        if row not in hidden:
            kept.append(row)
            hidden.update(other for other in near[row] if abs(size[other] - size[row]) < 0.5)
    return np.array(kept, int)


def spaced(points: Array, apart: Array, most: int) -> Array:
    """The indices of up to `most` points, taken in order, none within its own `apart` of an earlier one."""
    place, free, taken = points @ np.array([1, 1j]), np.ones(len(points), bool), list[int]()
    while len(taken) < most and free.any():
        taken.append(first := int(free.argmax()))
        free &= np.abs(place - place[first]) > apart
    return np.array(taken, int)
