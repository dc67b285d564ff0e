"""Acquisition: where to look for a target, and which of the sources found there to try first."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from optnav.core.arrays import Array
from optnav.geometry.camera import Camera

_TILE_STEP = 0.9
"""Of the frame, so that a source cut by one tile's edge is whole in the next."""
_MAX_RINGS = 7
_PLAUSIBLE_COST = 9.0
_KEPT = 8


@dataclass(frozen=True, eq=False)
class Candidate:
    """A source that may be the target."""

    offset: Array
    """Its `(x / z, y / z)` in the frame that looks at the forecast position."""
    brightness: float
    """Its signal over the expected one."""
    oddness: float
    """How unlike the target it is, as a χ²."""
    remoteness: float
    """How far from the forecast it lies, as a χ²."""


class Search:
    """One sweep over the sky within `reach_px` of the forecast, nearest tile first.

    A source that looks like the target is tried at once. The others are tried, best first, after the last tile.
    """

    def __init__(self, camera: Camera, reach_px: float) -> None:
        self.size_px = math.ceil(min(2 * reach_px, max(camera.width, camera.height)))
        sides, focal = np.array([camera.width, camera.height]), np.array([camera.fx_px, camera.fy_px])
        rings = np.arange(-_MAX_RINGS, _MAX_RINGS + 1)
        centers = np.stack(np.meshgrid(rings, rings), axis=-1).reshape(-1, 2) * _TILE_STEP * sides
        gaps = np.hypot(*np.maximum(np.abs(centers) - _TILE_STEP * sides / 2, 0).T)
        order = np.argsort(gaps, kind="stable")
        self._tiles = deque(centers[order][gaps[order] <= reach_px] / focal)
        self._candidates: list[Candidate] = []

    @property
    def candidate(self) -> Candidate | None:
        """The source to try next, if it is time to try one."""
        plausible = (candidate for candidate in self._candidates if candidate.oddness < _PLAUSIBLE_COST)
        return next(plausible, self._candidates[0] if self._candidates and not self._tiles else None)

    @property
    def aim(self) -> Array:
        """Where to point next, in the terms of `Candidate.offset`."""
        return np.asarray(candidate.offset if (candidate := self.candidate) else self._tiles[0])

    @property
    def exhausted(self) -> bool:
        return not self._tiles and not self._candidates

    def swept(self, found: list[Candidate]) -> None:
        """The tile at `aim` holds these sources."""
        self._tiles.popleft()
        ranked = sorted([*self._candidates, *found], key=lambda source: source.oddness + source.remoteness)
        self._candidates = ranked[:_KEPT]

    def discard(self, candidate: Candidate) -> None:
        """A second look did not bear it out."""
        self._candidates.remove(candidate)
