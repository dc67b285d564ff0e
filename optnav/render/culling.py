"""Which clusters the camera may see, and which may cast a shadow."""

import math

from optnav.core.arrays import Array
from optnav.core.compiled import kernel


@kernel
def _lowest_ratio(across: float, z_near: float, z_far: float) -> float:
    """The least `across / z` for z in a range that may reach behind the camera."""
    if across >= 0:
        return across / z_far
    return across / z_near if z_near > 0 else -math.inf


@kernel
def camera_boxes(bounds: Array, pose: Array, closed: bool, field: Array, boxes: Array, extent: Array) -> int:
    """List the clusters that may show in `field`, and return their count.

    `pose` is `camera_from_body` over the camera's position. `field`, `extent` (which grows to hold all
    boxes) and each box are the least and greatest x/z, then y/z. A box's fifth number is its cluster.
    """
    count = 0
    for c in range(len(bounds)):
        dx, dy, dz, r = (
            bounds[c, 0] - pose[3, 0],
            bounds[c, 1] - pose[3, 1],
            bounds[c, 2] - pose[3, 2],
            bounds[c, 3],
        )
        away = dx * bounds[c, 4] + dy * bounds[c, 5] + dz * bounds[c, 6]
        if closed and away > bounds[c, 7] * math.sqrt(dx * dx + dy * dy + dz * dz) + r:
            continue
        x = pose[0, 0] * dx + pose[0, 1] * dy + pose[0, 2] * dz
        y = pose[1, 0] * dx + pose[1, 1] * dy + pose[1, 2] * dz
        z = pose[2, 0] * dx + pose[2, 1] * dy + pose[2, 2] * dz
        if z + r <= 0:
            continue
        left, right = _lowest_ratio(x - r, z - r, z + r), -_lowest_ratio(-x - r, z - r, z + r)
        top, bottom = _lowest_ratio(y - r, z - r, z + r), -_lowest_ratio(-y - r, z - r, z + r)
        if right >= field[0] and left <= field[1] and bottom >= field[2] and top <= field[3]:
            boxes[count, 0], boxes[count, 1], boxes[count, 2], boxes[count, 3] = left, right, top, bottom
            boxes[count, 4] = c
            count += 1
            extent[0], extent[1] = min(extent[0], left), max(extent[1], right)
            extent[2], extent[3] = min(extent[2], top), max(extent[3], bottom)
    return count


@kernel
def sun_spheres(bounds: Array, sun_frame: Array, closed: bool, spheres: Array) -> int:
    """List the clusters that may cast a shadow as (x, y, height, radius, cluster), and return their count.

    `sun_frame` is `sun_from_body` over the body origin's place in that frame, whose +z is toward the Sun.
    A ray to the Sun enters a closed mesh through a facet that faces away, so the others cast nothing.
    """
    count, m = 0, sun_frame
    for c in range(len(bounds)):
        if closed and bounds[c, 4] * m[2, 0] + bounds[c, 5] * m[2, 1] + bounds[c, 6] * m[2, 2] > bounds[c, 7]:
            continue
        for k in range(3):
            spheres[count, k] = (
                m[k, 0] * bounds[c, 0] + m[k, 1] * bounds[c, 1] + m[k, 2] * bounds[c, 2] + m[3, k]
            )
        spheres[count, 3], spheres[count, 4] = bounds[c, 3], c
        count += 1
    return count


@kernel
def any_above(spheres: Array, extent: tuple[float, float, float, float], floor: float) -> bool:
    """Whether any of `sun_spheres` reaches over a rectangle of the Sun's frame, and higher than `floor`."""
    left, right, top, bottom = extent
    for n in range(len(spheres)):
        x, y, height, r = spheres[n, 0], spheres[n, 1], spheres[n, 2], spheres[n, 3]
        if (height + r > floor) & (x + r > left) & (x - r < right) & (y + r > top) & (y - r < bottom):
            return True
    return False
