"""Visibility along scattered rays from one point: a distorted camera's samples, stars, landmarks."""

import numpy as np

from optnav.core.arrays import Array
from optnav.core.compiled import inline_kernel, kernel
from optnav.render.clusters import MAX_POINTS


@inline_kernel
def _side(seen: Array, start: int, end: int) -> tuple[float, float, float]:
    """The normal of the plane through the camera and an edge. The edge's own vector keeps far facets exact."""
    low, high, sign = (start, end, 1.0) if seen[2, start] < seen[2, end] else (end, start, -1.0)
    x, y, z = seen[0, low], seen[1, low], seen[2, low]
    dx, dy, dz = seen[0, high] - x, seen[1, high] - y, seen[2, high] - z
    return sign * (y * dz - z * dy), sign * (z * dx - x * dz), sign * (x * dy - y * dx)


@kernel
def trace_rays(
    first_facet: Array, first_point: Array, points: Array, corners: Array, planes: Array,
    boxes: Array, pose: Array, closed: bool, first_name: int,
    u0: float, v0: float, scale: float, head: Array, following: Array,
    u: Array, v: Array, facet: Array, nearness: Array,
) -> None:  # fmt: skip
    """Keep the nearest facet and its inverse depth along each binned ray `(u, v, 1)`."""
    seen = np.empty((3, MAX_POINTS))
    rows, columns = head.shape
    for n in range(len(boxes)):
        box_left, box_right = (
            max((boxes[n, 0] - u0) * scale, 0.0),
            min((boxes[n, 1] - u0) * scale, columns - 0.5),
        )
        box_top, box_bottom = (
            max((boxes[n, 2] - v0) * scale, 0.0),
            min((boxes[n, 3] - v0) * scale, rows - 0.5),
        )
        if box_left > columns or box_right < 0 or box_top > rows or box_bottom < 0:
            continue
        cluster = int(boxes[n, 4])
        first = first_point[cluster]
        for i in range(first_point[cluster + 1] - first):
            dx, dy = points[0, first + i] - pose[3, 0], points[1, first + i] - pose[3, 1]
            dz = points[2, first + i] - pose[3, 2]
            for k in range(3):
                seen[k, i] = pose[k, 0] * dx + pose[k, 1] * dy + pose[k, 2] * dz
        for f in range(first_facet[cluster], first_facet[cluster + 1]):
            nx, ny, nz = planes[f, 0], planes[f, 1], planes[f, 2]
            gap = planes[f, 3] - (nx * pose[3, 0] + ny * pose[3, 1] + nz * pose[3, 2])
            a, b, c = corners[f, 0] - first, corners[f, 1] - first, corners[f, 2] - first
            if gap == 0 or (closed and gap > 0) or max(seen[2, a], seen[2, b], seen[2, c]) <= 0:
                continue
            left, right, top, bottom = box_left, box_right, box_top, box_bottom
            if min(seen[2, a], seen[2, b], seen[2, c]) > 0:
                ua, ub, uc = seen[0, a] / seen[2, a], seen[0, b] / seen[2, b], seen[0, c] / seen[2, c]
                va, vb, vc = seen[1, a] / seen[2, a], seen[1, b] / seen[2, b], seen[1, c] / seen[2, c]
                left, right = (
                    max(left, (min(ua, ub, uc) - u0) * scale - 1e-6),
                    min(right, (max(ua, ub, uc) - u0) * scale + 1e-6),
                )
                top, bottom = (
                    max(top, (min(va, vb, vc) - v0) * scale - 1e-6),
                    min(bottom, (max(va, vb, vc) - v0) * scale + 1e-6),
                )
                if left > right or top > bottom:
                    continue
            p, q, r = _side(seen, a, b), _side(seen, b, c), _side(seen, c, a)
            for j in range(int(top), int(bottom) + 1):
                for i in range(int(left), int(right) + 1):
                    s = head[j, i]
                    while s >= 0:
                        wp, wq = p[0] * u[s] + p[1] * v[s] + p[2], q[0] * u[s] + q[1] * v[s] + q[2]
                        wr = r[0] * u[s] + r[1] * v[s] + r[2]
                        if min(wp, wq, wr) >= 0 or max(wp, wq, wr) <= 0:
                            w = 0.0
                            for k in range(3):
                                w += planes[f, k] * (pose[0, k] * u[s] + pose[1, k] * v[s] + pose[2, k])
                            if w / gap > nearness[s]:
                                nearness[s], facet[s] = w / gap, first_name + f
                        s = following[s]
