"""An impact's estimate against its truth: the history, the row of runs.csv, and the summary."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from optnav.core.arrays import Array
from optnav.geometry.rotations import angle_between, look_along, unit
from optnav.missions.impact.config import ImpactMission
from optnav.missions.impact.software import ImpactSoftware
from optnav.missions.impact.truth import Impactor
from optnav.missions.run import Run
from optnav.navigation.consistency import nees_band
from optnav.navigation.ekf import mahalanobis2
from optnav.navigation.line_of_sight import los_from_inertial
from optnav.navigation.signals import Readings
from optnav.render import CameraConfig, Renderer, View
from optnav.shapes import Body

ACROSS = [0, 1, 3, 4]
"""The states across the line of sight, in its frame."""
_OUTLINES = 8
_OUTLINE_PX = 160


class Scorer:
    """Sees both sides, and changes neither."""

    def __init__(self, run: Run[ImpactMission, Any], craft: Impactor, software: ImpactSoftware) -> None:
        self._run, self._craft, self._software = run, craft, software
        self._pictures, self._burns, self._nees, self._acquired_s = 0, 0, math.nan, math.nan

    def watch(self, readings: Readings) -> None:
        software, run = self._software, self._run
        self._pictures += len(readings.pictures)
        for sighting, used in software.sightings:
            self._acquired_s = (
                min(sighting.time_s, self._acquired_s) if self._acquired_s >= 0 else sighting.time_s
            )
            sigma_px = np.sqrt(np.diag(sighting.covariance_px2))
            run.log(
                "sightings",
                time_s=sighting.time_s,
                center_px=sighting.center_px,
                sigma_px=sigma_px,
                used=used,
            )
        # In the step of a burn the estimate has it already and the truth not yet, so the next step is scored.
        if len(software.burned) == len(self._craft.burns):
            self._score(readings.time_s)

    def _score(self, time_s: float) -> None:
        truth, estimate = self._craft.state, self._software.estimator.filter
        after_burn, self._burns = len(self._craft.burns) > self._burns, len(self._craft.burns)
        if not (after_burn or self._run.keeps_history):
            return
        los = np.zeros((6, 6))
        los[:3, :3] = los[3:, 3:] = los_from_inertial(truth[:3])
        error, covariance = estimate.state[:6] - truth, estimate.covariance[:6, :6]
        los_error, los_covariance = los @ error, los @ covariance @ los.T
        nees = mahalanobis2(los_error[ACROSS], los_covariance[ACROSS][:, ACROSS])
        self._nees = nees if after_burn else self._nees
        self._run.log(
            "states",
            time_s=time_s,
            range_m=math.hypot(*truth[:3]),
            error=np.float32([error, los_error]),
            sigma=np.sqrt(np.abs([covariance.diagonal(), los_covariance.diagonal()]), dtype=np.float32),
            nees=np.float32(nees),
            heading_deg=np.float32(math.degrees(angle_between(-truth[:3], truth[3:]))),
        )

    def finish(self, body: Body) -> None:
        """At the closest approach. The aim point is on the line of approach through the center."""
        craft, run, estimator = self._craft, self._run, self._software.estimator
        sun = unit(-craft.orbits[0, :3])
        x, y, z = look_along(craft.state[3:], sun)
        plane = np.array([-y, x, z])  # as a camera would see it, with the Sun to the right
        miss = plane[:2] @ craft.state[:3]
        run.row.update(miss_m=math.hypot(*miss), hit=craft.contact_body_m is not None)
        run.row["delta_v_mps"] = sum(math.hypot(*flown) for _, flown in craft.burns)
        run.row.update(miss_x_m=miss[0], miss_y_m=miss[1])
        flown = dict(zip(self._software.burned, craft.burns, strict=False))
        for place in range(len(run.mission.guidance.burn_ranges_km)):
            range_m, delta_v = flown.get(place, (math.nan, np.zeros(3)))
            run.row[f"burn_{place + 1}_mps"] = math.hypot(*delta_v)
            run.row[f"burn_{place + 1}_range_km"] = range_m / 1000
            if place in flown:
                run.log("burns", range_m=range_m, delta_v_mps=delta_v)
        run.row.update(images=self._pictures, used=estimator.used, refused=estimator.refused)
        run.row.update(acquired_s=self._acquired_s, nees=self._nees)
        if run.keeps_history and (run.index < _OUTLINES or run.film.limit):
            body_from_inertial = body.spin.body_from_inertial(craft.time_s)
            mask, pixel_m = _silhouette(body, plane @ body_from_inertial.T)
            run.log("outline", mask=mask, pixel_m=pixel_m)


def _silhouette(body: Body, camera_from_body: Array) -> tuple[Array, float]:
    """The body from afar, centered, and the size of a pixel there."""
    pixel_m, focal_px = 2.05 * body.mesh.radius_m / _OUTLINE_PX, 1e6
    camera = CameraConfig(width=_OUTLINE_PX, height=_OUTLINE_PX, fx_px=focal_px, psf_sigma_px=0, samples=1)
    view = View(-pixel_m * focal_px * camera_from_body[2], camera_from_body, -camera_from_body[2])
    return Renderer(body, camera).render(view, truth=True).mask, pixel_m


def summarize(mission: ImpactMission, rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Hits, and the mean cross-track NEES just after the last burn with its 95% band."""
    nees = [row["nees"] for row in rows if row.get("nees") is not None]
    return {
        "hits": sum(bool(row.get("hit")) for row in rows),
        "nees_mean": np.mean(nees) if nees else None,
        "nees_band": nees_band(len(ACROSS), len(nees)) if nees else None,
    }
