"""Crater detection, identification and pose, scored against truth."""

from optnav.evaluate.craters.campaign import evaluate_craters
from optnav.evaluate.craters.scores import CraterScores
from optnav.evaluate.craters.trials import CraterTrials

__all__ = ["CraterScores", "CraterTrials", "evaluate_craters"]
