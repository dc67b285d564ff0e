"""The one path from placed bodies to pixels.

The samples over a body's bounding box are cut into tiles. Each tile is rasterized, shadowed, shaded and spread
into pixels on its own, so memory is bounded and the result does not depend on the number of threads.
"""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from optnav.core.arrays import Array
from optnav.core.compiled import kernel
from optnav.core.errors import InputError
from optnav.core.threads import thread_map
from optnav.geometry.camera import Camera, Window
from optnav.render.clusters import clusters_of, point_normals
from optnav.render.material import Material
from optnav.render.psf import Psf, add_patch, to_pixels
from optnav.render.raster import rasterize
from optnav.render.stage import Extent, Placed, extent_of, shade_out, trace
from optnav.render.surface import face_the_sun

MAX_SAMPLES = 4_000_000_000
_TILE_SIDE = 256
_NO_RAYS, _NO_NORMALS = np.empty((0, 0, 0)), np.empty((0, 3), np.float32)

Grid = tuple[float, float, float, float]
"""Sample `[j, i]` looks along `(u + i du, v + j dv, 1)`, for `(u, v, du, dv)`."""


class Backend(Protocol):
    """Another way to do the visibility pass."""

    def __call__(self, stage: Sequence[Placed], u: Array, v: Array) -> tuple[Array, Array]:
        """The facet and inverse depth along a tile's rays `(u, v, 1)`, as `stage.trace` gives them."""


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
        size = _TILE_SIDE**2
        self.facet, self.nearness = np.empty(size, np.int32), np.empty(size)
        padded = size + 80  # rows a power of two apart would share cache sets
        self.names, self.place = np.empty((2, padded), np.int32), np.empty((3, padded))
        self.shade, self.extent = np.empty((4, padded), np.float32), np.empty(4)


_scratch = _Scratch()


@kernel
def _scatter(index: Array, values: Array, lit: Array, light: Array) -> None:
    for n in range(len(index)):
        light[np.uint32(index[n])] = values[n] if lit[n] else 0


def _outline(left: float, right: float, top: float, bottom: float) -> Array:
    """A lattice over a rectangle, dense enough to bound its image under a lens."""
    return np.stack(np.meshgrid(np.linspace(left, right, 17), np.linspace(top, bottom, 17)), axis=-1).reshape(
        -1, 2
    )


@lru_cache(maxsize=16)
def _bent_field(camera: Camera, window: Window) -> Extent:
    x, y, width, height = window
    ideal = camera.ideal(_outline(x - 2, x + width + 1, y - 2, y + height + 1))
    known = ideal[np.isfinite(ideal).all(axis=1)]
    return extent_of(*known.T) if len(known) else (0.0, 0.0, 0.0, 0.0)


def field_of(camera: Camera, window: Window) -> Extent:
    """Bounds on x/z and y/z of the rays through a window."""
    if camera.distortion:
        return _bent_field(camera, window)
    left, top = (window.x - 0.5 - camera.cx_px) / camera.fx_px, (window.y - 0.5 - camera.cy_px) / camera.fy_px
    return left, left + window.width / camera.fx_px, top, top + window.height / camera.fy_px


def _samples_over(camera: Camera, extent: Extent, window: Window, samples: int) -> Window | None:
    """The samples of a window whose rays may be within `extent`."""
    left, right = (camera.cx_px + camera.fx_px * ratio for ratio in extent[:2])
    top, bottom = (camera.cy_px + camera.fy_px * ratio for ratio in extent[2:])
    if camera.distortion:
        rays = np.pad(_outline(*extent), ((0, 0), (0, 1)), constant_values=1)
        left, right, top, bottom = extent_of(*camera.project(rays).T)
        margin = 0.01 * max(right - left, bottom - top)
        left, right, top, bottom = left - margin, right + margin, top - margin, bottom + margin
    x, y = math.floor((left + 0.5) * samples), math.floor((top + 0.5) * samples)
    box = Window(x, y, math.ceil((right + 0.5) * samples) - x, math.ceil((bottom + 0.5) * samples) - y)
    return box.overlap(Window(*(samples * number for number in window)))


def _cut(box: Window) -> list[Window]:
    """Equal tiles that cover a box."""
    if box.width * box.height <= _TILE_SIDE**2:
        return [box]
    width, height = (math.ceil(side / math.ceil(side / _TILE_SIDE)) for side in (box.width, box.height))
    return [
        Window(box.x + x, box.y + y, min(width, box.width - x), min(height, box.height - y))
        for y in range(0, box.height, height)
        for x in range(0, box.width, width)
    ]


def _ray_lattice(grid: Grid, tile: Window) -> Array:
    return np.array(
        np.meshgrid(grid[0] + grid[2] * np.arange(tile.width), grid[1] + grid[3] * np.arange(tile.height))
    )


