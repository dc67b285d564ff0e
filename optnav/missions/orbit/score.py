"""The estimate against the truth: a run's columns, and the tables of its history."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from optnav.core.arrays import Array
from optnav.dynamics.orbiter import propagate_orbit
from optnav.dynamics.solid_harmonics import terms
from optnav.missions.orbit.config import OrbitMission
from optnav.missions.orbit.plant import Orbiter
from optnav.missions.orbit.setup import Setup
from optnav.missions.run import Run
from optnav.navigation.orbit.fit import Solution
from optnav.navigation.orbit.measurements import PIXEL, project_marks
from optnav.navigation.orbit.model import MOVING, Motion
from optnav.navigation.orbit.navigator import Navigator
from optnav.navigation.orbit.sweep import ESTIMATE
from optnav.navigation.orbit.triangulate import triangulate
from optnav.navigation.radio import predict_radio

OrbitRun = Run[OrbitMission, Setup]
_CURVE_POINTS = 600


class Figure(NamedTuple):
    """How a group appears in runs.csv: as `<name>_error<unit>`, `<name>_sigma<unit>` and `<name>_nees`."""

    name: str
    unit: str
    per_si: float = 1.0
    width: int = 0
    """The figure is the mean length of vectors of this many parameters; 0 takes them all as one."""

    def size(self, values: Array) -> float:
        return self.per_si * float(
            np.linalg.norm(values.reshape(-1, self.width or values.size), axis=1).mean()
        )


FIGURES = {
    "position": Figure("position", "_m"),
    "body_position": Figure("body_position", "_m"),
    "velocity": Figure("velocity", "_mps"),
    "pole": Figure("pole", "_deg", math.degrees(1)),
    "meridian": Figure("meridian", "_deg", math.degrees(1)),
    "spin_rate": Figure("spin_rate", "_rad_s"),
    "pressure": Figure("pressure", ""),
    "gm": Figure("gm", "_m3_s2"),
    "harmonics": Figure("harmonics", "", width=1),
    "landmarks": Figure("landmark", "_m", width=3),
    "aligned_position": Figure("aligned_position", "_m"),
    "aligned_landmarks": Figure("aligned_landmark", "_m", width=3),
    "acceleration": Figure("acceleration", "_mps2", width=3),
    "ephemeris_position": Figure("ephemeris", "_km", 1e-3),
    "ephemeris_velocity": Figure("ephemeris_velocity", "_mps"),
    "range_bias": Figure("range_bias", "_m", width=1),
    "range_rate_bias": Figure("range_rate_bias", "_mps", width=1),
    "vlbi_bias": Figure("vlbi_bias", "_nrad", 1e9, 1),
}


def nees(error: Array, root: Array) -> float:
    """The squared error in units of its covariance, for each degree of freedom. It should be near 1."""
    sigma = np.linalg.norm(root, axis=1)
    free = sigma > 0
    if not free.any():
        return math.nan
    whitened, _, rank, _ = np.linalg.lstsq(
        root[free] / sigma[free, None], error[free] / sigma[free], rcond=1e-10
    )
    return float(whitened @ whitened / rank)


def _body_fixed(motion: Motion, true_m: Array, error: Array, root: Array) -> dict[str, tuple[Array, Array]]:
    """Errors and roots, from those of all parameters, of the position at time zero in the body frame; and of
    that and the landmarks, less the turn about the pole that all landmarks share.

    No measurement sees that turn: it only says where longitude zero is.
    """
    model, position, attitude = motion.model, motion["position"], motion.around.spin.body_from_inertial(0)
    turns = motion.turn_partials(np.zeros(1))[0] @ root[model.span("pole", "spin_rate")]
    craft = attitude @ (root[model.groups["position"]] + np.cross(position, turns.T).T)
    craft = np.column_stack([attitude @ position - true_m, craft])
    landmarks = np.column_stack([error, root])[model.groups["landmarks"]]
    east = np.cross([0, 0, 1], motion["landmarks"].reshape(-1, 3)).ravel()
    shared = east @ landmarks / (east @ east)
    both = {
        "body_position": craft,
        "aligned_position": craft - np.outer(np.cross([0, 0, 1], true_m), shared),
        "aligned_landmarks": landmarks - np.outer(east, shared),
    }
    return {name: (columns[:, 0], columns[:, 1:]) for name, columns in both.items()}


def _groups(run: OrbitRun, plant: Orbiter, navigator: Navigator, truth: Array) -> None:
    solution, prior = navigator.solution, navigator.fit.prior
    motion, model, root = solution.motion, solution.motion.model, solution.root.of_batch(0)
    error, batches = motion.values - truth, len(motion.accelerations_m_s2)
    found = {name: (error[own], root[own], prior.sigma[own]) for name, own in model.groups.items()}

    true_m = run.setup.around.spin.body_from_inertial(0) @ run.setup.start[:3]
    before = _body_fixed(motion, true_m, error, np.diag(prior.sigma))
    for name, (miss, own_root) in _body_fixed(motion, true_m, error, root).items():
        found[name] = miss, own_root, np.linalg.norm(before[name][1], axis=1)
    # The truth's mean over each batch, from its integral.
    impulse = np.vstack([np.zeros(3), np.cumsum(plant.acceleration_m_s2, axis=0) * plant.orbit.step_s])
    ends = [
        np.interp(model.batch_s * np.arange(batches + 1), plant.orbit.times_s, axis) for axis in impulse.T
    ]
    missed = motion.accelerations_m_s2 - np.diff(ends).T / model.batch_s
    # Each on its own: the data fix some sums of them more finely than a batch's mean can stand for the truth.
    roots = np.diag(np.linalg.norm(solution.root.moving[:-1, :3], axis=2).ravel())
    found["acceleration"] = missed.ravel(), roots, np.tile(prior.sigma[:3], batches)

    for group, figure in FIGURES.items():
        miss, own_root, prior_sigma = found[group]
        sizes = [figure.size(values) for values in (prior_sigma, miss, np.linalg.norm(own_root, axis=1))]
        run.row[f"{figure.name}_error{figure.unit}"], run.row[f"{figure.name}_sigma{figure.unit}"] = sizes[1:]
        run.row[f"{figure.name}_nees"] = nees(miss, own_root) if sizes[2] > 1e-6 * sizes[0] > 0 else math.nan
        run.log("groups", name=figure.name, prior=sizes[0])
    run.row["gm_error_percent"] = 100 * run.row["gm_error_m3_s2"] / run.setup.around.field.gm_m3_s2
    estimated = prior.treated(ESTIMATE) & (np.arange(model.size) >= 3)
    run.row["nees"] = nees(error[estimated], root[estimated])

    own, (degrees, orders, sines) = model.groups["harmonics"], (column[4:] for column in terms(model.degree))
    columns = {
        "degree": degrees,
        "order": orders,
        "sine": sines,
        "truth": truth[own],
        "prior": prior.sigma[own],
    }
    _log_rows(
        run, "harmonics", **columns, estimate=motion["harmonics"], sigma=np.linalg.norm(root[own], axis=1)
    )


def _log_rows(run: OrbitRun, table: str, **columns: Any) -> None:
    for values in zip(*columns.values(), strict=True) if run.keeps_history else ():
        run.log(table, **dict(zip(columns, values, strict=True)))


def _trajectory(run: OrbitRun, plant: Orbiter, solution: Solution) -> None:
    """The smoothed orbit's error, and the drift that the field's terms above some degrees cause."""
    motion, true, around = solution.motion, plant.orbit, plant.around
    times = (np.arange(_CURVE_POINTS) + 0.5) * true.times_s[-1] / _CURVE_POINTS
    states = true.at(times)
    error = motion.orbit.at(times)[:, :3] - states[:, :3]
    run.row["trajectory_error_m"] = math.sqrt(np.square(error).sum(axis=1).mean())
    radial, normal = states[:, :3], np.cross(states[:, :3], states[:, 3:])
    axes = np.stack([radial, np.cross(normal, radial), normal], axis=1)
    axes /= np.linalg.norm(axes, axis=2, keepdims=True)
    partials = (axes @ motion.state_partials(times)[:, :3]).reshape(3 * len(times), -1)
    sigma = np.linalg.norm(solution.root.mapped(partials, np.repeat(motion.model.batch_of(times), 3)), axis=1)
    error, sigma = np.einsum("nij,nj->ni", axes, error), sigma.reshape(-1, 3)
    run.row["trajectory_nees"] = np.square(error / sigma).mean() if sigma.all() else math.nan
    if not run.keeps_history:
        return
    cut = (replace(around, field=around.field.to_degree(degree)) for degree in (0, 2, motion.model.degree))
    orbits = (propagate_orbit(less, true.states[0], true.step_s, plant.acceleration_m_s2) for less in cut)
    drift = np.column_stack([np.linalg.norm((orbit.at(times) - states)[:, :3], axis=1) for orbit in orbits])
    _log_rows(run, "trajectory", time_s=times, error_m=error, sigma_m=sigma, drift_m=drift)


def _residuals(run: OrbitRun, navigator: Navigator) -> None:
    """Measured less computed, in SI and pixels, about the prior and about the fit."""
    solution, radio, marks = navigator.solution, navigator.radio, navigator.marks
    model, rows = solution.motion.model, solution.rows
    marks = marks.take(marks.landmark < model.landmarks)

    def about(motion: Motion) -> Array:
        biases = motion.values[model.span("range_bias", "vlbi_bias")].reshape(3, -1)
        read = predict_radio(model.stations, navigator.plan.samples, motion.from_sun, biases).values
        shown = project_marks(motion, marks, motion["landmarks"].reshape(-1, 3)[marks.landmark]).pixel
        return np.append((radio - read)[np.isfinite(radio)], marks.pixel - shown)

    after, pixels = about(solution.motion), rows.kind == PIXEL
    good = after[pixels & solution.kept]
    run.row.update(
        pixel_residual_px=math.sqrt(np.square(good).mean()) if len(good) else math.nan,
        sightings=len(marks.time_s),
        radio_measurements=int((~pixels).sum()),
        edited_fraction=1 - solution.kept.mean() if len(after) else 0.0,
    )
    if run.keeps_history:
        before = about(Motion(model, navigator.fit.prior.mean, 0 * solution.motion.accelerations_m_s2))
        _log_rows(
            run,
            "residuals",
            time_s=rows.time_s,
            kind=rows.kind,
            before=before,
            after=after,
            kept=solution.kept,
        )


def _landmarks(run: OrbitRun, navigator: Navigator) -> None:
    """The filter's landmarks and the triangulated ones, as the history's `catalog`."""
    solution, marks, catalog = navigator.solution, navigator.marks, run.setup.catalog
    model, first = solution.motion.model, solution.motion.model.groups["landmarks"].start - MOVING
    further = triangulate(solution, marks.take(marks.landmark >= model.landmarks), navigator.fit.noise)
    errors, scores = [], []
    for row in range(len(catalog)):
        if row < model.landmarks:
            position = solution.motion["landmarks"][3 * row : 3 * row + 3]
            root = solution.root.constant[first + 3 * row : first + 3 * row + 3]
        elif placed := further.get(row):
            position, root = placed.mean, placed.root
            errors.append(math.dist(position, catalog.position_m[row]))
            scores.append(nees(position - catalog.position_m[row], root))
        else:
            continue
        known = {key: getattr(catalog, key)[row] for key in ("name", "normal", "diameter_m", "crater")}
        scored = {
            "true_m": catalog.position_m[row],
            "sightings": (marks.landmark == row).sum(),
            "further": row >= model.landmarks,
        }
        run.log("catalog", position_m=position, covariance_m2=root @ root.T, **known, **scored)
    run.row.update(
        landmarks_seen=len(np.unique(marks.landmark[marks.landmark < model.landmarks])),
        further_landmarks=len(errors),
        further_landmark_error_m=np.mean(errors) if errors else math.nan,
        further_landmark_nees=np.mean(scores) if scores else math.nan,
    )


def score(run: OrbitRun, plant: Orbiter, navigator: Navigator, truth: Array) -> None:
    """Fill the run's row and history."""
    _groups(run, plant, navigator, truth)
    _trajectory(run, plant, navigator.solution)
    _landmarks(run, navigator)
    _residuals(run, navigator)
    run.row["parameters"] = int(navigator.fit.prior.treated(ESTIMATE).sum())
    run.row["iterations"] = navigator.solution.iterations
