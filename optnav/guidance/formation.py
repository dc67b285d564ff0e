"""Formation-keeping guidance (Yu et al.): its settings, its schedules, and the law."""

import math
from itertools import pairwise
from typing import Annotated, Protocol, TypeAlias

import numpy as np
from pydantic import AfterValidator, Field

from optnav.core.arrays import Array
from optnav.core.config import Config
from optnav.guidance.formation_terms import eased, term_weights, weighted_sum

Knots: TypeAlias = tuple[tuple[float, float], ...]


def _in_order(knots: Knots) -> Knots:
    if not knots or any(later[0] <= earlier[0] for earlier, later in pairwise(knots)):
        raise ValueError("give one or more [time_s, value] pairs, with times that increase.")
    return knots


class FormationGuidance(Config):
    """The schedule of the formation's size, and the gains and weights of the law."""

    sides_m: Annotated[
        tuple[tuple[float, Annotated[float, Field(ge=0.01, le=1e6)]], ...], AfterValidator(_in_order)
    ] = ((0, 0.5), (600, 100), (2800, 100), (3400, 10))
    """`[[time_s, side_m], ...]`: the polygon's side, which eases from each to the next."""
    keeping_weights: Annotated[
        tuple[tuple[float, Annotated[float, Field(ge=0, le=1)]], ...], AfterValidator(_in_order)
    ] = ((600, 0.8), (900, 0.5), (2800, 0.5), (3100, 0.3))
    """`[[time_s, weight], ...]`: formation keeping's weight, eased likewise. Homing gets one less that."""
    plane_weight: float = Field(0.1, ge=0, le=10)
    """The weight of the plane's control."""
    boost_range_km: float = Field(4000.0, gt=0)
    """Within this range homing gains weight, and the other two lose it."""
    boost_max: float = Field(0.5, ge=0, le=1)
    """The most weight that homing gains."""
    navigation_constant: float = Field(2.0, ge=0, le=100)
    """Of proportional navigation, before it is weighted."""
    zero_effort_gain: float = Field(0.0, ge=0, le=100)
    """Not in the paper: an unweighted term, this times the zero-effort miss over the time to go squared."""
    stiffness_per_s2: float = Field(0.02, ge=0, le=100)
    """The spring between two craft. It adapts, growing softer where an error is too large to brake."""
    damping_per_s: float = Field(0.15, gt=0, le=100)
    """The damper between two craft."""
    plane_stiffness_per_s2: float = Field(0.21, ge=0, le=100)
    """Angular acceleration of the plane for each radian from the Sun. It adapts as the spring does."""
    plane_damping_per_s: float = Field(0.011, ge=0, le=100)
    """The damping of the plane's turn."""

    def side(self, time_s: float) -> tuple[float, float]:
        """The side that is wanted at a time, in meters, and its rate."""
        return eased(np.array(self.sides_m, dtype=float), time_s)

    def weights(self, time_s: float, range_m: float) -> tuple[float, float, float]:
        """Of homing, formation keeping and the plane's control (eq. 7 and 8), scaled to sum to one."""
        keeping = eased(np.array(self.keeping_weights, dtype=float), time_s)[0]
        return term_weights(keeping, self.plane_weight, range_m / (1e3 * self.boost_range_km), self.boost_max)

    def longest_step_s(self) -> float:
        """The control period beyond which the held commands would shake the formation apart."""
        turning = [
            3 * weight * self.damping_per_s + self.plane_weight * self.plane_damping_per_s
            for _, weight in self.keeping_weights
        ]
        # For each mode, a held damper must not overshoot, and must outweigh the lag of the held spring.
        limits = [
            (1 + self.plane_weight, max(turning)),
            (self.damping_per_s, self.stiffness_per_s2),
            (min(turning), self.plane_weight * self.plane_stiffness_per_s2),
        ]
        return min((2 * over / under for over, under in limits if under), default=math.inf)


class FormationLaw(Protocol):
    """Chooses each craft's thrust. A mission makes one as `YourLaw(guidance, sun, limit_mps2)`."""

    def __call__(self, time_s: float, center: Array, gravity_mps2: Array, relative: Array) -> Array:
        """An acceleration for each craft, `(count, 3)`. All vectors are estimates, in inertial axes.

        `center` is the centroid's position and velocity from the target, and `gravity_mps2` its acceleration
        in free flight. `relative[i, j]` is craft j's position and velocity from craft i, as craft i has it.
        """


class WeightedSumLaw:
    """The paper's `FormationLaw`. `sun` is the unit vector toward the Sun."""

    def __init__(self, guidance: FormationGuidance, sun: Array, limit_mps2: float) -> None:
        self._sun = np.array(sun, dtype=float)
        self._sides_m = np.array(guidance.sides_m, dtype=float)
        self._keeping_weights = np.array(guidance.keeping_weights, dtype=float)
        self._settings = np.array(
            [
                guidance.plane_weight,
                1e3 * guidance.boost_range_km,
                guidance.boost_max,
                guidance.navigation_constant,
                guidance.zero_effort_gain,
                guidance.stiffness_per_s2,
                guidance.damping_per_s,
                guidance.plane_stiffness_per_s2,
                guidance.plane_damping_per_s,
                limit_mps2,
            ]
        )

    def __call__(self, time_s: float, center: Array, gravity_mps2: Array, relative: Array) -> Array:
        out = np.empty((len(relative), 3))
        weighted_sum(
            time_s,
            relative,
            center,
            gravity_mps2,
            self._sun,
            self._sides_m,
            self._keeping_weights,
            self._settings,
            out,
        )
        return out
