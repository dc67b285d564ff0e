"""Visibility on a regular grid of samples: a float64 scan-line rasterizer."""

import numpy as np

from optnav.core.arrays import Array
from optnav.core.compiled import inline_kernel, kernel
from optnav.render.clusters import MAX_POINTS

_WIDE = 12

Point = tuple[float, float]
Plane = tuple[float, float, float]


@inline_kernel
def _ordered(a: Point, b: Point) -> tuple[Point, Point]:
    swap = b[1] < a[1]
    return (b[0] if swap else a[0], b[1] if swap else a[1]), (a[0] if swap else b[0], a[1] if swap else b[1])


@inline_kernel
def _fill(a: Point, b: Point, c: Point, plane: Plane, name: np.int64, facet: Array, nearness: Array) -> None:
    """Write a triangle where it is nearer than what is there.

    Spans are half open, and an edge is always walked from its upper end, so neighbors leave no crack.
    """
    rows, columns = facet.shape
    a, b = _ordered(a, b)
    b, c = _ordered(b, c)
    a, b = _ordered(a, b)
    long, upper, lower = (
        (c[0] - a[0]) / (c[1] - a[1]),
        (b[0] - a[0]) / (b[1] - a[1]),
        (c[0] - b[0]) / (c[1] - b[1]),
    )
    for row in range(int(np.ceil(max(a[1], 0.0))), int(np.ceil(min(c[1], float(rows))))):
        y = float(row)
        one = a[0] + (y - a[1]) * long
        other = a[0] + (y - a[1]) * upper if y < b[1] else b[0] + (y - b[1]) * lower
        x, stop = np.ceil(max(min(one, other), 0.0)), min(max(one, other), float(columns))
        base, line = plane[1] * y + plane[2], np.uint64(row)
        if stop - x > _WIDE:  # a counted loop, which is vectorized but slow to start
            for column in range(np.uint64(x), np.uint64(np.ceil(stop))):
                w, was = plane[0] * np.int32(column) + base, nearness[line, column]
                nearness[line, column] = max(was, w)
                facet[line, column] = np.int32(name) if w > was else facet[line, column]
            continue
        while x < stop:
            w, at = plane[0] * x + base, np.uint32(x)
            if w > nearness[line, at]:
                nearness[line, at], facet[line, at] = w, name
            x += 1


@kernel
def _clip(seen: Array, a: int, b: int, c: int, near: float, polygon: Array) -> int:
    """Project the part of a triangle that is beyond the near plane; return its number of corners."""
    count = 0
    for start, end in ((a, b), (b, c), (c, a)):
        inside = seen[2, start] >= near
        if inside:
            polygon[count, 0], polygon[count, 1] = seen[3, start], seen[4, start]
            count += 1
        if inside != (seen[2, end] >= near):
            front, back = (start, end) if inside else (end, start)
            share = (seen[2, front] - near) / (seen[2, front] - seen[2, back])
            for k in range(2):
                polygon[count, k] = (seen[k, front] + share * (seen[k, back] - seen[k, front])) / near
            count += 1
    return count


@kernel
def rasterize(
    first_facet: Array, first_point: Array, points: Array, corners: Array, planes: Array,
    boxes: Array, pose: Array, closed: bool, near: float, first_name: int,
    grid: tuple[float, float, float, float], facet: Array, nearness: Array,
) -> bool:  # fmt: skip
    """Draw the clusters of `boxes` into a tile's facet index and inverse depth. True if any overlaps it.

    Sample `[j, i]` looks along `(u + i du, v + j dv, 1)`, where `grid` is `(u, v, du, dv)`.
    """
    u, v, du, dv = grid
    rows, columns = facet.shape
    seen, polygon, m = np.empty((5, MAX_POINTS)), np.empty((4, 2)), np.empty((6, 3))
    for k in range(3):  # rows 0 to 2 take a point to homogeneous samples; rows 3 to 5 a sample to its ray
        m[0, k], m[1, k], m[2, k] = (
            (pose[0, k] - u * pose[2, k]) / du,
            (pose[1, k] - v * pose[2, k]) / dv,
            pose[2, k],
        )
        m[3, k], m[4, k], m[5, k] = (
            pose[0, k] * du,
            pose[1, k] * dv,
            pose[0, k] * u + pose[1, k] * v + pose[2, k],
        )
    ex, ey, ez = pose[3, 0], pose[3, 1], pose[3, 2]
    touched = False
    for n in range(len(boxes)):
        if (
            boxes[n, 1] < u
            or boxes[n, 0] > u + columns * du
            or boxes[n, 3] < v
            or boxes[n, 2] > v + rows * dv
        ):
            continue
        touched = True
        cluster = int(boxes[n, 4])
        first = np.uint64(first_point[cluster])
        for i in range(np.uint64(first_point[cluster + 1]) - first):
            dx, dy, dz = points[0, first + i] - ex, points[1, first + i] - ey, points[2, first + i] - ez
            x, y = m[0, 0] * dx + m[0, 1] * dy + m[0, 2] * dz, m[1, 0] * dx + m[1, 1] * dy + m[1, 2] * dz
            z = m[2, 0] * dx + m[2, 1] * dy + m[2, 2] * dz
            w = 1 / z
            seen[0, i], seen[1, i], seen[2, i], seen[3, i], seen[4, i] = x, y, z, x * w, y * w
        for f in range(np.uint64(first_facet[cluster]), np.uint64(first_facet[cluster + 1])):
            nx, ny, nz = planes[f, 0], planes[f, 1], planes[f, 2]
            gap = planes[f, 3] - (nx * ex + ny * ey + nz * ez)
            if gap == 0 or (closed and gap > 0):
                continue
            a, b, c = corners[f, 0] - first, corners[f, 1] - first, corners[f, 2] - first
            p, q, r = (seen[3, a], seen[4, a]), (seen[3, b], seen[4, b]), (seen[3, c], seen[4, c])
            whole = min(seen[2, a], seen[2, b], seen[2, c]) >= near
            if whole and (
                (np.ceil(max(min(p[0], q[0], r[0]), 0.0)) >= min(max(p[0], q[0], r[0]), float(columns)))
                | (np.ceil(max(min(p[1], q[1], r[1]), 0.0)) >= min(max(p[1], q[1], r[1]), float(rows)))
            ):
                continue
            scale = 1 / gap
            plane = (
                (nx * m[3, 0] + ny * m[3, 1] + nz * m[3, 2]) * scale,
                (nx * m[4, 0] + ny * m[4, 1] + nz * m[4, 2]) * scale,
                (nx * m[5, 0] + ny * m[5, 1] + nz * m[5, 2]) * scale,
            )
            for k in range(1 if whole else _clip(seen, a, b, c, near, polygon) - 2):
                if not whole:
                    p, q = (polygon[0, 0], polygon[0, 1]), (polygon[k + 1, 0], polygon[k + 1, 1])
                    r = (polygon[k + 2, 0], polygon[k + 2, 1])
                    if min(p[1], q[1], r[1]) >= rows or max(p[1], q[1], r[1]) <= 0:
                        continue
                _fill(p, q, r, plane, first_name + np.int64(f), facet, nearness)
    return touched
