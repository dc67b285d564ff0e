"""Mending what is commonly wrong with a mesh from a file."""

from dataclasses import replace

import numpy as np

from optnav.core.arrays import Array
from optnav.shapes.mesh import Mesh, edge_keys
from optnav.shapes.topology import first_equal, groups, shells, twins


def _border(mesh: Mesh) -> Array:
    """`(n, 2)` vertices of the edges that have one facet."""
    edges, counts = np.unique(edge_keys(mesh.facets) >> 1, return_counts=True)
    return np.stack([edges[counts == 1] >> 31, edges[counts == 1] & 0x7FFFFFFF], 1)


def _proper(facets: Array) -> Array:
    """Which facets have three different corners."""
    a, b, c = facets.T
    return np.asarray((a != b) & (b != c) & (c != a))


def _welded(mesh: Mesh) -> Mesh:
    """With equal vertices joined, and then those that face each other across a seam."""
    from scipy.spatial import KDTree

    mesh = _compact(replace(mesh, facets=first_equal(mesh.vertices_m)[mesh.facets]))
    if mesh.watertight:
        return mesh
    seam = np.unique(_border(replace(mesh, facets=mesh.facets[_proper(mesh.facets)])))
    if not len(seam):
        return mesh
    # The gap is what rounding leaves: far below the body's size, and below the facets at the seam.
    beside = mesh.vertices_m[mesh.facets[np.isin(mesh.facets, seam).any(1)]]
    edge = np.median(np.linalg.norm(beside - np.roll(beside, 1, axis=1), axis=2).max(1))
    gap = min(2e-4 * mesh.extent_m.max(), 0.02 * edge)
    distances, near = KDTree(mesh.vertices_m[seam]).query(mesh.vertices_m[seam], 8, distance_upper_bound=gap)
    close = np.isfinite(distances)
    labels = groups(len(seam), np.nonzero(close)[0], near[close])
    target = np.arange(len(mesh.vertices_m), dtype=np.int32)
    target[seam] = seam[np.unique(labels, return_index=True)[1]][labels]
    return replace(mesh, facets=target[mesh.facets])


def _without_degenerate(mesh: Mesh) -> Mesh:
    """Without facets that repeat or have no area, but for slivers that keep the surface closed."""
    mesh = mesh if (proper := _proper(mesh.facets)).all() else replace(mesh, facets=mesh.facets[proper])
    if not len(mesh.facets):
        return mesh
    same, turn = twins(mesh.facets)
    keep = same == np.arange(len(same))
    if not keep.all():
        # Two facets back to back are a fin on a closed surface, unless the whole mesh is two-sided.
        solid = replace(mesh, facets=mesh.facets[keep & (np.bincount(same, turn, len(same)) != 0)])
        mesh = solid if len(solid.facets) and solid.closed else replace(mesh, facets=mesh.facets[keep])
    if not (sized := _sized(mesh)).all():
        lean = replace(mesh, facets=mesh.facets[sized])
        if not sized.any() or len(_border(lean)) <= len(_border(mesh)):
            return lean
    return mesh


def _sized(mesh: Mesh) -> Array:
    """Which facets have an area, beyond the rounding of their coordinates."""
    areas = mesh.area_vectors_m2()
    return np.asarray(np.einsum("ij,ij->i", areas, areas) > (1e-19 * mesh.extent_m.max() ** 2) ** 2)


def _sound(mesh: Mesh) -> bool:
    return mesh.watertight and bool(_sized(mesh).all())


