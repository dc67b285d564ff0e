"""The one path from placed bodies to pixels.

The samples over a body's bounding box are cut into tiles. Each tile is rasterized, shadowed, shaded and spread
into pixels on its own, so memory is bounded and the result does not depend on the number of threads.
"""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from optnav.core.arrays import Array
from optnav.core.errors import InputError
from optnav.core.threads import thread_map
from optnav.geometry.camera import Camera, Window
from optnav.geometry.rotations import unit
from optnav.render.clusters import clusters_of
from optnav.render.grid import TILE_SAMPLES, Grid, Seen, cut, field_of, rays_of, samples_over
from optnav.render.material import Material
from optnav.render.psf import Psf, add_patch, to_pixels
from optnav.render.raster import rasterize
from optnav.render.shading import Ground, find_ground, radiance
from optnav.render.stage import Placed, trace

MAX_SAMPLES = 4_000_000_000
_BACKEND_SIDE = 1024


class Backend(Protocol):
    """Another way to do the visibility pass."""

    def __call__(
        self, stage: Sequence[Placed], grid: Grid, bent: Array, facet: Array, nearness: Array
    ) -> None:
        """Fill in a block of samples, given as the fields of `Seen`."""


@dataclass(frozen=True, eq=False)
class Truth:
    """What lies at each pixel's center, over `window`."""

    window: Window
    facet: Array
    """One more than the facet's name, so that the sky is the zero that costs nothing to allocate."""
    nearness: Array
    lit: Array
    normal: Array | None

    @classmethod
    def blank(cls, window: Window, normals: bool = False) -> "Truth":
        shape = window.height, window.width
        normal = np.full((*shape, 3), np.nan, np.float32) if normals else None
        return cls(window, np.zeros(shape, np.int32), np.zeros(shape), np.zeros(shape, bool), normal)


class _Scratch(threading.local):
    """One thread's buffers, kept between tiles and frames."""

    def __init__(self) -> None:
        self.facet, self.nearness = np.empty(TILE_SAMPLES, np.int32), np.empty(TILE_SAMPLES)


_scratch = _Scratch()


@dataclass(frozen=True, eq=False)
class Pass:
    """One body of a stage, drawn at one sampling. The other bodies only hide and shadow it."""

    stage: Sequence[Placed]
    body: Placed
    material: Material
    camera: Camera
    samples: int
    psf: Psf
    backend: Backend | None = None

    def draw(self, window: Window, image: Array | None, truth: Truth | None = None) -> None:
        """Add the body's I/F to a window's image, or record it in a truth of one sample a pixel, or both."""
        reach = self.psf.reach if image is not None else 0
        padded = Window(
            window.x - reach, window.y - reach, window.width + 2 * reach, window.height + 2 * reach
        )
        field = field_of(self.camera, padded)
        own_boxes, extent = self.body.in_field(field)
        box = samples_over(self.camera, extent, padded, self.samples) if len(own_boxes) else None
        if box is None:
            return
        if box.width * box.height > MAX_SAMPLES:
            raise InputError(
                f"camera.samples = {self.samples} puts {box.width * box.height:.2g} samples on the body, over the "
                f'limit of {MAX_SAMPLES:.0e}. Use "auto".'
            )
        # The box's outer samples lie beyond `extent`, and the truth records the other bodies there too.
        boxes = [own_boxes if body is self.body else body.in_field(field)[0] for body in self.stage]

        for block in cut(box, _BACKEND_SIDE) if self.backend else [box]:
            look = self._ask(self.backend, block) if self.backend else partial(self._look, boxes)
            for drawn in thread_map(partial(self._draw_tile, look, image is not None, truth), cut(block)):
                if drawn and image is not None:
                    add_patch(image, window, *drawn)

    def _ask(self, backend: Backend, block: Window) -> Callable[[Window], Seen]:
        """Have the back end do a whole block's visibility on this thread, and hand it out by tiles."""
        facet, nearness = (
            np.full((block.height, block.width), -1, np.int32),
            np.zeros((block.height, block.width)),
        )
        backend(self.stage, *rays_of(self.camera, block, self.samples), facet, nearness)

        def part(tile: Window) -> Seen:
            inside = tile.within(block)
            return Seen(
                *rays_of(self.camera, tile, self.samples), facet[inside].copy(), nearness[inside].copy()
            )

        return part

    def _look(self, boxes: Sequence[Array], tile: Window) -> Seen | None:
        """The visibility pass; None for a tile that is all sky."""
        shape, size = (tile.height, tile.width), tile.width * tile.height
        grid, bent = rays_of(self.camera, tile, self.samples)
        facet, nearness = _scratch.facet[:size].reshape(shape), _scratch.nearness[:size].reshape(shape)
        facet.fill(-1)
        nearness.fill(0)
        if bent.size:
            known = np.isfinite(bent[0])
            facet[known], nearness[known] = trace(self.stage, bent[0][known], bent[1][known], boxes)
            return Seen(grid, bent, facet, nearness)
        touched = False
        for body, seen in zip(self.stage, boxes, strict=True):
            near, facets = 1e-9 * body.mesh.radius_m, clusters_of(body.mesh).facets
            touched |= rasterize(
                *facets, seen, body.pose, body.mesh.closed, near, body.first_name, grid, facet, nearness
            )
        return Seen(grid, bent, facet, nearness) if touched else None

    def _draw_tile(
        self, look: Callable[[Window], Seen | None], shaded: bool, truth: Truth | None, tile: Window
    ) -> tuple[Window, Array] | None:
        seen = look(tile)
        if seen is None:
            return None
        normals = truth is not None and truth.normal is not None
        ground = find_ground(
            self.stage, self.body, self.material.smooth, seen, normals, 1 / self.camera.fx_px
        )
        if truth is not None:
            self._record(truth, tile, seen, ground)
        if not (shaded and len(ground.lit)):
            return None
        return to_pixels(radiance(ground, self.body, self.material), tile, self.samples, self.psf)

    def _record(self, truth: Truth, tile: Window, seen: Seen, ground: Ground) -> None:
        common = truth.window.overlap(tile)
        if common is None:
            return
        into, part = common.within(truth.window), common.within(tile)
        np.add(seen.facet[part], 1, out=truth.facet[into])
        truth.nearness[into] = seen.nearness[part]
        truth.lit[into] |= ground.spread(np.ones(len(ground.lit), np.float32))[part] > 0
        if truth.normal is not None:
            normals = np.full((seen.facet.size, 3), np.nan, np.float32)
            normals[ground.flat_index] = unit(ground.normal_body) @ self.body.pose[:3].T
            found = normals.reshape(*seen.facet.shape, 3)[part]
            np.copyto(truth.normal[into], found, where=np.isfinite(found))
