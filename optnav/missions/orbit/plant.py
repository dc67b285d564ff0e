"""The true orbit, and what the stations measure of it."""

import math
from collections.abc import Mapping

import numpy as np

from optnav.core.arrays import Array
from optnav.dynamics.heliocentric import heliocentric
from optnav.dynamics.orbiter import propagate_orbit
from optnav.missions.imaging import Pose
from optnav.missions.orbit.config import DAY_S
from optnav.missions.orbit.setup import OrbitRun
from optnav.missions.run import RunFailed
from optnav.navigation.radio import Samples, predict_radio
from optnav.navigation.signals import Command


def gauss_markov(rng: np.random.Generator, steps: int, decay: float) -> Array:
    """`(steps, 3)` of a process with a σ of 1, in which each value keeps `decay` of the one before."""
    values = rng.normal(size=(steps, 3))
    values[1:] *= math.sqrt(1 - decay**2)
    for step in range(1, steps):
        values[step] += decay * values[step - 1]
    return values


class Orbiter:
    """The craft coasts, so its whole orbit and all radio samples are made at the start."""

    def __init__(self, run: OrbitRun, samples: Samples, biases: Array, sigma: Array) -> None:
        config, setup = run.mission.orbit, run.setup
        self.around, duration_s = setup.around, config.duration_s
        steps = math.ceil(duration_s / self.around.longest_step_s(setup.start))
        decay = math.exp(-duration_s / steps / (config.correlation_days * DAY_S))
        self.acceleration_mps2 = config.acceleration_mps2 * gauss_markov(run.rng(1), steps, decay)
        self.orbit = propagate_orbit(self.around, setup.start, duration_s / steps, self.acceleration_mps2)
        if (low := ~(np.linalg.norm(self.orbit.states[:, :3], axis=1) > setup.outline.radius_m)).any():
            day = self.orbit.times_s[low.argmax()] / DAY_S
            raise RunFailed(f"the true orbit came within the shape's reach on day {day:.1f}")

        def from_sun(times_s: Array) -> Array:
            return np.asarray(heliocentric(self.around.ephemeris, times_s) + self.orbit.at(times_s))

        read = predict_radio(setup.stations, samples, from_sun, biases)
        self._radio = read.values + sigma * run.rng(2).normal(size=read.values.shape)
        earth = setup.stations.earth.at(samples.time_s)[:, :3] + self.around.sun_m(read.bounce_s)
        hidden = self.around.in_view(read.bounce_s, self.orbit.at(read.bounce_s)[:, :3], earth) < 0.5
        self._radio[hidden] = np.nan
        self._samples_s, self._now_s, self._sent = samples.time_s, 0.0, 0

    def actuate(self, command: Command) -> None:
        """The craft has no thrusters."""

    def advance(self, time_s: float) -> bool:
        self._now_s = time_s
        return True

    def pose(self, craft: int) -> Pose:
        state = self.orbit.at(self._now_s)[0]
        return Pose(state[:3], state[3:], self.around.sun_m(np.array([self._now_s]))[0])

    def sense(self) -> Mapping[str, Array]:
        """`radio`: the samples that have come home since the last call; NaN where the body hid the craft."""
        first, self._sent = self._sent, int(np.searchsorted(self._samples_s, self._now_s, "right"))
        return {"radio": self._radio[first : self._sent]}
