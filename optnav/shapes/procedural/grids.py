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


def edge_length(area: float, facets: float) -> float:
    """The side of each of `facets` equilateral triangles that cover an area."""
    return math.sqrt(4 * area / (math.sqrt(3) * facets))


def revolved(x: Array, radius: Array, facets: int) -> tuple[Array, Array]:
    """An outline, from tip to tip with x rising, turned about the x axis into rings of even facets."""
    steps = np.hypot(np.diff(x), np.diff(radius))
    along = np.concatenate([[0], np.cumsum(steps)])
    edge = edge_length(math.pi * float(steps @ (radius[1:] + radius[:-1])), facets)
    stations = np.linspace(0, along[-1], max(4, round(along[-1] / (edge * math.sqrt(0.75))) + 1))
    ring_x, ring_radius = np.interp(stations, along, x), np.interp(stations, along, radius)
    counts = np.maximum(3, np.round(math.tau * ring_radius / edge)).astype(int)
    counts[[0, -1]] = 1
    firsts = np.cumsum(counts) - counts
    turns = [(np.arange(count) + ring % 2 / 2) / count for ring, count in enumerate(counts)]

    bands = []
    for ring in range(len(counts) - 1):
        # Walk around both rings at once, each time along the edge whose middle comes next.
        (m, n), (low, high) = counts[ring : ring + 2], firsts[ring : ring + 2]
        on_low = np.argsort(np.append(turns[ring] + 0.5 / m, turns[ring + 1] + 0.5 / n), kind="stable") < m
        i, j = np.cumsum(on_low) - on_low, np.cumsum(~on_low) - ~on_low
        ahead = np.where(on_low, low + (i + 1) % m, high + (j + 1) % n)
        band = np.stack([low + i % m, ahead, high + j % n], 1)
        bands.append(band[(band[:, 1] != band[:, 0]) & (band[:, 1] != band[:, 2])])
    angle, reach = math.tau * np.concatenate(turns), np.repeat(ring_radius, counts)
    points = np.stack([np.repeat(ring_x, counts), reach * np.cos(angle), reach * np.sin(angle)], 1)
    return points, np.concatenate(bands).astype(np.int32)


def flat_patch(width: float, height: float, facets: int) -> tuple[Array, Array]:
    """A rectangle about the origin that faces +z, in staggered rows."""
    edge = edge_length(width * height, facets)
    columns = min(max(2, round(width / edge) + 1), facets // 2)
    rows = max(2, round(facets / (2 * columns - 2)) + 1)
    x, y = np.meshgrid(np.linspace(-0.5, 0.5, columns), np.linspace(-0.5, 0.5, rows))
    x[1::2, 1:-1] += 0.25 / (columns - 1)
    x[0::2, 1:-1] -= 0.25 / (columns - 1)
    index = np.arange(x.size, dtype=np.int32).reshape(x.shape)
    a, b, c, d = index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]
    cells = np.stack([a, b, d, b, c, d], -1)
    cells[1::2] = np.stack([a, b, c, a, c, d], -1)[1::2]
    return np.stack([x * width, y * height, 0 * x], -1).reshape(-1, 3), cells.reshape(-1, 3)
