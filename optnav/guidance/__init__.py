"""Flight software: estimate in, command out."""

from optnav.guidance.formation import FormationLaw, WeightedSumLaw
from optnav.guidance.predictive import GuidanceLaw, predictive_guidance
from optnav.guidance.pulsed import pulsed_proportional
from optnav.guidance.zem_zev import DescentLaw

__all__ = [
    "DescentLaw",
    "FormationLaw",
    "GuidanceLaw",
    "WeightedSumLaw",
    "predictive_guidance",
    "pulsed_proportional",
]