def _against_neighbors(mesh: Mesh) -> Array:
    """Which facets wind against most of their piece."""
    keys = edge_keys(mesh.facets)
    order = np.argsort(keys)
    edges, count = keys[order] >> 1, len(mesh.facets)
    shared = np.concatenate([[False], edges[1:] == edges[:-1], [False]])
    pairs = np.flatnonzero(shared[1:-1] & ~shared[:-2] & ~shared[2:])
    first, second = order[pairs], order[pairs + 1]
    clash = keys[first] == keys[second]
    if not clash.any():
        return np.zeros(count, bool)
    # Each facet is two nodes, as it is and turned over. An edge links the nodes that would agree.
    first, second = first // 3, second // 3
    labels = groups(
        2 * count, np.append(first, first + count), np.append(second + count * clash, second + count * ~clash)
    )
    as_is, turned = labels[:count], labels[count:]
    votes = np.bincount(as_is, minlength=labels.max() + 1)
    return np.asarray((votes[turned] > votes[as_is]) | ((votes[turned] == votes[as_is]) & (turned < as_is)))


def _inside_out(mesh: Mesh) -> Array:
    """Which facets are of a piece that encloses a negative volume. A sheet has no inside, and stays."""
    if mesh.watertight and 2 * len(mesh.vertices_m) - len(mesh.facets) == 4:  # by Euler's formula, one piece
        return np.full(len(mesh.facets), mesh.volume_m3 < 0)
    labels, areas = shells(mesh), mesh.area_vectors_m2()
    sizes = np.sqrt(np.einsum("ij,ij->i", areas, areas))
    total = np.maximum(np.bincount(labels, sizes), 1e-300)
    volume, net = np.zeros((2, len(total)))
    for axis in range(3):
        place = mesh.vertices_m[mesh.facets[:, 0], axis]
        place -= (np.bincount(labels, place * sizes) / total)[labels]
        volume += np.bincount(labels, place * areas[:, axis])
        net += np.bincount(labels, areas[:, axis]) ** 2
    return np.asarray(((volume < 0) & (np.sqrt(net) < 0.25 * total))[labels])


def surrounds(mesh: Mesh) -> bool:
    """Whether the facets face all ways, as on a body with holes, rather than one way, as on terrain."""
    return bool(np.linalg.norm(mesh.area_vectors_m2().sum(0)) < 0.5 * mesh.area_m2)


def _turned(mesh: Mesh, which: Array) -> Mesh:
    return (
        replace(mesh, facets=np.where(which[:, None], mesh.facets[:, ::-1], mesh.facets))
        if which.any()
        else mesh
    )


def _compact(mesh: Mesh) -> Mesh:
    """Without unused vertices. A sound mesh comes back itself, and keeps what it has measured."""
    part = mesh.part(slice(None))
    return mesh if len(part.vertices_m) == len(mesh.vertices_m) else part


def mend(read: Mesh, seams: bool = False) -> tuple[Mesh, list[str]]:
    """A sound mesh, and what was done to it. `seams` says that welding is routine, and needs no note."""
    used = mesh = _compact(read)
    welded = 0
    if not _sound(mesh):
        mesh = _compact(_welded(mesh))
        welded = len(used.vertices_m) - len(mesh.vertices_m)
        if not _sound(mesh):
            mesh = _compact(_without_degenerate(mesh))
    if not len(mesh.facets):
        return mesh, []
    before = mesh.facets[:, 0]
    if not mesh.closed:
        mesh = _turned(mesh, _against_neighbors(mesh))
    mesh = _turned(mesh, _inside_out(mesh))
    counts = {
        "dropped {:,} unused vertices.": len(read.vertices_m) - len(used.vertices_m),
        "welded {:,} vertices along seams.": 0 if seams else welded,
        "dropped {:,} degenerate or repeated facets.": len(read.facets) - len(mesh.facets),
        "turned {:,} inside-out facets.": np.count_nonzero(before != mesh.facets[:, 0]),
    }
    notes = [note.format(count) for note, count in counts.items() if count]
    if not mesh.closed:
        notes.append(
            f"the surface is open along {len(_border(mesh)):,} edges, so it has no volume or mass. "
            "Unless it is terrain, the file has holes or is cut short."
        )
    return mesh, notes
