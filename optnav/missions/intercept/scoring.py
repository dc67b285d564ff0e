"""An intercept's estimate against its truth."""

import math
from typing import Any

import numpy as np

from optnav.core.statistics import nees
from optnav.guidance.pulsed import sight_rate
from optnav.missions.equipment import log_sightings
from optnav.missions.impactor import Impactor, score_arrival
from optnav.missions.intercept.config import InterceptMission
from optnav.missions.intercept.navigators import UkfNavigator
from optnav.missions.intercept.software import InterceptSoftware
from optnav.missions.run import Run
from optnav.navigation.line_of_sight import los_from_inertial
from optnav.navigation.signals import Readings


class InterceptScorer:
    """Sees both sides, and changes neither."""

    def __init__(self, run: Run[InterceptMission, Any], craft: Impactor, software: InterceptSoftware) -> None:
        self._run, self._craft, self._software = run, craft, software
        self._used, self._refused, self._burns, self._nees = 0, 0, 0, math.nan

    def watch(self, readings: Readings) -> None:
        run, truth, software = self._run, self._craft.state, self._software
        log_sightings(run, software.sightings)
        used = sum(used for _, used in software.sightings)
        self._used, self._refused = self._used + used, self._refused + len(software.sightings) - used
        if run.keeps_history and readings.time_s > 0:  # the long coast to the first picture has no steps
            run.log(
                "flight",
                time_s=readings.time_s,
                range_m=math.hypot(*truth[:3]),
                rate=math.hypot(*sight_rate(truth)),
            )
        navigator, burned = software.navigator, len(self._craft.burns)
        after_burn, self._burns = burned > self._burns, burned
        # In the step of a burn the estimate has it already and the truth not yet, so the next step is scored.
        if not isinstance(navigator, UkfNavigator) or len(software.burned) > burned:
            return
        if after_burn or (run.keeps_history and software.sightings):
            estimate, covariance = navigator.at(readings.time_s)
            los = np.kron(np.eye(2), los_from_inertial(truth[:3]))
            sigma = np.sqrt(np.abs(np.diag(los @ covariance @ los.T)))
            run.log("states", time_s=readings.time_s, error=los @ (estimate - truth), sigma=sigma)
            if after_burn:
                self._nees = nees(estimate - truth, covariance)

    def finish(self) -> None:
        run = self._run
        score_arrival(run, self._craft, self._software.burned, len(run.mission.guidance.burns_before_s))
        run.row.update(used=self._used, refused=self._refused, nees=self._nees)
