"""The light that a tile's samples send to the camera."""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optnav.core.arrays import Array
from optnav.core.compiled import kernel
from optnav.core.errors import InputError
from optnav.render.clusters import clusters_of, point_normals
from optnav.render.grid import TILE_SAMPLES, Seen
from optnav.render.material import Material
from optnav.render.stage import Placed, shade_out
from optnav.render.surface import Samples, collect, interpolate, locate

_NO_NORMALS = np.empty((0, 3), np.float32)
_LEAST_SMOOTH_INCIDENCE = -0.5
"""A facet turned further from the Sun than this is dark, whatever its smooth normals say."""


class _Scratch(threading.local):
    """One thread's buffers, kept between tiles and frames."""

    def __init__(self) -> None:
        size = TILE_SAMPLES + 80  # rows a power of two apart would share cache sets
        self.samples = Samples(
            np.empty((2, size), np.int32), np.empty((3, size)), np.empty((4, size), np.float32)
        )


_scratch = _Scratch()


@kernel
def _scatter(index: Array, values: Array, lit: Array, light: Array) -> None:
    for n in range(len(index)):
        light[np.uint32(index[n])] = values[n] if lit[n] else 0


class Ground(NamedTuple):
    """One body's samples in a tile. The arrays are good until this thread's next tile."""

    shape: tuple[int, ...]
    flat_index: Array
    place: Array
    shade: Array
    lit: Array
    normal_body: Array

    def spread(self, values: Array) -> Array:
        """A float32 tile with `values` at the lit samples, and zero elsewhere."""
        light = np.zeros(self.shape, np.float32)
        _scatter(self.flat_index, values, self.lit, light.ravel())
        return light


def find_ground(
    stage: Sequence[Placed], body: Placed, smooth: bool, seen: Seen, normals: bool, pixel_angle: float
) -> Ground:
    """A body's samples that may face the Sun, with their shadows; or, with their `normals`, all of them."""
    mesh, samples, clusters = body.mesh, _scratch.samples, clusters_of(body.mesh)
    least = -2.0 if normals else _LEAST_SMOOTH_INCIDENCE if smooth else 0.0
    count = collect(
        clusters.facets.planes,
        body.pose,
        body.sun_frame,
        mesh.closed,
        body.first_name,
        least,
        *seen,
        *samples,
    )
    (index, own), place, shade = (buffer[:, :count] for buffer in samples)
    shade[2:] = 1
    rise, normal = np.zeros(count * smooth, np.float32), np.empty((count * normals, 3), np.float32)
    if smooth or normals or mesh.albedo is not None:
        interpolate(
            *clusters.facets[2:], point_normals(mesh) if smooth else _NO_NORMALS, clusters.albedo,
            body.pose, body.sun_frame, mesh.closed, body.first_name, count, pixel_angle, *samples, rise, normal,
        )  # fmt: skip
    locate(body.pose, body.sun_frame, count, samples.place, samples.shade)
    lit, lifted = shade[0] > 0, np.flatnonzero(rise != 0)
    if len(lifted):
        upward = clusters.facets.planes[own[lifted] - body.first_name, :3] @ body.sun_frame[:3].T
        place[:, lifted] += upward.T * rise[lifted]
        own[lifted] = -1
    shade_out(stage, place, own, lit)
    if len(lifted := lifted[lit[lifted]]):
        # In a crevice a lifted point can be inside the ground, from where only Sun-facing facets are in the way.
        doubtful, clear = place.take(lifted, axis=1), lit[lifted]
        shade_out(stage, doubtful, None, clear)
        lit[lifted] = clear
    return Ground(seen.facet.shape, index, place, shade, lit, normal)


def radiance(ground: Ground, body: Placed, material: Material) -> Array:
    """A tile of I/F."""
    cos_incidence, cos_emission, cos_phase, albedo = ground.shade
    albedo *= material.albedo
    if material.albedo_map is not None:
        albedo *= material.mapped_albedo((ground.place.T - body.sun_frame[3]) @ body.sun_frame[:3])
    values = np.ascontiguousarray(material.law(cos_incidence, cos_emission, cos_phase, albedo), np.float32)
    if values.shape != albedo.shape:
        raise InputError(f"The reflectance law returned shape {values.shape} for {len(albedo)} samples.")
    return ground.spread(values)
