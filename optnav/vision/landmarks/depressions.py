"""Craters from the geometry of a mesh: round hollows whose walls all face one point."""

import math
from typing import Any

import numpy as np

from optnav.core.arrays import Array
from optnav.geometry.rotations import unit
from optnav.shapes.mesh import Mesh
from optnav.vision.landmarks.catalog import Catalog
from optnav.vision.landmarks.cells import Cells
from optnav.vision.landmarks.thinning import distinct

_CELLS_TO_RADIUS = 2.2
_NEIGHBORS = 72
_MOST_CELLS = 100_000
"""Smaller craters than this many cells resolve are left out, which bounds the time."""
_LEAST_FIT, _LEAST_SLOPE = 0.72, 0.08
"""The correlation of the ground's slopes with a crater's, and the slope of its wall."""
_WALL = np.array([[0, 0.65, 0.85, 1, 1.15, 1.6], [0, 1, 0.8, 0, -0.35, 0]])
"""A crater's slope toward its center, against the distance in radii."""


def _fit(
    cells: Cells, normals: Array, near: Array, center: Array, radius: Array
) -> tuple[Array, Array, Array]:
    """For each trial crater and its `near` cells: the fit, the wall's slope, and the ground's normal."""
    offset, tilt = (cells.center_m[near] - center[:, None]) / radius[:, None, None], normals[near]
    weight = cells.area_m2[near] * np.clip(3 * (1.5 - np.linalg.norm(offset, axis=2)), 1e-9, 1)
    weight /= weight.sum(axis=1, keepdims=True)
    mean = np.einsum("nk,nkj->nj", weight, tilt)
    up = unit(mean + 1e-12)
    offset -= np.einsum("nkj,nj->nk", offset, up)[..., None] * up[:, None]
    distance = np.linalg.norm(offset, axis=2) + 1e-9
    wall = np.interp(distance, *_WALL)
    agreement = -(weight * wall * np.einsum("nkj,nkj->nk", tilt, offset) / distance).sum(axis=1)
    power, roughness = (weight * wall**2).sum(axis=1) + 1e-12, 1 - np.square(mean).sum(axis=1)
    return agreement / np.sqrt(power * np.maximum(roughness, 1e-12)), agreement / power, up


def _hollows(cells: Cells, normals: Array, tree: Any) -> Array:
    """The cells toward which their neighbors lean more than toward any of those neighbors."""
    distance, near = tree.query(cells.center_m, 14)
    offset = cells.center_m[near] - cells.center_m[:, None]
    tilt = normals[near] - normals[near].mean(axis=1, keepdims=True)
    lean = -np.einsum("nkj,nkj->n", tilt, offset) / (distance.sum(axis=1) + 1e-300)
    return np.flatnonzero((lean >= lean[near[:, :7]].max(axis=1)) & (lean > 0.4 * _LEAST_SLOPE))


def _at_scale(cells: Cells, side: float) -> Array:
    """Rows of center, normal, diameter and fit, for craters about four cells across."""
    from scipy.spatial import cKDTree

    normals, tree = cells.normal, cKDTree(cells.center_m)
    center = cells.center_m[_hollows(cells, normals, tree)]
    near = tree.query(center, _NEIGHBORS)[1]
    radius = np.full(len(center), _CELLS_TO_RADIUS * side)
    fit, slope, up = _fit(cells, normals, near, center, radius)
    center, radius, near, fit, slope, up = (a[fit > 0.4] for a in (center, radius, near, fit, slope, up))
    for step in (0.16, 0.1, 0.05, 0.025):  # a pattern search over the center and the radius
        across = unit(np.cross(up, np.eye(3)[np.abs(up).argmin(axis=1)]))
        for shift, grow in ((across, 0), (np.cross(up, across), 0), (0 * up, 1)):
            for move in (step, -step):
                trial = center + move * radius[:, None] * shift, radius * math.exp(move * grow)
                tried = _fit(cells, normals, near, *trial)
                better = tried[0] > fit
                for kept, new in zip((center, radius, fit, slope, up), (*trial, *tried), strict=True):
                    kept[better] = new[better]
    offset = cells.center_m[near] - center[:, None]
    height = np.einsum("nkj,nj->nk", offset, up)
    from_rim = np.sqrt(np.maximum(np.square(offset).sum(axis=2) - height**2, 0)) / radius[:, None] - 1
    rim = cells.area_m2[near] * np.exp(-((from_rim / 0.2) ** 2)) + 1e-300
    center = center + up * ((rim * height).sum(axis=1) / rim.sum(axis=1))[:, None]
    whole = (cells.area_m2[near] * (from_rim < 0.1)).sum(axis=1) > 0.75 * math.pi * radius**2
    return np.asarray(
        np.column_stack([center, up, 2 * radius, fit])[(fit > _LEAST_FIT) & (slope > _LEAST_SLOPE) & whole]
    )


def mesh_craters(mesh: Mesh, sigma_m: float = 0.0) -> Catalog:
    """The craters that a mesh shows, the largest first: from about four facets across to a third of the body."""
    facets, side, found = Cells.of(mesh), mesh.mean_diameter_m / 14, [np.empty((0, 8))]
    while side > 1e-9 * mesh.mean_diameter_m:
        cells, owner = facets.gathered(side)
        if len(cells) > _MOST_CELLS:
            break
        if len(cells) > _NEIGHBORS:
            found.append(_at_scale(cells, side))
        side /= math.sqrt(2)
        # Ground whose facets are as large as the cells has nothing smaller to show.
        facets = facets.take((cells.area_m2 / cells.facets)[owner] < 0.5 * side**2)
        if len(facets) <= _NEIGHBORS:
            break
    table = np.concatenate(found)
    table = table[distinct(table[:, :3], table[:, 6], table[:, 7])]
    table = table[np.argsort(-table[:, 6])]
    return Catalog.of(table[:, :3], table[:, 3:6], table[:, 6], sigma_m)
