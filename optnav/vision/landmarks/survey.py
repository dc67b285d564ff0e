"""Making a catalog for a body: its listed craters, and patches of terrain."""

import numpy as np

from optnav.shapes.body import Body
from optnav.shapes.mesh import Mesh
from optnav.vision.landmarks.catalog import Catalog
from optnav.vision.landmarks.cells import Cells
from optnav.vision.landmarks.depressions import mesh_craters

_PATCH_FACETS, _FEWEST_FACETS, _PATCHES_WANTED = 40, 6, 250
"""A patch's least count of facets. A coarse mesh makes do with fewer, or a view would show too few patches."""
_PATCH_SLOPE = 0.03
"""The least RMS slope within a patch. Smoother ground shows too little shading to correlate."""


def terrain_patches(mesh: Mesh, sigma_m: float = 0.0) -> Catalog:
    """Rough pieces of the ground, the largest first, at every size that the mesh resolves there.

    Sizes double from about five facets across to a quarter of the body. Each position lies on the mesh.
    """
    facets = Cells.of(mesh)
    side = mesh.mean_diameter_m / 4
    found = [np.empty((0, 7))]
    enough = min(max(len(facets) // _PATCHES_WANTED, _FEWEST_FACETS), _PATCH_FACETS)
    while len(facets) >= enough:
        cells, owner = facets.gathered(side)
        flatness = np.linalg.norm(cells.area_vector_m2, axis=1) / cells.area_m2
        slope = np.sqrt(2 * np.maximum(1 - flatness, 0))
        good = (cells.facets >= enough) & (cells.area_m2 > 0.4 * side**2)
        good &= (slope > _PATCH_SLOPE) & (flatness > 0.5)
        offset = facets.center_m - cells.center_m[owner]
        distance = np.einsum("ij,ij->i", offset, offset)
        least = np.full(len(cells), np.inf)
        np.minimum.at(least, owner, distance)
        middle = np.zeros(len(cells), int)
        nearest = np.flatnonzero(distance == least[owner])
        middle[owner[nearest]] = nearest
        found.append(
            np.column_stack([facets.center_m[middle], cells.normal, np.full(len(cells), side)])[good]
        )
        facets, side = facets.take(cells.facets[owner] >= 2 * enough), side / 2
        if side < 1e-9 * mesh.mean_diameter_m:
            break
    table = np.concatenate(found)
    return Catalog.of(table[:, :3], table[:, 3:6], table[:, 6], sigma_m, crater=False)


def make_catalog(body: Body, sigma_m: float = 0.0, *, patches: bool = True) -> Catalog:
    """The landmarks of an onboard model: its craters, then terrain patches for where craters are few.

    The craters are the body's own list if it has one, and else those that its mesh shows.
    """
    if len(own := body.craters):
        craters = Catalog.of(own.center_m, own.normal, own.diameter_m, sigma_m)
    else:
        craters = mesh_craters(body.mesh, sigma_m)
    return Catalog.joined([craters, terrain_patches(body.mesh, sigma_m)]) if patches else craters
