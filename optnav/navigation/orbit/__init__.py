"""Orbit determination about a small body, from radio tracking and landmarks."""
