"""OpenCV's lens distortion, on `(x / z, y / z)` coordinates."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from optnav.core.arrays import Array


def distort(ideal: Array, coefficients: Sequence[float]) -> Array:
    """Radial, tangential, thin-prism and tilt distortion of points `(..., 2)`, real or complex."""
    k1, k2, p1, p2, k3, k4, k5, k6, s1, s2, s3, s4, tau_x, tau_y = (*coefficients, *[0.0] * 14)[:14]
    x, y = ideal[..., 0], ideal[..., 1]
    r2 = x * x + y * y
    radial = (1 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))
    u = x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x * x) + r2 * (s1 + s2 * r2)
    v = y * radial + p1 * (r2 + 2 * y * y) + 2 * p2 * x * y + r2 * (s3 + s4 * r2)
    if tau_x or tau_y:
        cos_x, sin_x, cos_y, sin_y = math.cos(tau_x), math.sin(tau_x), math.cos(tau_y), math.sin(tau_y)
        w = sin_y * u - cos_y * sin_x * v + cos_y * cos_x
        u, v = cos_x * u / w, (cos_y * v - sin_x * sin_y * u) / w
    return np.stack([u, v], axis=-1)


@lru_cache(maxsize=16)
def _fold_r2(k1: float, k2: float, k3: float) -> float:
    """The squared radius beyond which the radial polynomial turns back toward the axis."""
    inverses = np.roots([1, 3 * k1, 5 * k2, 7 * k3])
    largest = float(inverses.real[inverses.imag == 0].max(initial=0))
    return 1 / largest if largest else math.inf


def undistort(bent: Array, coefficients: Sequence[float]) -> Array:
    """The inverse of `distort`, to 1e-12; NaN where there is none short of where the model folds back."""
    import cv2

    points = np.ascontiguousarray(bent, dtype=float).reshape(-1, 2)
    if not len(points):
        return points.reshape(bent.shape)
    lens = np.array((*coefficients, *[0.0] * 14)[:14])
    ideal: Array = cv2.undistortPoints(points[:, None], np.eye(3), lens).reshape(-1, 2)
    todo = np.arange(len(points))
    with np.errstate(all="ignore"):
        for _ in range(30):  # OpenCV stops after five fixed-point steps; Newton's method finishes the job
            guess = ideal[todo]
            at = distort(guess, coefficients)
            miss = at - points[todo]
            size = np.maximum(np.abs(miss[:, 0]), np.abs(miss[:, 1]))
            ideal[todo[np.isnan(size)]] = np.nan  # the steps ran off to infinity
            far = size > 1e-12
            todo, guess, at, (mx, my) = todo[far], guess[far], at[far], miss[far].T
            if not len(todo):
                break
            (a, c), (b, d) = ((distort(guess + 1e-7 * e, coefficients) - at).T * 1e7 for e in np.eye(2))
            ideal[todo] = guess - (np.stack([d * mx - b * my, a * my - c * mx]) / (a * d - b * c)).T
        # Past the fold the equations have solutions again, which would show as a mirrored ghost of the scene.
        along = ideal[:, 0] * points[:, 0] + ideal[:, 1] * points[:, 1]
        ghost = (along < 0) | ~np.isfinite(along)
        if not lens[5:8].any():  # a rational model's near-canceling poles are no fold
            ghost |= ideal[:, 0] ** 2 + ideal[:, 1] ** 2 > _fold_r2(lens[0], lens[1], lens[4])
    ideal[todo] = ideal[ghost] = np.nan
    return ideal.reshape(bent.shape)
