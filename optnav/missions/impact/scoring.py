"""An impact's estimate against its truth: the history, the row of runs.csv, and the summary."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from optnav.core.statistics import nees, nees_band
from optnav.geometry.rotations import angle_between
from optnav.missions.equipment import log_sightings
from optnav.missions.impact.config import ImpactMission
from optnav.missions.impact.software import ImpactSoftware
from optnav.missions.impactor import Impactor, score_arrival
from optnav.missions.run import Run
from optnav.navigation.line_of_sight import los_from_inertial
from optnav.navigation.signals import Readings

ACROSS = [0, 1, 3, 4]
"""The states across the line of sight, in its frame."""


class Scorer:
    """Sees both sides, and changes neither."""

    def __init__(self, run: Run[ImpactMission, Any], craft: Impactor, software: ImpactSoftware) -> None:
        self._run, self._craft, self._software = run, craft, software
        self._pictures, self._burns, self._nees, self._acquired_s = 0, 0, math.nan, math.nan

    def watch(self, readings: Readings) -> None:
        software, run = self._software, self._run
        self._pictures += len(readings.pictures)
        log_sightings(run, software.sightings)
        if software.sightings and math.isnan(self._acquired_s):
            self._acquired_s = software.sightings[0][0].time_s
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
        across = nees(los_error[ACROSS], los_covariance[ACROSS][:, ACROSS])
        self._nees = across if after_burn else self._nees
        self._run.log(
            "states",
            time_s=time_s,
            range_m=math.hypot(*truth[:3]),
            error=np.array([error, los_error], np.float32),
            sigma=np.sqrt(np.abs([covariance.diagonal(), los_covariance.diagonal()]), dtype=np.float32),
            nees=np.float32(across),
            heading_deg=np.float32(math.degrees(angle_between(-truth[:3], truth[3:]))),
        )

    def finish(self) -> None:
        run, estimator = self._run, self._software.estimator
        score_arrival(run, self._craft, self._software.burned, len(run.mission.guidance.burn_ranges_km))
        run.row.update(images=self._pictures, used=estimator.used, refused=estimator.refused)
        run.row.update(acquired_s=self._acquired_s, nees=self._nees)


def summarize(mission: ImpactMission, rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Hits, and the mean cross-track NEES just after the last burn with its 95% band."""
    known = [row["nees"] for row in rows if row.get("nees") is not None]
    return {
        "hits": sum(bool(row.get("hit")) for row in rows),
        "nees_mean": np.mean(known) if known else None,
        "nees_band": nees_band(len(ACROSS), len(known)) if known else None,
    }
