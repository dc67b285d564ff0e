"""Coarser copies of a mesh, for onboard models and gravity."""

import math
import threading

import numpy as np

from optnav.core.errors import InputError
from optnav.shapes.mesh import Mesh
from optnav.shapes.topology import shells, twins

_LIBRARY = threading.Lock()  # it keeps the mesh in global variables


def _without_specks(mesh: Mesh, max_facets: int) -> Mesh:
    """Without the pieces, such as boulders, that are smaller than a few of the facets to come."""
    labels = shells(mesh)
    areas = np.bincount(labels, np.linalg.norm(mesh.area_vectors_m2(), axis=1))
    return mesh.part(areas[labels] >= min(areas.max(), 4 * areas.sum() / max_facets))


def _collapsed(mesh: Mesh, max_facets: int, edge: float) -> Mesh:
    """One run of the library. Its thresholds are absolute, so `edge` sets how gently it starts."""
    import fast_simplification

    origin = mesh.vertices_m.mean(0)
    scale = edge / math.sqrt(2.3 * mesh.area_m2 / len(mesh.facets))
    with _LIBRARY:
        vertices, facets = fast_simplification.simplify(
            (mesh.vertices_m - origin) * scale, mesh.facets, target_count=max_facets
        )
    # A collapse can fold two facets onto each other, back to back. Both go, and a closed mesh stays closed.
    same, turn = twins(facets)
    return Mesh(vertices / scale + origin, facets).part(np.bincount(same, turn)[same] != 0)


def simplify(mesh: Mesh, max_facets: int) -> Mesh:
    """The mesh with at most `max_facets`, by quadric edge collapse (Garland and Heckbert), without albedo.

    A closed mesh stays closed, and the same input gives the same output. Facets go where they lower the
    error in meters most, so the fine ground of a landing site goes first: coarsen `body.site` instead.
    """
    if max_facets < 20:
        raise InputError(f"A mesh cannot be simplified to {max_facets} facets. Allow at least 20.")
    result = Mesh(mesh.vertices_m, mesh.facets)
    if len(result.facets) > max_facets:
        result = _without_specks(result, max_facets)
    for edge in (0.2, 0.02, 0.002, 0.0002):
        if len(result.facets) > max_facets:
            result = _collapsed(result, max_facets, edge)
    if not 0 < len(result.facets) <= max_facets:
        raise InputError(f"This mesh cannot be simplified to {max_facets} facets. Allow more.")
    return result
