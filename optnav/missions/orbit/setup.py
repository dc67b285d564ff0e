"""What all runs of an `orbit` mission share: the true field, spin and landmarks, and the onboard shape."""

import math
from dataclasses import dataclass, replace

import numpy as np

from optnav.core.arrays import Array
from optnav.core.constants import AU_M, GM_SUN_M3_S2
from optnav.core.errors import InputError
from optnav.dynamics.earth import EQUATOR_FROM_ECLIPTIC, Stations, seconds_past_j2000
from optnav.dynamics.gravity_files import read_gravity
from optnav.dynamics.harmonics import HarmonicGravity
from optnav.dynamics.kepler import Ellipse
from optnav.dynamics.orbiter import Surroundings
from optnav.dynamics.pck import read_spin
from optnav.dynamics.relative import solar_pressure
from optnav.geometry.spin import Spin
from optnav.missions.orbit.config import AsteroidConfig, OrbitConfig, OrbitMission
from optnav.missions.orbit.landmarks import choose_landmarks
from optnav.missions.run import Measurements
from optnav.shapes import Body, Mesh, load_body, simplify
from optnav.vision.landmarks import Catalog

_OUTLINE_FACETS = 12_000
_PIXEL_ROWS_PER_IMAGE = 10
_MAX_STEPS, _MAX_BATCHES, _MAX_PARTIALS = 1_000_000, 3000, 2e8


@dataclass(frozen=True, eq=False)
class Setup:
    """The truth, but for `stations` and `onboard`."""

    around: Surroundings
    start: Array
    """The craft's state at time zero."""
    stations: Stations
    catalog: Catalog
    """The filter's landmarks, and then the further ones."""
    outline: Mesh
    """The shape in few facets. It gives the true field, and hides and shades ideal measurements."""
    onboard: Body | None
    """A coarser shape without albedo, for runs on images."""


def _field(config: AsteroidConfig, body: Body) -> HarmonicGravity:
    if config.gravity_file:
        field, key = read_gravity(config.gravity_file, config.gravity_units), "gravity_file"
    elif body.gm_m3_s2 > 0:
        radius_m = config.reference_radius_km and 1000 * config.reference_radius_km
        field = HarmonicGravity.from_mesh(body.mesh, body.gm_m3_s2, config.degree, radius_m)
        key = "reference_radius_km"
    else:
        raise InputError("body: it has no mass to orbit. Use a closed shape, or set asteroid.gravity_file.")
    if not 0.25 < field.radius_m / body.mesh.radius_m < 4:
        raise InputError(
            f"asteroid.{key}: the reference radius is {field.radius_m:g} m, but the shape reaches "
            f"{body.mesh.radius_m:g} m. Check that they are of one body, and their units."
        )
    coefficients = field.to_degree(config.degree).coefficients.copy()
    coefficients[:4] = 1, 0, 0, 0  # the body spins about its center of mass, which is therefore the origin
    return replace(field, coefficients=coefficients)


def _spin(mission: OrbitMission, body: Body) -> Spin:
    if mission.asteroid.pck_file:
        epoch_s = seconds_past_j2000(mission.orbit.epoch)
        return read_spin(mission.asteroid.pck_file, mission.asteroid.pck_body, epoch_s)
    if any(body.spin.wobble):
        raise InputError("body.spin.tumble_deg: the orbit filter estimates a fixed pole. Set it to 0.")
    return body.spin


def _state(gm_m3_s2: float, axis_m: float, elements: OrbitConfig | AsteroidConfig, frame: Array) -> Array:
    """An orbit's state, turned from the frame of its elements by `frame`."""
    angles = map(math.radians, (elements.inclination_deg, elements.node_deg, elements.periapsis_deg))
    state = Ellipse(gm_m3_s2, axis_m, elements.eccentricity, *angles).state(
        math.radians(elements.anomaly_deg)
    )
    return np.asarray(state.reshape(2, 3) @ frame.T).ravel()


def _check(mission: OrbitMission, around: Surroundings, start: Array, mesh: Mesh) -> None:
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


def prepare(mission: OrbitMission, measurements: Measurements) -> Setup:
    """Load the files, and check that the mission can be flown."""
    body, orbit, config = load_body(mission.body), mission.orbit, mission.landmarks
    outline = simplify(body.mesh, _OUTLINE_FACETS)
    field, spin = _field(mission.asteroid, replace(body, mesh=outline)), _spin(mission, body)
    ephemeris = _state(
        GM_SUN_M3_S2, mission.asteroid.semi_major_axis_au * AU_M, mission.asteroid, EQUATOR_FROM_ECLIPTIC
    )
    pressure = solar_pressure(orbit.area_to_mass_m2_kg, 1.0, orbit.pressure_coefficient)
    around = Surroundings(field, spin, ephemeris, pressure, body.mesh.extent_m / 2)
    equator = replace(spin, prime_meridian=0.0).body_from_inertial(0)
    start = _state(field.gm_m3_s2, field.radius_m + 1000 * orbit.altitude_km, orbit, equator.T)
    _check(mission, around, start, body.mesh)

    catalog, onboard = choose_landmarks(mission, body, outline, around, start), None
    if measurements == "images":
        facets = max(round(config.onboard_facet_ratio * len(body.mesh.facets)), 20)
        onboard = Body(simplify(body.mesh, facets), albedo=body.albedo)
    places = [
        (math.radians(s.longitude_deg), math.radians(s.latitude_deg), s.height_m)
        for s in mission.radio.stations
    ]
    stations = Stations.at(np.array(places), seconds_past_j2000(orbit.epoch), orbit.duration_s)
    return Setup(around, start, stations, catalog, outline, onboard)
