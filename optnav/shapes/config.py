"""The `[body]` table, but for its surface."""

from typing import Literal, Self

from pydantic import Field, model_validator

from optnav.core.config import Config

MAX_FACETS = 20_000_000
"""The most facets of any mesh, read or generated."""


class SpinConfig(Config):
    """How the body turns. A key that is not given comes from the body's description."""

    period_h: float | None = Field(None, ge=0)
    """The period about body +z; 0 is at rest, which is the default for a shape file."""
    pole_ra_deg: float | None = None
    """Right ascension of body +z at time zero (J2000). Default -90."""
    pole_dec_deg: float | None = Field(None, ge=-90, le=90)
    """Declination of body +z at time zero. Default 90."""
    prime_meridian_deg: float | None = None
    """The IAU's W at time zero. Default 0."""
    tumble_deg: float | None = Field(None, ge=0, lt=90)
    """The angle from body +z to the angular velocity at time zero. Above 0 the body tumbles, free of
    torque, with the inertia of its mesh at uniform density."""
    tumble_longitude_deg: float | None = None
    """The body longitude toward which the angular velocity leans at time zero. Default 0."""


class BodyConfig(Config):
    """Which body, how large, and how it turns."""

    shape: str = "rubble"
    """A shape file, a TOML description, or a bundled name."""
    units: Literal["km", "m"] | None = None
    """The shape file's unit. Default: what the file or its PDS label states, else km."""
    mean_diameter_m: float | None = Field(None, ge=1e-6, le=1e10)
    """Rescale to this volume-equivalent diameter; a terrain patch, to this width."""
    recenter: bool = False
    """Move the origin to the center of volume."""
    seed: int | None = Field(None, ge=0)
    """Replaces the seed of a procedural body, or of added detail."""
    facets: int | None = Field(None, ge=20, le=MAX_FACETS)
    """About how many facets a procedural body gets, or a shape file with added detail."""
    mass_kg: float | None = Field(None, ge=0)
    """The mass. Default: from the density and the volume."""
    density_kg_m3: float | None = Field(None, ge=0)
    """The bulk density. Default: the description's, else 2,000."""
    spin: SpinConfig = SpinConfig()
    """The spin state."""

    @model_validator(mode="after")
    def _one_mass(self) -> Self:
        if self.mass_kg is not None and self.density_kg_m3 is not None:
            raise ValueError("give mass_kg or density_kg_m3, not both.")
        return self
