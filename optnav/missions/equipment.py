"""A run's tracker, made from a mission's settings."""

from typing import Any

from optnav.missions.imaging import ARCSEC
from optnav.missions.run import Run
from optnav.navigation.target import Target
from optnav.navigation.tracker import Accuracy, Tracker, TrackerConfig
from optnav.render.stars import Stars


def make_tracker(
    run: Run[Any, Any], config: TrackerConfig, target: Target, sky: Stars | None = None
) -> Tracker:
    """It gets the camera's calibration, the instruments' specifications, and a copy of the stars' directions."""
    imaging = run.mission.imaging
    accuracy = Accuracy(
        imaging.pointing_arcsec * ARCSEC, imaging.star_tracker_arcsec * ARCSEC, imaging.ideal_sigma_px
    )
    stars = sky.direction.copy() if sky and config.star_catalog else None
    return Tracker(run.mission.camera, target, config, accuracy, run.plugins.get("finder"), stars)
