"""Parts of a run that missions on a target's center share."""

import copy
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from optnav.missions.imaging import ARCSEC
from optnav.missions.run import Run
from optnav.navigation.target import Target
from optnav.navigation.tracker import Accuracy, Sighting, Tracker, TrackerConfig
from optnav.render import Renderer
from optnav.render.stars import Stars
from optnav.shapes import SpinConfig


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


def log_sightings(run: Run[Any, Any], sightings: Iterable[tuple[Sighting, bool]]) -> None:
    """Add sightings to the history, each with whether the filter used it."""
    for sighting, used in sightings if run.keeps_history else ():
        sigma_px = np.sqrt(np.diag(sighting.covariance_px2))
        run.log(
            "sightings", time_s=sighting.time_s, center_px=sighting.center_px, sigma_px=sigma_px, used=used
        )


def turned(renderer: Renderer, given: SpinConfig, rng: np.random.Generator) -> Renderer:
    """A copy whose body has its pole and its prime meridian drawn at random, unless they are `given`."""
    renderer, spin = copy.copy(renderer), renderer.body.spin
    ra, height, meridian = rng.random(3).tolist()
    if given.pole_ra_deg is None and given.pole_dec_deg is None:
        spin = replace(spin, pole_ra=math.tau * ra, pole_dec=math.asin(2 * height - 1))
    if given.prime_meridian_deg is None:
        spin = replace(spin, prime_meridian=math.tau * meridian)
    renderer.body = replace(renderer.body, spin=spin)
    return renderer
