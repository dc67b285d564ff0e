"""From a `[body]` table to a body."""

import numpy as np

from optnav.shapes.body import Body
from optnav.shapes.config import BodyConfig
from optnav.shapes.mesh import Mesh


def load_body(config: BodyConfig) -> Body:
    """Read a mesh file through trimesh, and size it."""
    import trimesh

    read = trimesh.load_mesh(config.shape)
    mesh = Mesh(
        np.array(read.vertices) * (1 if config.units == "m" else 1000), np.array(read.faces, np.int32)
    )
    scale = (config.mean_diameter_m or mesh.mean_diameter_m) / mesh.mean_diameter_m
    return Body(
        Mesh(
            (
                mesh.vertices_m
                - (read.center_mass * (1 if config.units == "m" else 1000) if config.recenter else 0)
            )
            * scale,
            mesh.facets,
        )
    )
