"""Gravity, forces and propagation."""

from optnav.dynamics.cables import CableRig, cable_lengths, platform_pose
from optnav.dynamics.gravity_files import read_gravity
from optnav.dynamics.harmonics import HarmonicGravity
from optnav.dynamics.pck import read_spin
from optnav.dynamics.polyhedron import PolyhedralGravity

__all__ = [
    "CableRig",
    "HarmonicGravity",
    "PolyhedralGravity",
    "cable_lengths",
    "platform_pose",
    "read_gravity",
    "read_spin",
]
