"""From a tile's visible facets to the angles and places of its Sun-facing samples.

The work is split so that what needs a look-up per facet is brief, and the rest runs on whole vectors.
"""

from typing import NamedTuple

import numpy as np

from optnav.core.arrays import Array
from optnav.core.compiled import fast_kernel

MIN_COSINE = 1e-3
"""A smooth normal can face away from a camera that sees its facet, and some laws are infinite at the limb."""
_LONG_RUN = np.uint64(7)
_GRAZING = 0.2
_VISIBLE_FACET_PX = 3.0


class Samples(NamedTuple):
    """Buffers with one column per sample."""

    names: Array
    """The sample's flat index in its tile, and its facet."""
    place: Array
    """x/z, y/z and depth along its ray; after `locate`, its x, y and height in the Sun's frame."""
    shade: Array
    """The normal's products with the Sun and the ray, its squared length, and the relative albedo.

    `locate` turns the first three into the cosines of incidence, emission and phase.
    """


@fast_kernel
def collect(
    planes: Array, pose: Array, sun_frame: Array, closed: bool, first_name: int, least_incidence: float,
    grid: tuple[float, float, float, float], bent: Array, facet: Array, nearness: Array,
    names: Array, place: Array, shade: Array,
) -> int:  # fmt: skip
    """List one body's samples whose facet's cosine of incidence is over a limit, and return their count.

    Rays come from `bent`, or from `grid` where that is empty.
    """
    (rows, columns), du = facet.shape, grid[2]
    sx, sy, sz, ex, ey, ez = (
        sun_frame[2, 0],
        sun_frame[2, 1],
        sun_frame[2, 2],
        pose[3, 0],
        pose[3, 1],
        pose[3, 2],
    )
    index, own, us, vs, depths, incidences, emissions = (
        names[0],
        names[1],
        place[0],
        place[1],
        place[2],
        shade[0],
        shade[1],
    )
    count, one, width = np.uint64(0), np.uint64(1), np.uint64(columns)
    for j in range(rows):
        v, i = grid[1] + j * grid[3], np.uint64(0)
        while i < width:
            name, run = facet[j, i], one
            if i + _LONG_RUN < width and facet[j, i + _LONG_RUN] == name and not bent.size:
                while i + run < width and facet[j, i + run] == name:
                    run += one
            f = np.uint64(name - first_name)
            if f < np.uint64(len(planes)):
                nx, ny, nz = planes[f, 0], planes[f, 1], planes[f, 2]
                incidence, height = nx * sx + ny * sy + nz * sz, nx * ex + ny * ey + nz * ez - planes[f, 3]
                if not closed and height < 0:
                    incidence, height = -incidence, -height
                first, u = np.int32(j * columns + np.int64(i)), grid[0] + np.int64(i) * grid[2]
                if run == one:  # written whether kept or not, since a branch here is often mispredicted
                    w = nearness[j, i]
                    index[count], own[count], depths[count] = first, name, 1 / w
                    us[count], vs[count] = (bent[0, j, i], bent[1, j, i]) if bent.size else (u, v)
                    incidences[count], emissions[count] = incidence, height * w
                    count += np.uint64(incidence > least_incidence)
                elif incidence > least_incidence:  # three loops, each simple enough to be vectorized
                    for k in range(run):
                        index[count + k], own[count + k], incidences[count + k] = (
                            first + np.int32(k),
                            name,
                            incidence,
                        )
                    for k in range(run):
                        us[count + k], vs[count + k] = u + np.int32(k) * du, v
                    for k in range(run):
                        w = nearness[j, i + k]
                        depths[count + k], emissions[count + k] = 1 / w, height * w
                    count += run
            i += run
    return np.int64(count)  # type: ignore[return-value]


