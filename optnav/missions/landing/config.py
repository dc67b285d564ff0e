"""The tables of a `landing` mission."""

from typing import Self

from pydantic import Field, model_validator

from optnav.core.config import Config, Vector
from optnav.guidance.burns import BurnErrors
from optnav.missions.landing_common.config import CraftConfig, LanderMission, OnboardMapConfig, check_steps
from optnav.navigation.planning import PlanningConfig


class DescentConfig(Config):
    """The flight. Heights are the camera's, above the plane of the ground about the site."""

    start_m: Vector = (-80.0, 30.0, 500.0)
    """East, north and up from the site."""
    start_mps: Vector = (0.3, 0.0, -0.5)
    """Over the ground, on the same axes."""
    gate_m: float = Field(5.0, gt=0, le=1e5)
    """The height from which the craft sinks straight down."""
    gate_s: float = Field(400.0, gt=0, le=1e7)
    """When it is to be there."""
    sink_mps: float = Field(0.05, ge=1e-4, le=100)
    """Its speed from the gate to touchdown."""
    horizon_s: float = Field(12.0, gt=0, le=1e5)
    """The least time to go that the guidance law is given. It must be at least three steps."""
    blind_m: float = Field(2.5, ge=0, le=1e5)
    """Below this height no more images are taken."""
    legs_m: float = Field(1.0, gt=0, le=1e3)
    """The height at touchdown."""
    crash_mps: float = Field(0.5, gt=0)
    """A faster touchdown fails the run."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.legs_m < self.gate_m < self.start_m[2]:
            raise ValueError("the heights must fall from start_m, through gate_m, to legs_m.")
        if self.blind_m >= self.start_m[2]:
            raise ValueError("blind_m must be below the start.")
        if max(map(abs, self.start_m + self.start_mps)) > 1e7:
            raise ValueError("start_m and start_mps must be within 1e7.")
        return self

    @property
    def touchdown_s(self) -> float:
        """As planned."""
        return self.gate_s + (self.gate_m - self.legs_m) / self.sink_mps


class LandingCraftConfig(CraftConfig):
    """The craft. It can thrust in any direction, at any level up to its limit."""

    mass_kg: float = Field(500.0, ge=1e-3, le=1e9)
    """It is taken as constant."""
    thrust_n: float | None = Field(None, gt=0, le=1e9)
    """The most that can be commanded. Default: 0.04 m/s² times the mass, or twice the craft's weight at the
    site if that is more."""
    thrust_sigma: float = Field(0.0, ge=0, le=1)
    """Error of the thrust as a fraction of it, new in each step (1σ)."""
    thrust_bias_sigma: float = Field(0.0, ge=0, le=1)
    """The same, fixed for a run (1σ). The filter estimates it."""
    thrust_direction_sigma_deg: float = Field(0.0, ge=0, le=90)
    """Error of its direction about each axis, new in each step (1σ)."""
    thrust_direction_bias_sigma_deg: float = Field(0.0, ge=0, le=90)
    """The same, fixed for a run (1σ). The filter estimates it."""

    @property
    def thrust_bias(self) -> BurnErrors:
        return BurnErrors(
            size_sigma=self.thrust_bias_sigma, direction_sigma_deg=self.thrust_direction_bias_sigma_deg
        )

    @property
    def thrust_noise(self) -> BurnErrors:
        return BurnErrors(size_sigma=self.thrust_sigma, direction_sigma_deg=self.thrust_direction_sigma_deg)

    def limit_mps2(self, hover_mps2: float) -> float:
        """The most acceleration, at a site where it takes so much to hover."""
        return max(0.04, 2 * hover_mps2) if self.thrust_n is None else self.thrust_n / self.mass_kg


class GravityConfig(Config):
    """The true field: a polyhedron of uniform density, simplified from the body."""

    facets: int = Field(2000, ge=50, le=200_000)
    """Of that polyhedron."""


class LandingOnboardConfig(OnboardMapConfig):
    """How the craft's map and gravity field differ from the world's. The errors are drawn anew for each run."""

    site_error_m: float = Field(0.0, ge=0, le=1e3)
    """How far the site's mark on the map is from the site, east and north (1σ). No image reveals it."""
    gravity_facets: int = Field(300, ge=50, le=200_000)
    """Of the craft's polyhedron."""
    gm_error: float = Field(0.01, ge=0, le=0.2)
    """The fraction by which the craft's GM is off (1σ)."""


class AbortConfig(Config):
    """When navigation counts as lost, and what the craft does then."""

    no_fix_s: float = Field(60.0, gt=0)
    """It is lost after this long without a usable image, at heights where it takes images."""
    corridor_m: float = Field(1.0, gt=0)
    """It is also lost if 3σ of its position along the ground is over this, plus `corridor_ratio` times its height."""
    corridor_ratio: float = Field(0.1, ge=0)
    """How fast that corridor widens upward."""
    climb_mps: float = Field(1.0, ge=1e-3, le=1e3)
    """It then climbs at this speed."""
    climb_m: float = Field(100.0, gt=0, le=1e6)
    """The run ends this far above where it gave up."""


class LandingMission(LanderMission):
    """A guided descent to touchdown."""

    kind: str = "landing"
    step_s: float = Field(2.0, ge=0.01, le=600)
    """The flight software's cycle. Each has one thrust, and at most one image."""
    craft: LandingCraftConfig = Field(default_factory=LandingCraftConfig)
    onboard: LandingOnboardConfig = Field(default_factory=LandingOnboardConfig)
    planning: PlanningConfig = Field(
        default_factory=lambda: PlanningConfig(planner="bound", bound_m=0.03, bound_ratio=0.004)
    )
    descent: DescentConfig = Field(default_factory=DescentConfig)
    gravity: GravityConfig = Field(default_factory=GravityConfig)
    abort: AbortConfig = Field(default_factory=AbortConfig)

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_steps(self.descent.touchdown_s, self.step_s)
        if self.descent.horizon_s < 3 * self.step_s:
            raise ValueError("descent.horizon_s must be at least three times step_s, or the guidance rings.")
        if (gap_s := self.planning.gap_s(self.step_s)) >= self.abort.no_fix_s:
            raise ValueError(
                f"the planner may leave {gap_s:g} s between images, so abort.no_fix_s must be longer."
            )
        return self
