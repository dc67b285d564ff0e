"""Gravity, forces and propagation."""

from optnav.dynamics.gravity_files import read_gravity
from optnav.dynamics.harmonics import HarmonicGravity
from optnav.dynamics.pck import read_spin
from optnav.dynamics.polyhedron import PolyhedralGravity
from optnav.dynamics.relative import Forces, propagate

__all__ = ["Forces", "HarmonicGravity", "PolyhedralGravity", "propagate", "read_gravity", "read_spin"]
