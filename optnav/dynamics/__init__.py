"""Gravity, forces and propagation."""
