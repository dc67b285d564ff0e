"""The flight software of orbit determination: aim, measure, and fit a growing arc."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from optnav.core.arrays import Array
from optnav.navigation.orbit.aiming import Aim, expected_pose, plan_aims
from optnav.navigation.orbit.fit import OrbitFit, Solution
from optnav.navigation.orbit.measurements import Marks
from optnav.navigation.radio import Samples
from optnav.navigation.signals import Command, Picture, Readings, Shot
from optnav.vision.landmarks import Matcher, Matches, Pose

_FIRST_PICTURES = 2
_GATE_FLOOR_PX = 1.5
"""The onboard shape is not quite the ground."""
_SEARCHES = ((2, 1), (12, 3))
"""The factor on the predicted σ, and how many matches must then agree. The wide search is for when the first
finds nothing, since one bad early match can mislead a fit."""


@dataclass(frozen=True, eq=False)
class Plan:
    """What the navigator is told before it starts."""

    duration_s: float
    picture_times_s: Array
    samples: Samples
    normal: Array
    """Of the landmarks that the filter estimates. Landmarks with higher numbers are only recorded."""
    exposure_s: float
    ideal_sigma_px: float
    refit_s: float
    """The longest time between fits."""
    iterations: int
    """The most for the last fit."""


class Navigator:
    """With poor priors a landmark would leave a narrow field within days. So the arc is fitted again whenever it
    has doubled, and each fit aims the pictures of the next stretch and gates the search in them."""

    def __init__(self, fit: OrbitFit, plan: Plan, matcher: Matcher | None) -> None:
        self.fit, self.plan, self._matcher = fit, plan, matcher
        self.radio = np.empty((0, 3))
        """The values of the plan's samples that have come in."""
        self._marks: list[Marks] = []
        self._tries, self._planned = np.zeros(len(plan.normal)), 0
        self._queue: deque[Aim] = deque()
        self._awaited: dict[float, tuple[Aim, Solution]] = {}
        self.solution = self._solve(0.0, 1)

    @property
    def marks(self) -> Marks:
        """Every sighting so far."""
        return Marks.joined(self._marks)

    def step(self, readings: Readings) -> Command | None:
        """Take what has come in, and order the next picture. After the last comes the final fit."""
        plan = self.plan
        self.radio = np.vstack([self.radio, readings.sensors["radio"]])
        self._marks += map(self._measure, readings.pictures)
        if not self._queue and self._planned < len(plan.picture_times_s):
            self._replan(readings.time_s)
        if self._queue:
            aim = self._queue.popleft()
            self._awaited[aim.time_s] = aim, self.solution
            return Command(aim.time_s, (Shot(aim.time_s, aim.camera_from_inertial, plan.exposure_s),))
        if readings.time_s < plan.duration_s:
            return Command(plan.duration_s)
        self.solution = self._solve(plan.duration_s, plan.iterations)
        return None

    def _solve(self, until_s: float, iterations: int) -> Solution:
        model, marks = self.fit.motion.model, self.marks
        batches = max(math.ceil(until_s / model.batch_s - 1e-9), 1)
        samples, own = self.plan.samples.take(slice(len(self.radio))), marks.landmark < model.landmarks
        return self.fit.solve(samples, self.radio, marks.take(own), batches, iterations)

    def _replan(self, now_s: float) -> None:
        times = self.plan.picture_times_s[self._planned :][: max(self._planned, _FIRST_PICTURES)]
        times = times[times <= max(now_s + self.plan.refit_s, times[0])]
        # Once the arc is longer than the stretch that it gains, the last fit is too near to need iterating.
        self.solution = self._solve(times[-1] + 1, 1 if now_s > 2 * self.plan.refit_s else 2)
        self._queue.extend(plan_aims(self.solution.motion, self.plan.normal, times, self._tries))
        self._planned += len(times)

    def _measure(self, picture: Picture) -> Marks:
        aim, solution = self._awaited.pop(picture.shot.time_s)
        if self._matcher and picture.image is not None:
            anchor_m = self._matcher.catalog.position_m[aim.landmark]
            pose = expected_pose(solution, aim, picture.camera_from_inertial, anchor_m)
            matches = self._match(self._matcher, picture.image, pose)
            ids, pixels, covariance = matches.rows, matches.pixel, matches.covariance_px2
        else:
            assert picture.point_ids is not None and picture.points_px is not None
            ids, pixels = picture.point_ids, picture.points_px
            covariance = np.tile(self.plan.ideal_sigma_px**2 * np.eye(2), (len(ids), 1, 1))
        attitudes = np.tile(picture.camera_from_inertial, (len(ids), 1, 1))
        return Marks(np.full(len(ids), aim.time_s), attitudes, ids, pixels, covariance)

    def _match(self, matcher: Matcher, image: Array, pose: Pose) -> Matches:
        floor_m = _GATE_FLOOR_PX * pose.view.range_m / matcher.camera.fx_px
        covariance = (
            pose.covariance + Pose.around(pose.view, floor_m, self.fit.noise.tracker_sigma).covariance
        )
        for factor, least in _SEARCHES:
            prior = Pose(pose.view, factor**2 * covariance)
            matches = matcher.match(image, prior, np.arange(len(matcher.catalog))).matches
            if len(matches) >= least:
                return matches
        return Matches()
