"""The forces and the starting states that an impact mission's tables mean."""

import math

import numpy as np

from optnav.core.arrays import Array
from optnav.core.constants import GM_EARTH_M3_S2
from optnav.dynamics.relative import Forces, solar_pressure
from optnav.geometry.rotations import cross, unit
from optnav.missions.impact.config import ApproachConfig, CraftConfig, OrbitConfig
from optnav.shapes import Body


def heliocentric(orbit: OrbitConfig) -> Array:
    """The states of the body and the Earth at time zero."""
    rows = [*orbit.position_km, *orbit.velocity_km_s], [*orbit.earth_position_km, *orbit.earth_velocity_km_s]
    return np.asarray(1000 * np.array(rows))


def forces_on(craft: CraftConfig, body: Body | None = None) -> Forces:
    """The Sun, the Earth, solar pressure, and the body's gravity if it is given."""
    return Forces(
        gm_target_m3_s2=body.gm_m3_s2 if body else 0.0,
        target_radius_m=body.mesh.mean_diameter_m / 2 if body else 1.0,
        gm_third_m3_s2=GM_EARTH_M3_S2,
        pressure_m3_s2=solar_pressure(craft.area_m2, craft.mass_kg, craft.pressure_coefficient),
    )


def start_state(approach: ApproachConfig, orbit: OrbitConfig) -> Array:
    """The craft's position and velocity from the body, in inertial axes."""
    z = -unit(orbit.position_km)
    y = unit(cross(z, np.array(orbit.velocity_km_s)))
    phase = math.radians(approach.phase_deg)
    outward = math.sin(phase) * cross(y, z) + math.cos(phase) * z
    velocity = approach.drift_mps * y - 1000 * approach.speed_km_s * outward
    return np.concatenate([1000 * approach.range_km * outward, velocity])
