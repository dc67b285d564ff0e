"""Judging measurements by their residuals."""

import numpy as np

from optnav.core.arrays import Array

_MEDIAN_OF_NORMAL = 0.6745
_LEAST_FREEDOM = 4


def robust_scale(residuals: Array) -> float:
    """The σ of residuals that claim a σ of 1, by their median, but never less than claimed."""
    return max(float(np.median(np.abs(residuals))) / _MEDIAN_OF_NORMAL, 1.0) if len(residuals) else 1.0


def edited(residuals: Array, sources: Array, sigmas: float) -> Array:
    """Which residuals to keep. Each source has its own scale, so that a blunder that drags its landmark or
    its pass does not take the good measurements out with it."""
    kept = np.ones(len(residuals), bool)
    for source in np.unique(sources):
        own = np.flatnonzero(sources == source)
        kept[own] = np.abs(residuals[own]) <= sigmas * robust_scale(residuals[own])
    return kept


def variance_factor(residuals: Array, absorbed: int, sigmas: float) -> float:
    """By how much measurements err more than they claim, as a variance; at least 1.

    A fit of `absorbed` parameters has made its residuals smaller than those errors, and much so where a landmark
    has few sightings. A blunder counts as if it were `sigmas` off.
    """
    squares = np.minimum(np.abs(residuals), sigmas * robust_scale(residuals)) ** 2
    return max(float(squares.sum()) / max(len(residuals) - absorbed, _LEAST_FREEDOM), 1.0)
