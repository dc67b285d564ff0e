"""Flight software: estimate in, command out."""

from optnav.guidance.predictive import GuidanceLaw, predictive_guidance

__all__ = ["GuidanceLaw", "predictive_guidance"]
