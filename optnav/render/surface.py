"""From a tile's visible facets to the angles and places of its Sun-facing samples."""

import math

import numpy as np

from optnav.core.arrays import Array
from optnav.core.compiled import fast_kernel

MIN_COSINE = 1e-3
"""A smooth normal can face away from a camera that sees its facet, and some laws are infinite at the limb."""


@fast_kernel
def face_the_sun(
    points: Array, corners: Array, planes: Array, normals: Array, albedo: Array,
    pose: Array, sun_frame: Array, closed: bool, first_name: int, keep_dark: bool,
    grid: tuple[float, float, float, float], bent: Array, facet: Array, nearness: Array,
    names: Array, place: Array, shade: Array, normal_out: Array, extent: Array,
) -> int:  # fmt: skip
    """List the samples of one body that face the Sun (all of them with `keep_dark`), and return their count.

    Per sample, `names` gets its flat index and its facet; `place` its position in the Sun's frame; and `shade`
    the cosines of incidence, emission and phase, then the relative albedo. `extent` gets the least and greatest
    x, then y, of `place`. Rays come from `bent` unless that is empty, and then from `grid`. `normals` and
    `albedo`, per point, and `normal_out` may be empty too.
    """
    rows, columns = facet.shape
    smooth, painted, m = len(normals) > 0, len(albedo) > 0, sun_frame
    sx, sy, sz = m[2, 0], m[2, 1], m[2, 2]
    left, right, top, bottom = math.inf, -math.inf, math.inf, -math.inf
    count = np.uint64(0)
    for j in range(rows):
        for i in range(columns):
            f = np.uint64(facet[j, i] - first_name)
            if f >= np.uint64(len(planes)):
                continue
            nx, ny, nz = planes[f, 0], planes[f, 1], planes[f, 2]
            if closed and not (smooth or keep_dark) and nx * sx + ny * sy + nz * sz <= 0:
                continue
            u, v = (
                (bent[0, j, i], bent[1, j, i])
                if bent.size
                else (grid[0] + i * grid[2], grid[1] + j * grid[3])
            )
            rx = pose[0, 0] * u + pose[1, 0] * v + pose[2, 0]
            ry = pose[0, 1] * u + pose[1, 1] * v + pose[2, 1]
            rz = pose[0, 2] * u + pose[1, 2] * v + pose[2, 2]
            depth = 1 / nearness[j, i]
            px, py, pz = pose[3, 0] + rx * depth, pose[3, 1] + ry * depth, pose[3, 2] + rz * depth
            side = 1.0 if closed or nx * rx + ny * ry + nz * rz < 0 else -1.0
            tint = 1.0
            if smooth or painted:
                a, b, c = corners[f, 0], corners[f, 1], corners[f, 2]
                ax, ay, az = points[0, a] - px, points[1, a] - py, points[2, a] - pz
                bx, by, bz = points[0, b] - px, points[1, b] - py, points[2, b] - pz
                cx, cy, cz = points[0, c] - px, points[1, c] - py, points[2, c] - pz
                wa = (
                    abs(nx * (by * cz - bz * cy) + ny * (bz * cx - bx * cz) + nz * (bx * cy - by * cx))
                    + 1e-200
                )
                wb = abs(nx * (cy * az - cz * ay) + ny * (cz * ax - cx * az) + nz * (cx * ay - cy * ax))
                wc = abs(nx * (ay * bz - az * by) + ny * (az * bx - ax * bz) + nz * (ax * by - ay * bx))
                total = 1 / (wa + wb + wc)
                wa, wb, wc = wa * total, wb * total, wc * total
                if painted:
                    tint = wa * albedo[a] + wb * albedo[b] + wc * albedo[c]
                if smooth:
                    # Shadows are tested from above the facet, where the corners' tangent planes are. From the
                    # facet itself, its neighbors would cut the terminator into steps.
                    rise = wa * max(
                        side * (ax * normals[a, 0] + ay * normals[a, 1] + az * normals[a, 2]), 0.0
                    )
                    rise += wb * max(
                        side * (bx * normals[b, 0] + by * normals[b, 1] + bz * normals[b, 2]), 0.0
                    )
                    rise += wc * max(
                        side * (cx * normals[c, 0] + cy * normals[c, 1] + cz * normals[c, 2]), 0.0
                    )
                    nx = wa * normals[a, 0] + wb * normals[b, 0] + wc * normals[c, 0]
                    ny = wa * normals[a, 1] + wb * normals[b, 1] + wc * normals[c, 1]
                    nz = wa * normals[a, 2] + wb * normals[b, 2] + wc * normals[c, 2]
                    side /= math.sqrt(nx * nx + ny * ny + nz * nz + 1e-200)
                    px, py, pz = px + rise * side * nx, py + rise * side * ny, pz + rise * side * nz
            incidence = side * (nx * sx + ny * sy + nz * sz)
            x = m[0, 0] * px + m[0, 1] * py + m[0, 2] * pz + m[3, 0]
            y = m[1, 0] * px + m[1, 1] * py + m[1, 2] * pz + m[3, 1]
            if (incidence <= 0 and not keep_dark) or not abs(x) + abs(y) < 1e100:
                continue
            back = np.float32(-1) / np.sqrt(np.float32(1 + u * u + v * v))
            names[0, count], names[1, count] = j * columns + i, facet[j, i]
            place[0, count], place[1, count], place[2, count] = x, y, sx * px + sy * py + sz * pz + m[3, 2]
            shade[0, count], shade[3, count] = incidence, tint
            shade[1, count] = max(side * (nx * rx + ny * ry + nz * rz) * back, MIN_COSINE)
            shade[2, count] = (sx * rx + sy * ry + sz * rz) * back
            if normal_out.size:
                normal_out[count, 0], normal_out[count, 1], normal_out[count, 2] = (
                    side * nx,
                    side * ny,
                    side * nz,
                )
            left, right, top, bottom = min(left, x), max(right, x), min(top, y), max(bottom, y)
            count += np.uint64(1)
    extent[0], extent[1], extent[2], extent[3] = left, right, top, bottom
    return np.int64(count)  # type: ignore[return-value]
