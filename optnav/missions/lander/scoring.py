"""The estimate against the truth, and the planners against each other."""

import math
from typing import Any

import numpy as np

from optnav.core.arrays import Array
from optnav.core.statistics import nees
from optnav.missions.lander.site import Site
from optnav.missions.lander.software import LanderSoftware
from optnav.missions.lander.truth import Craft
from optnav.missions.run import Run
from optnav.navigation.descent import ATTITUDE, SIZE
from optnav.navigation.information import Budget
from optnav.navigation.planning import covariance_analysis, even_interval_s
from optnav.navigation.signals import Readings

_S_MAX = (2, 3, 5, 8, 13)
_BOUND_FACTORS = (0.5, 1, 2, 4)


def _rms(values: Array) -> float:
    """Of the lengths of rows."""
    return math.sqrt(np.square(values).sum() / len(values)) if len(values) else math.nan


class Scorer:
    """Sees both sides. It logs each step in the site's east, north and up."""

    def __init__(
        self, run: Run[Any, Any], site: Site, craft: Craft, software: LanderSoftware, misalignment: Array
    ) -> None:
        self.times_s: list[float] = []
        self.states: list[Array] = []
        """The true ones, at `times_s`."""
        self._run, self._site, self._craft, self._software = run, site, craft, software
        self._misalignment = misalignment
        self._scored: list[Array] = []
        self._local = np.eye(9)
        self._local[:3, :3] = self._local[3:6, 3:6] = site.axes

    def watch(self, readings: Readings) -> None:
        if readings.time_s == 0:
            return  # the first picture is not in yet
        navigator, craft = self._software.navigator, self._craft
        error = navigator.filter.state[:9] - np.concatenate([craft.state, self._misalignment])
        covariance = navigator.filter.covariance[:9, :9]
        self.times_s.append(navigator.time_s)
        self.states.append(craft.state)
        if navigator.time_s >= self._run.mission.navigation.converged_s:
            self._scored.append(np.append(error, nees(error[:6], covariance[:6, :6])))
        if self._run.keeps_history:
            self._run.log(
                "steps",
                time_s=navigator.time_s,
                position_m=self._site.local(craft.state[:3]),
                velocity_mps=self._site.axes @ craft.state[3:],
                thrust_mps2=self._site.axes @ craft.thrust_mps2,
                error=self._local @ error,
                sigma=np.sqrt(np.abs(np.diag(self._local @ covariance @ self._local.T))),
            )

    def finish(self) -> None:
        """Fill the columns that both missions have, and log the landmarks."""
        run, software, scored = self._run, self._software, np.reshape(self._scored, (-1, 10))
        counts = [len(measured.rows) for _, measured in software.pictures if measured]
        run.row.update(
            images=len(software.pictures),
            position_error_m=_rms(scored[:, :3]),
            attitude_error_deg=math.degrees(_rms(scored[:, ATTITUDE])),
            velocity_error_mps=_rms(scored[:, 3:6]),
            last_position_error_m=_rms(scored[-1:, :3]),
            nees=scored[:, 9].mean() if len(scored) else None,
            images_lost=software.shots - len(software.pictures),
            images_unused=len(software.pictures) - len(counts),
            landmarks_per_image=np.mean(counts) if counts else None,
        )
        for time_s, measured in software.pictures if run.keeps_history else ():
            run.log("images", time_s=time_s, landmarks=len(measured.rows) if measured else 0)
            for row, pixel in zip(measured.rows, measured.pixels, strict=True) if measured else ():
                diameter_m = software.tracker.catalog.diameter_m[row]
                run.log("landmarks", time_s=time_s, row=row, pixel=pixel, diameter_m=diameter_m)


def compare_planners(run: Run[Any, Any], software: LanderSoftware, start: Array) -> None:
    """Log what each planner would take and give on the nominal flight, by covariance analysis.

    Each setting of `fisher` and `bound` is followed by the fixed interval that takes as many images.
    `software` must not have flown yet.
    """
    planning, state = software.plan.planning, np.append(start, np.zeros(SIZE - 6))
    prospects = [software.prospect(state, 0.0, np.eye(SIZE), np.zeros((SIZE, SIZE)))]
    prospects += software.prospects(state, 0)
    times = np.array([prospect.time_s for prospect in prospects])
    scored = times >= run.mission.navigation.converged_s

    def analyze(setting: str, **changes: Any) -> Array:
        budget = Budget(planning.landmarks, len(software.tracker.catalog))
        config = planning.model_copy(update=changes)
        taken, sigma_m = covariance_analysis(config, software.navigator.filter.covariance, prospects, budget)
        error_m = _rms(sigma_m[scored])
        run.log(
            "planners", planner=config.planner, setting=setting, images=taken.sum(), position_error_m=error_m
        )
        return np.asarray(times[taken])

    possible = analyze("", planner="every")
    settings: list[tuple[str, dict[str, Any]]] = [
        (f"s_max {s_max}", {"planner": "fisher", "s_max": s_max}) for s_max in _S_MAX
    ]
    for factor in _BOUND_FACTORS:
        bounds = {"bound_m": factor * planning.bound_m, "bound_ratio": factor * planning.bound_ratio}
        settings.append((f"bound × {factor}", {"planner": "bound", **bounds}))
    for setting, changes in settings if len(possible) > 1 else ():
        interval_s = even_interval_s(possible[-1], len(analyze(setting, **changes)))
        analyze(f"{interval_s:.3g} s", planner="fixed", interval_s=interval_s)
