"""Which detections are which labelled craters."""

import numpy as np

from optnav.core.arrays import Array

CENTER_DIAMETERS = 0.3
SIZE_FACTOR = 1.5


def hits(found_px: Array, score: Array, true_px: Array) -> Array:
    """For each found ellipse, the row of the true one that it hits, or -1.

    Rows start with x, y and the semi-major axis. A hit has its center within 0.3 true diameters and its size
    within a factor of 1.5. Each true crater is hit once at most, by the surest detection.
    """
    answer = np.full(len(found_px), -1)
    free = np.ones(len(true_px), bool)
    for row in np.argsort(-score, kind="stable") if len(true_px) else ():
        x, y, radius = found_px[row, :3]
        off = np.hypot(true_px[:, 0] - x, true_px[:, 1] - y) / (2 * CENTER_DIAMETERS * true_px[:, 2])
        size = np.abs(np.log(radius / true_px[:, 2])) / np.log(SIZE_FACTOR)
        cost = np.where(free & (off <= 1) & (size <= 1), off + size, np.inf)
        if np.isfinite(cost.min()):
            answer[row] = best = cost.argmin()
            free[best] = False
    return answer
