"""Gravity, forces and propagation."""

from optnav.dynamics.relative import Forces, propagate

__all__ = ["Forces", "propagate"]
