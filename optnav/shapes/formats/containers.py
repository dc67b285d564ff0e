"""Formats that another library opens: SPICE DSK and binary glTF."""

import io
import shutil
import tempfile
from pathlib import Path

import numpy as np

from optnav.core.arrays import Array
from optnav.core.errors import InputError, missing_extra
from optnav.shapes.formats.contents import Contents, check_size, checked_corners
from optnav.shapes.mesh import Mesh, joined


def _checked(path: Path, vertices: Array, facets: Array, base: int) -> Array:
    def error(facet: int, problem: str) -> InputError:
        return InputError(f"{path}, facet {facet + base}: {problem}")

    return checked_corners(facets.ravel(), np.full(len(facets), 3), vertices, base, error)


def _segments(file: Path, path: Path) -> list[Mesh]:
    import spiceypy as spice
    from spiceypy.utils.exceptions import NotFoundError

    handle = spice.dasopr(str(file))
    meshes: list[Mesh] = []
    try:
        segment = spice.dlabfs(handle)
        first = spice.dskgd(handle, segment)
        while True:
            about = spice.dskgd(handle, segment)
            if about.dtype == 2 and (about.center, about.surfce) == (first.center, first.surfce):
                points, plates = spice.dskz02(handle, segment)
                check_size(path, plates + sum(len(mesh.facets) for mesh in meshes), points)
                vertices = np.asarray(spice.dskv02(handle, segment, 1, points), float)
                corners = _checked(path, vertices, np.asarray(spice.dskp02(handle, segment, 1, plates)), 1)
                meshes.append(Mesh(vertices, corners))
            segment = spice.dlafns(handle, segment)
    except NotFoundError:
        return meshes
    finally:
        spice.dascls(handle)


def read_dsk(path: Path) -> Contents:
    """Every plate segment (type 2) of the first body and surface in a kernel."""
    try:
        from spiceypy.utils.exceptions import SpiceyError
    except ImportError:
        raise missing_extra(f"{path}: a SPICE DSK", "spice") from None
    if path.stat().st_size % 1024:
        raise InputError(f"{path}: the DSK ends within a record, so it is cut short. Download it again.")
    try:
        if len(str(path).encode()) < 250:
            meshes = _segments(path, path)
        else:  # past the length of SPICE's file names
            with tempfile.TemporaryDirectory() as folder:
                meshes = _segments(shutil.copyfile(path, Path(folder) / "shape.bds"), path)
    except SpiceyError as error:
        raise InputError(f"{path}: a damaged or cut DSK: {error.short}. Download it again.") from None
    if not meshes:
        raise InputError(f"{path}: the kernel holds no plate model (DSK type 2).")
    whole = joined(meshes)
    return Contents(whole.vertices_m, whole.facets, units="km", seams=True)


def read_glb(data: bytes, path: Path) -> Contents:
    """All the meshes of a scene. Published asteroids seldom keep glTF's meters, so its unit is left open."""
    import trimesh

    try:
        read = trimesh.load_mesh(io.BytesIO(data), file_type="glb", process=False, skip_materials=True)
        vertices, facets = np.array(read.vertices, float), np.array(read.faces)
        vertices, facets = vertices.reshape(len(vertices), 3), facets.reshape(len(facets), 3)
    except Exception as error:  # trimesh has no error type of its own
        raise InputError(f"{path}: a damaged or compressed glTF: {error}. Export it as OBJ.") from None
    return Contents(vertices, _checked(path, vertices, facets, 0), seams=True)
