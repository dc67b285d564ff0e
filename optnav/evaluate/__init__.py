"""Measurements scored against truth."""

from optnav.evaluate.centroid import CentroidStudy, evaluate_centroid
from optnav.evaluate.onboard import OnboardConfig, onboard_model

__all__ = ["CentroidStudy", "OnboardConfig", "evaluate_centroid", "onboard_model"]
