"""Measurements scored against truth."""
