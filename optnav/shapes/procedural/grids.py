"""The even meshes that forms start from."""

import itertools
import math

import numpy as np

from optnav.core.arrays import Array
from optnav.geometry.rotations import unit


def _icosahedron() -> tuple[Array, Array]:
    golden = (1 + math.sqrt(5)) / 2
    signs = itertools.product((-1, 1), (-golden, golden), range(3))
    corners = np.array([np.roll([0, a, b], turn) for a, b, turn in signs])
    near = corners @ corners.T > 0
    faces = np.array([f for f in itertools.combinations(range(12), 3) if near[np.ix_(f, f)].all()])
    inward = np.linalg.det(corners[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    return unit(corners), faces


def geodesic_sphere(facets: int) -> tuple[Array, Array]:
    """Vertices and facets of a unit sphere: an icosahedron cut into 20 n² facets, the nearest to `facets`."""
    n = max(1, round(math.sqrt(facets / 20)))
    corners, faces = _icosahedron()
    i, j = np.nonzero(np.add.outer(np.arange(n + 1), np.arange(n + 1)) <= n)
    steps = np.stack([i, j, n - i - j], 1)
    row = np.full((n + 2, n + 2), -1)
    row[i, j] = np.arange(len(i))
    up = np.stack([row[i, j], row[i + 1, j], row[i, j + 1]], 1)
    down = np.stack([row[i + 1, j], row[i + 1, j + 1], row[i, j + 1]], 1)
    cells = np.stack([up, down], 1).reshape(-1, 3)
    cells = cells[cells.min(1) >= 0]

    # A point on an edge is met from two faces. The sum of its steps times a code for each corner names it.
    codes = np.random.default_rng(0).integers(1 << 46, size=12)
    _, first, same = np.unique((codes[faces] @ steps.T).ravel(), return_index=True, return_inverse=True)
    order = np.argsort(first)
    # Sine weights space the points evenly along the arcs.
    points = (np.sin(steps / n * math.atan(2)) @ corners[faces]).reshape(-1, 3)
    triangles = (cells + len(i) * np.arange(20)[:, None, None]).reshape(-1, 3)
    return unit(points[first[order]]), np.argsort(order)[same][triangles].astype(np.int32)
