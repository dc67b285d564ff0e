"""The size of errors: by themselves, and against their covariance."""

import math

import numpy as np
from numpy.typing import ArrayLike

from optnav.core.arrays import Array


def rms(values: ArrayLike) -> float:
    """The root mean square of numbers, or of the lengths of rows. Those with a NaN are left out; none give NaN."""
    squares = np.square(np.asarray(values, dtype=float))
    squares = squares.sum(axis=1) if squares.ndim == 2 else squares.ravel()
    known = squares[~np.isnan(squares)]
    return math.sqrt(known.mean()) if len(known) else math.nan


def mahalanobis2(error: Array, covariance: Array) -> Array:
    """`errorᵀ covariance⁻¹ error` for errors `(..., n)` and covariances `(..., n, n)` that broadcast against them.

    It is χ² with n degrees of freedom where the covariance is right, and NaN where that is singular.
    """
    if error.shape[-1] == 2:  # pixels come by the thousand, and LAPACK would take them one at a time
        xx, xy, yy = covariance[..., 0, 0], covariance[..., 0, 1], covariance[..., 1, 1]
        x, y, determinant = error[..., 0], error[..., 1], xx * yy - xy * xy
        squared = yy * x * x - 2 * xy * x * y + xx * y * y
        return np.asarray(np.abs(squared) / np.where(determinant > 0, determinant, np.nan))
    try:
        return np.asarray((error * np.linalg.solve(covariance, error[..., None])[..., 0]).sum(axis=-1))
    except np.linalg.LinAlgError:
        regular = np.linalg.slogdet(covariance)[0] != 0
        solvable = np.where(regular[..., None, None], covariance, np.eye(error.shape[-1]))
        return np.where(regular, mahalanobis2(error, solvable), np.nan)


def nees(error: Array, covariance: Array) -> float:
    """The normalized estimation error squared: `mahalanobis2` of one error. Its mean should be `len(error)`."""
    return float(mahalanobis2(error, covariance))


def nees_band(states: int, runs: int, confidence: float = 0.95) -> tuple[float, float]:
    """Where the mean of `nees` over independent runs lies for a consistent filter."""
    from scipy.special import chdtri

    low, high = chdtri(states * runs, [(1 + confidence) / 2, (1 - confidence) / 2]) / runs
    return float(low), float(high)
