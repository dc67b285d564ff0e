"""All that crosses between flight software and the world: commands out, readings in."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from optnav.core.arrays import Array
from optnav.geometry.camera import Window


@dataclass(frozen=True, eq=False)
class Shot:
    """An order to the camera."""

    time_s: float
    """The middle of the exposure."""
    camera_from_inertial: Array
    """Where to point."""
    exposure_s: float
    window: Window | None = None
    """The pixels to read out. Default: all."""
    craft: int = 0
    """Whose camera, where there are several."""


@dataclass(frozen=True, eq=False)
class Picture:
    """What came of a shot: pixels, or with ideal measurements the points that were in the field."""

    shot: Shot
    camera_from_inertial: Array
    """The star tracker's reading."""
    image: Array | None = None
    """DN over the shot's window."""
    points_px: Array | None = None
    """`(n, 2)` noisy full-frame positions of the center, or of the landmarks that were visible and lit."""
    point_ids: Array | None = None
    """Which landmarks those are; 0 for the center."""


@dataclass(eq=False, slots=True)  # a flight makes thousands, and a frozen one takes four times as long
class Command:
    """What to do from now until the flight software next runs."""

    until_s: float
    shots: tuple[Shot, ...] = ()
    """At times from now to `until_s`."""
    delta_v_mps: Array | None = None
    """An impulse, now, in the inertial frame."""
    acceleration_mps2: Array | None = None
    """Thrust to hold, in the inertial frame; a row for each craft where there are several."""


@dataclass(eq=False, slots=True)
class Readings:
    """What has come in since the flight software last ran."""

    time_s: float
    pictures: tuple[Picture, ...] = ()
    """Oldest first. A dropped frame never comes."""
    sensors: Mapping[str, Array] = field(default_factory=dict)
    """Other instruments, by name."""
