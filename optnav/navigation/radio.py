"""Two-way range, range rate and VLBI, with light time. Relativity and the media are left out.

A sample is one wavefront, named by the time that it gets back to its station. It gives:

0. the range, which is half the round trip's path, in m;
1. that range's rate, in m/s;
2. VLBI: the extra path to a partner station, over the length of their baseline. For a source across the
   baseline this is an angle, in radians.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import permutations
from typing import NamedTuple, TypeAlias

import numpy as np

from optnav.core.arrays import Array
from optnav.core.constants import LIGHT_SPEED_MPS
from optnav.dynamics.earth import Stations

KINDS = ("range", "range_rate", "vlbi")
Path: TypeAlias = Callable[[Array], Array]
"""States `(n, 6)` from the Sun at times `(n,)`."""


class Samples(NamedTuple):
    """When and by whom the craft is tracked."""

    time_s: Array
    station: Array
    partner: Array
    """The station itself where there is no VLBI."""

    def take(self, rows: Array | slice) -> "Samples":
        return Samples(*(column[rows] for column in self))


@dataclass(frozen=True, eq=False)
class Prediction:
    """What samples would read."""

    values: Array
    """`(n, 3)`; NaN where there is no VLBI."""
    bounce_s: Array
    """When each wavefront left the craft."""
    by_state: Array
    """`(n, 3, 6)`: partials by the craft's state then. Those of the rate are good to a few times v / c."""
    by_bias: Array
    """`(n, 3, 3 stations)`: by all stations' biases of the first kind, then of the second and third."""


def _dot(a: Array, b: Array) -> Array:
    return np.asarray((a * b).sum(axis=1, keepdims=True))


def _acceleration(path: Path, times_s: Array) -> Array:
    return np.asarray(path(times_s + 0.5) - path(times_s - 0.5))[:, 3:]


def _leg(other: Path, times_s: Array, state: Array, sense: int) -> tuple[Array, Array]:
    """The length of the light path from `state` to a body that it meets later (+1) or left earlier (-1)."""
    length = np.zeros(len(times_s))
    for _ in range(5):  # each round gains a factor of v / c
        there = other(times_s + sense * length / LIGHT_SPEED_MPS)
        length = np.linalg.norm(there[:, :3] - state[:, :3], axis=1)
    return length[:, None], there


def predict_radio(stations: Stations, samples: Samples, craft: Path, biases: Array) -> Prediction:
    """The samples of a craft's path. `biases` is `(3, stations)`; VLBI has the partner's less the station's."""
    time_s, station, partner = samples
    home = stations.state(station, time_s)
    down, state = _leg(craft, time_s, home, -1)
    bounce_s, velocity = time_s - down[:, 0] / LIGHT_SPEED_MPS, state[:, 3:]
    line, relative = (state - home)[:, :3] / down, velocity - home[:, 3:]
    by_down = line / (1 + _dot(line, velocity) / LIGHT_SPEED_MPS)
    down_rate = _dot(by_down, relative)

    def leg_from_craft(to: Array, sense: int) -> tuple[Array, Array, Array, Array]:
        length, there = _leg(partial(stations.state, to), bounce_s, state, sense)
        along, moving = (state - there)[:, :3] / length, velocity - there[:, 3:]
        slope = along / (1 + sense * _dot(along, there[:, 3:]) / LIGHT_SPEED_MPS)
        rate = _dot(slope, moving)
        # A longer way down also means an earlier bounce.
        by_position = slope - rate * by_down / LIGHT_SPEED_MPS
        swing = (moving - rate * along) / length
        return length, rate * (1 - down_rate / LIGHT_SPEED_MPS), by_position, swing

    up, up_rate, by_up, up_swing = leg_from_craft(station, -1)
    across, _, by_across, _ = leg_from_craft(partner, 1)
    baseline = np.linalg.norm(stations.position_m[partner] - stations.position_m[station], axis=1)[:, None]
    baseline[baseline == 0] = np.nan

    by_state, rows = np.zeros((len(time_s), 3, 6)), np.arange(len(time_s))
    by_state[:, 0, :3] = by_state[:, 1, 3:] = (by_down + by_up) / 2
    # From farther away the signal was sent, and bounced, earlier: at other velocities.
    sender = _acceleration(partial(stations.state, station), bounce_s - up[:, 0] / LIGHT_SPEED_MPS)
    earlier = _dot(line, sender - _acceleration(craft, bounce_s)) / LIGHT_SPEED_MPS * line
    by_state[:, 1, :3] = ((relative - down_rate * line) / down + up_swing) / 2 + earlier
    by_state[:, 2, :3] = (by_across - by_down) / baseline
    by_bias = np.zeros((len(time_s), 3, biases.size))
    by_bias[rows, 0, station] = by_bias[rows, 1, len(stations) + station] = 1
    by_bias[rows, 2, 2 * len(stations) + partner], by_bias[rows, 2, 2 * len(stations) + station] = 1, -1
    values = np.hstack([(down + up) / 2, (down_rate + up_rate) / 2, (across - down) / baseline])
    return Prediction(values + by_bias @ biases.ravel(), bounce_s, by_state, by_bias)


@dataclass(frozen=True)
class Schedule:
    """How the stations work. Times are in seconds."""

    period_s: float
    """There is one pass in each."""
    pass_s: float
    sample_s: float
    vlbi_s: float
    """Between VLBI samples; infinite for none."""
    least_elevation: float


def plan_passes(stations: Stations, body: Path, duration_s: float, schedule: Schedule) -> Samples:
    """A pass in each period, for the wavefronts that both leave the craft and get home within the duration.

    A pass goes to the station and time with the most samples above the elevation limit, on the way up and
    down; then with the most of them seen by a partner; then to the pair that has had the fewest passes.
    """
    times = np.arange(0, duration_s, schedule.sample_s)
    everyone = [np.full(len(times), station) for station in range(len(stations))]
    distance, there = _leg(body, times, stations.earth.at(times), -1)
    light_s, limit = distance[:, 0] / LIGHT_SPEED_MPS, schedule.least_elevation
    hears = [stations.elevation(one, times, there[:, :3]) >= limit for one in everyone]
    sends = [stations.elevation(one, times - 2 * light_s, there[:, :3]) >= limit for one in everyone]
    links = np.array(hears) & np.array(sends) & (times - light_s > 1)
    pairs = list(permutations(range(len(stations)), 2)) or [(0, 0)]
    passes, plan = dict.fromkeys(pairs, 0), []
    length = max(round(schedule.pass_s / schedule.sample_s), 1)
    for period in range(math.ceil(duration_s / schedule.period_s)):
        rows = np.flatnonzero(times // schedule.period_s == period)
        if not links[:, rows].any():
            continue
        options = []
        for station, partner in pairs:
            worth = links[station, rows] * (length + 1 + hears[partner][rows])
            sums = np.convolve(worth, np.ones(min(length, len(rows)), int), "valid")
            options.append((sums.max(), -passes[station, partner], int(sums.argmax()), station, partner))
        *_, first, station, partner = max(options)
        passes[station, partner] += 1
        rows = rows[first : first + length]
        rows = rows[links[station, rows]]
        shared = rows[hears[partner][rows]]
        shared = (
            shared[:: max(round(schedule.vlbi_s / schedule.sample_s), 1)]
            if schedule.vlbi_s < math.inf
            else []
        )
        plan.append(
            (times[rows], np.full(len(rows), station), np.where(np.isin(rows, shared), partner, station))
        )
    none = np.empty(0), np.empty(0, int), np.empty(0, int)
    return Samples(*map(np.concatenate, zip(none, *plan, strict=True)))
