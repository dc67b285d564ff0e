"""Craters and terrain patches: find them, match them to a catalog, and say where the camera is."""

from optnav.vision.landmarks.catalog import Catalog
from optnav.vision.landmarks.catalog_file import load_catalog, save_catalog
from optnav.vision.landmarks.matcher import Fix, Matcher
from optnav.vision.landmarks.pose import Matches, Pose, solve_pose
from optnav.vision.landmarks.survey import make_catalog

__all__ = [
    "Catalog",
    "Fix",
    "Matcher",
    "Matches",
    "Pose",
    "load_catalog",
    "make_catalog",
    "save_catalog",
    "solve_pose",
]
