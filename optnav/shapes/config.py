"""The `[body]` table, but for its surface."""

from typing import Literal

from pydantic import Field

from optnav.core.config import Config


class BodyConfig(Config):
    """Which body, how large, and how it turns."""

    shape: str = "rubble"
    """A shape file, a TOML description, or a bundled name."""
    units: Literal["km", "m"] | None = None
    """The shape file's unit. Default: from its PDS label, else km."""
    mean_diameter_m: float | None = Field(None, gt=0)
    """Rescale to this volume-equivalent diameter."""
    recenter: bool = False
    """Move the origin to the center of volume."""
