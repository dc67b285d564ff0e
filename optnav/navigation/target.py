"""What flight software expects of its target: where it will appear, how large, and how bright."""

import math
from dataclasses import dataclass, field

from optnav.core.arrays import Array
from optnav.core.constants import AU_M
from optnav.geometry.rotations import angle_between
from optnav.render.camera_config import CameraConfig
from optnav.render.reflectance import SurfaceConfig
from optnav.vision import OnboardModel


@dataclass(frozen=True, eq=False)
class Forecast:
    """The estimated geometry at the time of one picture, in inertial axes."""

    offset_m: Array
    """From the craft to the target."""
    covariance_m2: Array
    """Of that offset."""
    sun_m: Array
    """From the target to the Sun."""
    body_from_inertial: Array | None = None
    """The target's attitude, for finders that use an onboard model."""

    @property
    def range_m(self) -> float:
        return math.hypot(*self.offset_m)

    @property
    def phase(self) -> float:
        return angle_between(-self.offset_m, self.sun_m)


@dataclass(frozen=True, eq=False)
class Target:
    """What is known of the target before the flight."""

    diameter_m: float
    brightness_m2: float | None = None
    """I/F integrated over its disc, as photometry from the ground predicts it for the approach.
    Default: that of a Lambert sphere with the surface's albedo."""
    surface: SurfaceConfig = field(default_factory=SurfaceConfig)
    """The reflectance to assume."""
    model: OnboardModel | None = None

    def radius_px(self, camera: CameraConfig, forecast: Forecast) -> float:
        """Its expected mean radius in the image."""
        return camera.geometry.fx_px * self.diameter_m / 2 / forecast.range_m

    def signal_dn_s(self, camera: CameraConfig, forecast: Forecast) -> tuple[float, float]:
        """The expected rate of its summed signal, and about the highest rate in one pixel."""
        phase, geometry, brightness = forecast.phase, camera.geometry, self.brightness_m2
        if brightness is None:
            lit = (math.pi - phase) * math.cos(phase) + math.sin(phase)
            brightness = (self.surface.albedo or 0.25) * self.diameter_m**2 / 6 * lit
        rate = camera.electron_rate(math.hypot(*forecast.sun_m) / AU_M) / camera.sensor.gain_e_per_dn
        flux = max(rate * brightness * geometry.fx_px * geometry.fy_px / forecast.range_m**2, 1e-30)
        bright_px2 = (1 + math.cos(phase)) * self.radius_px(camera, forecast) ** 2
        return flux, flux / (math.tau * (camera.psf_sigma_px**2 + 0.16) + bright_px2)
