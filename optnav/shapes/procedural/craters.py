"""Craters: one octave of them at a time, and the catalog of those that survive."""

import numpy as np

from optnav.core.arrays import Array
from optnav.shapes.body import Features
from optnav.shapes.procedural.crater_kernels import AGE, DEPTH, DRAW_COUNT, RADIUS, dig, survey
from optnav.shapes.procedural.ground import Ground, SizeLaw

DUG_EDGES = 2.0
"""The smallest crater that is dug, in edges of the mesh. Such a pit is only texture."""
LISTED_EDGES = 4.0
"""The smallest crater that has a rim to list."""
LISTED_DEPTH_RATIO = 0.05
"""A shallower hollow is part of the relief."""


def _scratch(ground: Ground) -> tuple[Array, Array]:
    return np.zeros(len(ground.points), bool), np.empty(len(ground.points), np.int32)


def dig_octave(
    ground: Ground, law: SizeLaw, low: float, depth_ratio: float, mean_age: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Dig the craters from `low` to twice that across, the oldest first.

    Returns the table and the anchor vertices of those that may be listed.
    """
    spots = ground.scatter(law, low, DUG_EDGES, DRAW_COUNT + 2, rng)
    spots = spots.take(np.argsort(-spots.draws[:, 0]))
    age = spots.draws[:, 0] ** (1 / mean_age - 1) if mean_age else np.zeros(len(spots.vertex))
    edges = spots.diameter / ground.spacing[spots.vertex]
    depth = spots.diameter * depth_ratio * 0.25**age * (0.85 + 0.3 * spots.draws[:, 1])
    depth *= np.interp(edges, [DUG_EDGES, LISTED_EDGES], [0.5, 1])  # or single vertices would show as pits
    table = np.column_stack(
        [spots.offset, ground.normals[spots.vertex], spots.diameter / 2, age, depth, spots.draws[:, 2:]]
    )
    state = (ground.points, ground.links, ground.spacing, ground.exposure, ground.shade)
    dig(*state, table, spots.vertex, *_scratch(ground))
    listed = (table[:, DEPTH] > 0) & (edges >= LISTED_EDGES)
    return table[listed], spots.vertex[listed]


def catalog(ground: Ground, octaves: list[tuple[Array, Array]]) -> Features:
    """The craters that the finished ground still shows, the largest first, measured on that ground."""
    if not octaves:
        return Features()
    table, anchors = (np.concatenate(parts) for parts in zip(*octaves, strict=True))
    fits = np.zeros((len(table), 2))
    survey(ground.points, ground.links, ground.spacing, table, anchors, *_scratch(ground), fits)
    left, likeness = fits.T
    deep = left * table[:, DEPTH] >= LISTED_DEPTH_RATIO * 2 * table[:, RADIUS]
    table = table[deep & (left > 0.5) & (likeness > 0.75)]
    table = table[np.argsort(-table[:, RADIUS])]
    return Features(table[:, :3].copy(), table[:, 3:6].copy(), 2 * table[:, RADIUS], table[:, AGE].copy())
