"""Exact cast shadows: facets walked over samples that are binned as the Sun sees them."""

import math

import numpy as np

from optnav.core.arrays import Array
from optnav.core.compiled import inline_kernel, kernel
from optnav.render.binning import BLOCK
from optnav.render.clusters import MAX_POINTS


@inline_kernel
def _span(low: float, high: float, count: int) -> tuple[np.uint32, np.uint32]:
    """The cells that an interval touches, as the ends of a range."""
    return np.uint32(min(max(low, 0.0), float(count))), np.uint32(min(max(high + 1, 0.0), float(count)))


@inline_kernel
def _any_below(lowest: Array, x: float, y: float, reach: float, top: float) -> bool:
    left, right = _span(x - reach, x + reach, lowest.shape[1])
    first, last = _span(y - reach, y + reach, lowest.shape[0])
    least = math.inf
    for j in range(first, last):
        for i in range(left, right):
            least = min(least, lowest[j, i])
    return least < top


@kernel
def cast_shadows(
    first_facet: Array, first_point: Array, points: Array, corners: Array, planes: Array,
    spheres: Array, sun_frame: Array, closed: bool, slack: float, first_name: int,
    x0: float, y0: float, scale: float, head: Array, following: Array, lowest: Array, lowest_in_block: Array,
    x: Array, y: Array, height: Array, own: Array, lit: Array,
) -> None:  # fmt: skip
    """Clear `lit` for each sample that a facet other than its own hides from the Sun.

    `slack` covers round-off in the heights and nothing more: it is not a bias to tune.
    """
    m, seen = sun_frame, np.empty((3, MAX_POINTS))
    rows, columns = head.shape
    for n in range(len(spheres)):
        across, down = (spheres[n, 0] - x0) * scale / BLOCK, (spheres[n, 1] - y0) * scale / BLOCK
        if not _any_below(
            lowest_in_block, across, down, spheres[n, 3] * scale / BLOCK, spheres[n, 2] + spheres[n, 3]
        ):
            continue
        cluster = int(spheres[n, 4])
        first = np.uint64(first_point[cluster])
        for i in range(np.uint64(first_point[cluster + 1]) - first):
            px, py, pz = points[0, first + i], points[1, first + i], points[2, first + i]
            seen[0, i] = (m[0, 0] * px + m[0, 1] * py + m[0, 2] * pz + m[3, 0] - x0) * scale
            seen[1, i] = (m[1, 0] * px + m[1, 1] * py + m[1, 2] * pz + m[3, 1] - y0) * scale
            seen[2, i] = m[2, 0] * px + m[2, 1] * py + m[2, 2] * pz + m[3, 2] - slack
        for f in range(np.uint64(first_facet[cluster]), np.uint64(first_facet[cluster + 1])):
            if closed and planes[f, 0] * m[2, 0] + planes[f, 1] * m[2, 1] + planes[f, 2] * m[2, 2] > 0:
                continue
            a, b, c = corners[f, 0] - first, corners[f, 1] - first, corners[f, 2] - first
            ax, bx, cx, ay, by, cy = seen[0, a], seen[0, b], seen[0, c], seen[1, a], seen[1, b], seen[1, c]
            top = max(seen[2, a], seen[2, b], seen[2, c])
            left, right = _span(min(ax, bx, cx), max(ax, bx, cx), columns)
            upper, lower = _span(min(ay, by, cy), max(ay, by, cy), rows)
            for j in range(upper, lower):
                for i in range(left, right):
                    if lowest[j, i] >= top:
                        continue
                    link, kept, least = head[j, i], np.int32(-1), math.inf
                    while link >= 0:
                        s = np.uint32(link)
                        link = following[s]
                        if not lit[s]:
                            continue
                        if height[s] < top:
                            sx, sy = (x[s] - x0) * scale, (y[s] - y0) * scale
                            wa = (bx - sx) * (cy - sy) - (by - sy) * (cx - sx)
                            wb = (cx - sx) * (ay - sy) - (cy - sy) * (ax - sx)
                            wc = (ax - sx) * (by - sy) - (ay - sy) * (bx - sx)
                            if (min(wa, wb, wc) >= 0) | (max(wa, wb, wc) <= 0):
                                over = (wa * seen[2, a] + wb * seen[2, b] + wc * seen[2, c]) / (wa + wb + wc)
                                if over > height[s] and own[s] != first_name + np.int64(f):
                                    lit[s] = False
                                    continue
                        following[s], kept, least = kept, np.int32(s), min(least, height[s])
                    head[j, i], lowest[j, i] = kept, least  # dark samples leave their cell
