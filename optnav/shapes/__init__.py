"""Meshes, readers, procedural bodies and their catalogs."""

from optnav.shapes.body import Body, Features
from optnav.shapes.config import BodyConfig, SpinConfig
from optnav.shapes.load import load_body
from optnav.shapes.mesh import Mesh

__all__ = ["Body", "BodyConfig", "Features", "Mesh", "SpinConfig", "load_body"]
