"""Seeded bodies and terrain."""
