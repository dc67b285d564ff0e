"""Pixels in, measurements with covariance out."""

from optnav.vision.center import Center, CenterFinder, Context, OnboardModel
from optnav.vision.finders import METHODS, find_center, find_sources, make_finder
from optnav.vision.phase import phase_offset
from optnav.vision.scene import scene_context

__all__ = [
    "METHODS",
    "Center",
    "CenterFinder",
    "Context",
    "OnboardModel",
    "find_center",
    "find_sources",
    "make_finder",
    "phase_offset",
    "scene_context",
]