@fast_kernel
def interpolate(
    points: Array, corners: Array, planes: Array, normals: Array, albedo: Array,
    pose: Array, sun_frame: Array, closed: bool, first_name: int, count: int, pixel_angle: float,
    names: Array, place: Array, shade: Array, rise: Array, normal_out: Array,
) -> None:  # fmt: skip
    """Blend the corners' `normals` and `albedo` at each sample. Either may be empty, and so may `normal_out`.

    Where the Sun grazes a smooth facet, its neighbors would cut the terminator into steps. There, `rise` gets
    the height of the corners' tangent planes over the facet, from where the shadow should be tested. Facets too
    small for their steps to show keep their exact shadows.
    """
    sx, sy, sz, ex, ey, ez = (
        sun_frame[2, 0],
        sun_frame[2, 1],
        sun_frame[2, 2],
        pose[3, 0],
        pose[3, 1],
        pose[3, 2],
    )
    xu, yu, zu, xv, yv, zv = pose[0, 0], pose[0, 1], pose[0, 2], pose[1, 0], pose[1, 1], pose[1, 2]
    xw, yw, zw, xs, ys, zs = pose[2, 0], pose[2, 1], pose[2, 2], points[0], points[1], points[2]
    own, us, vs, depths = names[1], place[0], place[1], place[2]
    incidences, emissions, lengths, tints = shade[0], shade[1], shade[2], shade[3]
    for n in range(count):  # nothing is kept from sample to sample: a branch on a new facet costs more
        f = np.uint64(own[n] - first_name)
        a, b, c, u, v, depth = corners[f, 0], corners[f, 1], corners[f, 2], us[n], vs[n], depths[n]
        rx, ry, rz = xu * u + xv * v + xw, yu * u + yv * v + yw, zu * u + zv * v + zw
        px, py, pz = ex - xs[a] + depth * rx, ey - ys[a] + depth * ry, ez - zs[a] + depth * rz
        bx, by, bz, cx, cy, cz = (
            xs[b] - xs[a],
            ys[b] - ys[a],
            zs[b] - zs[a],
            xs[c] - xs[a],
            ys[c] - ys[a],
            zs[c] - zs[a],
        )
        bb, bc, cc = bx * bx + by * by + bz * bz, bx * cx + by * cy + bz * cz, cx * cx + cy * cy + cz * cz
        pb, pc, scale = (
            px * bx + py * by + pz * bz,
            px * cx + py * cy + pz * cz,
            1 / (abs(bb * cc - bc * bc) + 1e-200),
        )
        wb, wc = min(abs((cc * pb - bc * pc) * scale), 1.0), min(abs((bb * pc - bc * pb) * scale), 1.0)
        wa = 1 - wb - wc
        if len(albedo):
            tints[n] = wa * albedo[a] + wb * albedo[b] + wc * albedo[c]
        side = 1.0 if closed or planes[f, 0] * rx + planes[f, 1] * ry + planes[f, 2] * rz < 0 else -1.0
        if len(normals):
            nx = side * (wa * normals[a, 0] + wb * normals[b, 0] + wc * normals[c, 0])
            ny = side * (wa * normals[a, 1] + wb * normals[b, 1] + wc * normals[c, 1])
            nz = side * (wa * normals[a, 2] + wb * normals[b, 2] + wc * normals[c, 2])
            flat, incidence = incidences[n], nx * sx + ny * sy + nz * sz
            incidences[n], emissions[n] = incidence, -(nx * rx + ny * ry + nz * rz)
            lengths[n] = nx * nx + ny * ny + nz * nz + 1e-30
            if max(bb, cc) < (_VISIBLE_FACET_PX * pixel_angle * depth) ** 2:
                incidences[n] = incidence if flat > 0 else 0
            elif flat < _GRAZING and incidence > 0:
                lift = wa * max(-side * (px * normals[a, 0] + py * normals[a, 1] + pz * normals[a, 2]), 0.0)
                lift += wb * max(
                    side
                    * ((bx - px) * normals[b, 0] + (by - py) * normals[b, 1] + (bz - pz) * normals[b, 2]),
                    0.0,
                )
                lift += wc * max(
                    side
                    * ((cx - px) * normals[c, 0] + (cy - py) * normals[c, 1] + (cz - pz) * normals[c, 2]),
                    0.0,
                )
                # On a facet that faces away, some lift is needed to keep the point out of the body.
                rise[n] = side * (
                    lift * min(2 - 2 * flat / _GRAZING, 1.0) + 1e-6 * np.sqrt(bb) + 1e-13 * depth
                )
        else:
            nx, ny, nz = side * planes[f, 0], side * planes[f, 1], side * planes[f, 2]
        if normal_out.size:
            normal_out[n, 0], normal_out[n, 1], normal_out[n, 2] = nx, ny, nz


@fast_kernel
def locate(pose: Array, sun_frame: Array, count: int, place: Array, shade: Array) -> None:
    """Turn rays into places in the Sun's frame, and products with rays into cosines."""
    m = np.zeros((4, 3))  # the camera's axes and position in the Sun's frame
    for row in range(4):
        for axis in range(3):
            for k in range(3):
                m[row, axis] += pose[row, k] * sun_frame[axis, k]
    xu, xv, xw, x0 = m[0, 0], m[1, 0], m[2, 0], m[3, 0] + sun_frame[3, 0]
    yu, yv, yw, y0 = m[0, 1], m[1, 1], m[2, 1], m[3, 1] + sun_frame[3, 1]
    zu, zv, zw, z0 = m[0, 2], m[1, 2], m[2, 2], m[3, 2] + sun_frame[3, 2]
    xs, ys, zs, incidence, emission, phase = place[0], place[1], place[2], shade[0], shade[1], shade[2]
    for n in range(count):
        u, v, depth = xs[n], ys[n], zs[n]
        sunward, scale = zu * u + zv * v + zw, np.float32(1) / np.sqrt(np.float32(1 + u * u + v * v))
        xs[n], ys[n] = x0 + depth * (xu * u + xv * v + xw), y0 + depth * (yu * u + yv * v + yw)
        shrink = np.float32(1) / np.sqrt(phase[n])
        zs[n], phase[n] = z0 + depth * sunward, -np.float32(sunward) * scale
        incidence[n] = max(incidence[n] * shrink, np.float32(0))
        emission[n] = max(emission[n] * shrink * scale, np.float32(MIN_COSINE))
