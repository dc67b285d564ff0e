"""The formation's flight software.

Each craft sees the others with its own lidars. The first carries the camera. A radio link shares where it
takes the centroid to be, and what each craft has commanded.
"""

import math
from dataclasses import dataclass

import numpy as np

from optnav.core.arrays import Array
from optnav.dynamics.relative import Forces, propagate
from optnav.guidance.formation import FormationLaw
from optnav.missions.formation.config import CraftConfig, FormationFilter, LidarConfig
from optnav.navigation.estimator import Estimator
from optnav.navigation.line_of_sight import coast_noise, coast_transition
from optnav.navigation.neighbors import NeighborFilter
from optnav.navigation.signals import Command, Readings, Shot
from optnav.navigation.target import Forecast
from optnav.navigation.tracker import Sighting, Tracker

_LAST_PICTURE_S = 8.0
"""Before arrival. Later ones could not be acted on, and the asteroid fills the field."""
_BIAS_TIME_S = 30.0
"""The filters take a thruster's fixed error for noise that lasts about as long as they remember."""
_LEAST_NOISE_M2_S3 = 1e-11
_LEAST_LIDAR = 1e-6


@dataclass(frozen=True, eq=False)
class FormationPlan:
    """What the ground sends up before the approach."""

    orbit: Array
    """The asteroid's position and velocity from the Sun at time zero."""
    step_s: float
    craft: CraftConfig
    lidar: LidarConfig
    cadence: FormationFilter
    delay_s: float


class FormationSoftware:
    """Filters the lidars and commands thrust in every period. Between pictures it reckons the first craft's state."""

    def __init__(
        self,
        plan: FormationPlan,
        tracker: Tracker,
        estimator: Estimator,
        neighbors: NeighborFilter,
        law: FormationLaw,
    ) -> None:
        self.plan, self.tracker, self.estimator, self.neighbors = plan, tracker, estimator, neighbors
        self.sightings: list[tuple[Sighting, bool]] = []
        """Of the last step, each with whether the filter used it."""
        count, craft = len(neighbors.relative), plan.craft
        self._law, self._step_s, self._share = law, plan.step_s, np.full(count, 1 / count)
        self._noise_s = craft.thrust_sigma**2 * plan.step_s + craft.thrust_bias_sigma**2 * _BIAS_TIME_S
        self._sigmas = (
            max(plan.lidar.position_sigma_m, _LEAST_LIDAR),
            max(plan.lidar.velocity_sigma_mps, _LEAST_LIDAR),
        )
        self._thrust, self._thrust_squares = np.zeros((count, 3)), 0.0
        self._first = np.concatenate([estimator.filter.state[:6], np.zeros(6)])
        """The first craft's position, velocity, thrust and gravity."""
        held = np.vstack([plan.step_s**2 / 2 * np.eye(3), plan.step_s * np.eye(3)])
        self._reckon = np.hstack([coast_transition(plan.step_s), held, held])
        self._next_shot_s = 0.0

    def step(self, readings: Readings) -> Command:
        now, first, neighbors = readings.time_s, self._first, self.neighbors
        if now > 0:
            neighbors.predict(self._step_s, self._thrust, _LEAST_NOISE_M2_S3, self._noise_s)
            first[:6] = self._reckon.dot(first)
        neighbors.update(readings.sensors["lidar"], *self._sigmas)
        self.sightings = self._look(readings) if readings.pictures else []
        until_s = now + self._step_s
        shots = self._plan_shot(now, until_s) if until_s >= self._next_shot_s else ()
        center = first[:6] + self._share.dot(neighbors.relative[0])
        self._thrust = np.asarray(self._law(now, center, first[9:], neighbors.relative), dtype=float)
        if self._thrust.shape == (len(self._share), 3):  # the thrusters refuse any other
            first[6:9] = own = self._thrust[0]
            self._thrust_squares += own.dot(own)
        return Command(until_s, shots, acceleration_mps2=self._thrust)

    def _look(self, readings: Readings) -> list[tuple[Sighting, bool]]:
        """Bring the filter up to the reckoned state, and correct it with the pictures."""
        now, estimator, sightings = readings.time_s, self.estimator, []
        span_s = now - estimator.time_s
        estimator.coast(now)
        density = self._noise_s * self._thrust_squares * self._step_s / span_s
        estimator.push(self._first[:6] - estimator.filter.state[:6], coast_noise(span_s, density))
        for picture in readings.pictures:
            sighting = self.tracker.measure(picture, self._forecast(now, picture.shot.time_s))
            if sighting:
                sightings.append((sighting, estimator.take(sighting, now)))
                self._first[:6] = estimator.filter.state[:6]
        self._thrust_squares = 0.0
        return sightings

    def _forecast(self, now: float, time_s: float) -> Forecast:
        position = self._first[:3] + (time_s - now) * self._first[3:6]
        sun = -self.plan.orbit[:3] - time_s * self.plan.orbit[3:]
        return self.tracker.target.forecast(time_s, position, self.estimator.position_at(time_s)[1], sun)

    def _plan_shot(self, now: float, time_s: float) -> tuple[Shot, ...]:
        state = self._first[:6]
        self._first[9:] = (propagate(Forces(), self.plan.orbit, state, 1.0)[1] - state)[3:]
        to_go_s = -float(state[:3] @ state[3:] / (state[3:] @ state[3:])) - (time_s - now)
        if to_go_s < _LAST_PICTURE_S:
            self._next_shot_s = math.inf
            return ()
        self._next_shot_s = time_s + self.plan.cadence.interval_s(to_go_s, self.plan.delay_s, self.tracker)
        return (self.tracker.plan(time_s, self._forecast(now, time_s)),)
