"""Meshes, readers, procedural bodies and their catalogs."""

from optnav.shapes.body import Body, Features, describe
from optnav.shapes.config import BodyConfig
from optnav.shapes.decimate import simplify
from optnav.shapes.formats.write import write_mesh
from optnav.shapes.load import load_body
from optnav.shapes.mesh import Mesh

__all__ = [
    "Body",
    "BodyConfig",
    "Features",
    "Mesh",
    "describe",
    "load_body",
    "simplify",
    "write_mesh",
]
