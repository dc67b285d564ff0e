"""What missions that home on a body's center have in common: how they find it, and what they know of it."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from optnav.evaluate.onboard import OnboardConfig, onboard_model
from optnav.missions.mission import Mission
from optnav.navigation.target import Target
from optnav.navigation.tracker import TrackerConfig
from optnav.render import SurfaceConfig
from optnav.shapes import Body


class HomingMission(Mission):
    """A mission whose camera follows the body's center."""

    tracker: TrackerConfig = Field(default_factory=TrackerConfig)
    onboard: OnboardConfig | None = None
    """With this table, even empty, the craft carries a degraded model of the body and knows its spin."""

    @model_validator(mode="after")
    def _has_a_template(self) -> Self:
        if self.tracker.finder == "template" and self.onboard is None:
            raise ValueError(
                "tracker.finder = 'template' needs an [onboard] table: add --set onboard.max_facets=1000."
            )
        return self

    def known_target(self, body: Body, rng: np.random.Generator) -> Target:
        """What the craft is told: the mean diameter and albedo, and the onboard model if there is one."""
        model = onboard_model(body, self.body.surface, self.onboard, rng) if self.onboard else None
        surface = model.surface if model else SurfaceConfig()
        known = surface.model_copy(update={"albedo": self.body.surface.albedo})
        return Target(body.mesh.mean_diameter_m, surface=known, model=model)