def _bent_rays(camera: Camera, tile: Window, samples: int) -> Array:
    """`(2, rows, columns)` of x/z and y/z through a lens."""
    pixels = _ray_lattice(
        ((tile.x + 0.5) / samples - 0.5, (tile.y + 0.5) / samples - 0.5, 1 / samples, 1 / samples), tile
    )
    return np.ascontiguousarray(np.moveaxis(camera.ideal(np.moveaxis(pixels, 0, -1)), -1, 0))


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
        own_boxes, extent = self.body.in_field(field_of(self.camera, padded))
        box = _samples_over(self.camera, extent, padded, self.samples) if len(own_boxes) else None
        if box is None:
            return
        if box.width * box.height > MAX_SAMPLES:
            raise InputError(
                f"camera.samples = {self.samples} puts {box.width * box.height:.2g} samples on the body, over the "
                f'limit of {MAX_SAMPLES:.0e}. Use "auto".'
            )
        boxes = [own_boxes if body is self.body else body.in_field(extent)[0] for body in self.stage]

        def work(tile: Window) -> tuple[Window, Array] | None:
            return self._draw_tile(tile, boxes, image is not None, truth)

        tiles = _cut(box)
        for drawn in (
            map(work, tiles) if self.backend else thread_map(work, tiles)
        ):  # OpenGL keeps to one thread
            if drawn and image is not None:
                add_patch(image, window, *drawn)

    def _look(self, tile: Window, boxes: Sequence[Array]) -> tuple[Grid, Array, Array, Array] | None:
        """The visibility pass: the grid, the rays where a lens bends them, the facets and their inverse depths."""
        camera, shape, size = self.camera, (tile.height, tile.width), tile.width * tile.height
        du, dv = 1 / (self.samples * camera.fx_px), 1 / (self.samples * camera.fy_px)
        u = ((tile.x + 0.5) / self.samples - 0.5 - camera.cx_px) / camera.fx_px
        v = ((tile.y + 0.5) / self.samples - 0.5 - camera.cy_px) / camera.fy_px
        grid, bent = (u, v, du, dv), _bent_rays(camera, tile, self.samples) if camera.distortion else _NO_RAYS
        facet, nearness = _scratch.facet[:size].reshape(shape), _scratch.nearness[:size].reshape(shape)
        facet.fill(-1)
        nearness.fill(0)
        if self.backend:
            facet[:], nearness[:] = self.backend(
                self.stage, *(bent if bent.size else _ray_lattice(grid, tile))
            )
        elif bent.size:
            known = np.isfinite(bent[0])
            facet[known], nearness[known] = trace(self.stage, bent[0][known], bent[1][known], boxes)
        else:
            touched = False
            for body, seen in zip(self.stage, boxes, strict=True):
                near, facets = 1e-9 * body.mesh.radius_m, clusters_of(body.mesh).facets
                touched |= rasterize(
                    *facets, seen, body.pose, body.mesh.closed, near, body.first_name, grid, facet, nearness
                )
            if not touched:
                return None
        return grid, bent, facet, nearness

    def _draw_tile(
        self, tile: Window, boxes: Sequence[Array], shaded: bool, truth: Truth | None
    ) -> tuple[Window, Array] | None:
        looked = self._look(tile, boxes)
        if looked is None:
            return None
        body, material, scratch = self.body, self.material, _scratch
        clusters, wants_normals = clusters_of(body.mesh), truth is not None and truth.normal is not None
        normal = np.empty((tile.width * tile.height, 3), np.float32) if wants_normals else _NO_NORMALS
        count = face_the_sun(
            *clusters.facets[2:], point_normals(body.mesh) if material.smooth else _NO_NORMALS, clusters.albedo,
            body.pose, body.sun_frame, body.mesh.closed, body.first_name, wants_normals, *looked,
            scratch.names, scratch.place, scratch.shade, normal, scratch.extent,
        )  # fmt: skip
        index, own = scratch.names[:, :count]
        place, shade = scratch.place[:, :count], scratch.shade[:, :count]
        lit = shade[0] > 0
        if count:
            shade_out(self.stage, list(place), tuple(scratch.extent.tolist()), own, lit)
        if truth is not None:
            self._record(truth, tile, looked[2], looked[3], index, lit, normal[:count])
        if not (shaded and count):
            return None
        light = np.zeros(tile.width * tile.height, np.float32)
        _scatter(index, self._radiance(place, shade), lit, light)
        return to_pixels(light.reshape(tile.height, tile.width), tile, self.samples, self.psf)

    def _radiance(self, place: Array, shade: Array) -> Array:
        cos_incidence, cos_emission, cos_phase, albedo = shade
        albedo *= self.material.albedo
        if self.material.albedo_map is not None:
            frame = self.body.sun_frame
            albedo *= self.material.mapped_albedo((place.T - frame[3]) @ frame[:3])
        values = np.ascontiguousarray(
            self.material.law(cos_incidence, cos_emission, cos_phase, albedo), np.float32
        )
        if values.shape != albedo.shape:
            raise InputError(f"The reflectance law returned shape {values.shape} for {len(albedo)} samples.")
        return values

    def _record(
        self,
        truth: Truth,
        tile: Window,
        facet: Array,
        nearness: Array,
        index: Array,
        lit: Array,
        normal: Array,
    ) -> None:
        common = truth.window.overlap(tile)
        if common is None:
            return
        into, part = common.within(truth.window), common.within(tile)
        np.add(facet[part], 1, out=truth.facet[into])
        truth.nearness[into] = nearness[part]
        light = np.zeros(facet.size, np.float32)
        _scatter(index, np.ones(len(index), np.float32), lit, light)
        truth.lit[into] |= light.reshape(facet.shape)[part] > 0
        if truth.normal is not None:
            normals = np.full((facet.size, 3), np.nan, np.float32)
            normals[index] = normal @ self.body.pose[:3].T
            found = normals.reshape(*facet.shape, 3)[part]
            np.copyto(truth.normal[into], found, where=np.isfinite(found))
