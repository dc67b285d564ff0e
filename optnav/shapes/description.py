"""A body's description: the small TOML file from which it is made."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from optnav.core.config import Config
from optnav.shapes.config import BodyConfig

Length = Annotated[float, Field(ge=1e-6, le=1e10)]


class FormConfig(Config):
    """The overall form of a procedural body."""

    kind: Literal["ellipsoid", "top", "elongated", "contact-binary", "patch"] = "ellipsoid"
    """A top has an equatorial ridge. Elongated and binary forms lie along x. A patch is open, with z up."""
    extent_m: tuple[Length, Length, Length] = (1000.0, 1000.0, 1000.0)
    """The full lengths along x, y and z, before lumps and bend. A patch ignores the last."""
    lumps: float = Field(default=0.0, ge=0, le=0.3)
    """RMS of the seeded, large-scale irregularity, as a fraction of the radius."""
    bend_deg: float = Field(default=0.0, ge=-90, le=90)
    """The angle through which the x axis curves toward y from end to end, as on Eros."""
    lobe_ratio: float = Field(default=0.7, ge=0.3, le=1)
    """The size of a contact binary's smaller lobe over that of its larger."""

    @model_validator(mode="after")
    def _not_a_needle(self) -> Self:
        lengths = self.extent_m[:2] if self.kind == "patch" else self.extent_m
        if max(lengths) > 20 * min(lengths):
            raise ValueError("the lengths of extent_m may differ by a factor of 20 at most.")
        return self


class Description(BodyConfig):
    """A `[body]` table in a file of its own, whose shape is either a shape file or a `[form]`."""

    shape: str = ""
    """A shape file, instead of a form."""
    albedo: float = Field(default=0.25, gt=0, le=1)
    """The albedo of a surface that names none."""
    form: FormConfig = FormConfig()
    """The overall form."""
