"""Refusing an `orbit` mission that the models do not hold for, or that would not fit in memory."""

import math

from optnav.core.arrays import Array
from optnav.core.errors import InputError
from optnav.dynamics.orbiter import Surroundings
from optnav.missions.orbit.config import OrbitMission
from optnav.shapes import Mesh

_PIXEL_ROWS_PER_IMAGE = 10
_MAX_STEPS, _MAX_BATCHES, _MAX_PARTIALS = 1_000_000, 3000, 2e8


def check_mission(mission: OrbitMission, around: Surroundings, start: Array, mesh: Mesh) -> None:
    """`start` is the craft's state at time zero."""
    orbit, field, prior = mission.orbit, around.field, mission.prior
    periapsis_m = (field.radius_m + 1000 * orbit.altitude_km) * (1 - orbit.eccentricity)
    if periapsis_m <= mesh.radius_m:
        raise InputError(
            f"orbit.altitude_km: periapsis is {periapsis_m:g} m from the center, within the shape's reach of "
            f"{mesh.radius_m:g} m, where harmonics do not hold. Raise it, or lower orbit.eccentricity."
        )
    wholes = {"gm_m3_s2": field.gm_m3_s2, "position_m": periapsis_m, "velocity_mps": math.hypot(*start[3:])}
    for key, whole in wholes.items():
        if getattr(prior, key) > 0.2 * whole:
            raise InputError(f"prior.{key} is over a fifth of the value itself, {whole:.4g}. Lower it.")
    duration_s = orbit.duration_s
    steps = duration_s / around.longest_step_s(start)
    if steps > _MAX_STEPS or steps * 3 * (mission.filter.degree + 1) ** 2 > _MAX_PARTIALS:
        raise InputError(f"orbit.days: this arc needs {steps:,.0f} steps. Shorten it, or lower the degrees.")
    radio, landmarks = mission.radio, mission.landmarks
    samples = orbit.days * min(radio.passes_per_day * radio.pass_h, 24) * 3600 / radio.interval_s
    rows = 2 * samples + _PIXEL_ROWS_PER_IMAGE * orbit.days * landmarks.images_per_day
    if rows * (3 * landmarks.count + (mission.filter.degree + 1) ** 2) > _MAX_PARTIALS:
        raise InputError(
            f"orbit.days: about {rows:,.0f} measurements are too many for this many parameters. Shorten the arc, "
            "raise radio.interval_s, or lower landmarks.count or landmarks.images_per_day."
        )
    if duration_s / (3600 * mission.filter.batch_h) > _MAX_BATCHES:
        raise InputError(f"filter.batch_h: the arc would have over {_MAX_BATCHES:,} batches. Raise it.")
