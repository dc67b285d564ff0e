"""Physically true camera images of shape models."""
