import math
from dataclasses import replace

import numpy as np
import pytest

from optnav.core.constants import AU_M
from optnav.dynamics.earth import Stations
from optnav.dynamics.relative import solar_pressure
from optnav.geometry import Camera
from optnav.geometry.rotations import look_along, random_rotation, rotation, unit
from optnav.navigation.orbit.fit import Noise, OrbitFit
from optnav.navigation.orbit.measurements import PIXEL, Marks, Rows, pixel_rows, project_marks, radio_rows
from optnav.navigation.orbit.model import Model, Motion
from optnav.navigation.orbit.recognition import forecast
from optnav.navigation.orbit.sweep import CONSIDER, ESTIMATE, HOLD, Prior, sweep
from optnav.navigation.orbit.triangulate import triangulate
from optnav.navigation.radio import Samples, predict_radio
from optnav.vision.landmarks import Catalog

BATCHES, BATCH_S, LANDMARKS = 4, 10_000.0, 4
RNG = np.random.default_rng(3)
MODEL = Model(
    Camera(900, 700, 1500, 1400, 440, 360, (0.1, 0, 0.01, 0)),
    Stations.at(np.array([[0.3, 0.6, 0], [1.4, -0.2, 0]]), 4e8, BATCHES * BATCH_S),
    random_rotation(RNG), 16e3, 3, LANDMARKS, solar_pressure(0.05, 1, 1), np.full(3, 1e3), BATCH_S, 100,
)  # fmt: skip
TRUE_AND_SIGMA = {
    "acceleration": (0, 1e-7),
    "position": ([5e3, -1e4, 5.5e4], 30),
    "velocity": ([-0.3, 2.7, 0.6], 1e-3),
    "pole": ([0.02, -0.03], 1e-3),
    "meridian": (0.04, 1e-3),
    "spin_rate": (3.3e-4, 1e-8),
    "pressure": (1.5, 0.1),
    "gm": (4.5e5, 200),
    "harmonics": (RNG.normal(0, 0.03, 12), 1e-3),
    "ephemeris_position": (np.array([1.3, 0.2, -0.1]) * AU_M, 1e4),
    "ephemeris_velocity": ([-3e3, 2.6e4, 4e3], 0.1),
    "range_bias": (0, 10),
    "range_rate_bias": (0, 1e-3),
    "vlbi_bias": (0, 1e-8),
    "landmarks": (RNG.normal(0, 4e3, 3 * LANDMARKS), 20),
}
VALUES, SIGMA = np.zeros((2, MODEL.size))
for name, pair in TRUE_AND_SIGMA.items():
    VALUES[MODEL.groups[name]], SIGMA[MODEL.groups[name]] = pair
TRUTH = Motion(MODEL, VALUES, np.zeros((BATCHES, 3)))
PRIOR = Prior(VALUES, SIGMA, np.full(MODEL.size, ESTIMATE), 2 * BATCH_S)
NOISE = Noise(np.array([5.0, 1e-3, 1e-8]), 1e-4, 4.0)


@pytest.fixture(scope="module")
def exact():
    """Samples, their values and landmark pixels, all without noise."""
    times = np.linspace(2000, 39_000, 24)
    samples = Samples(times, np.arange(24) % 2, 1 - np.arange(24) % 2)
    values = predict_radio(MODEL.stations, samples, TRUTH.from_sun, np.zeros((3, 2))).values
    attitudes = np.repeat([look_along(-place) for place in TRUTH.orbit.at(times)[:, :3]], LANDMARKS, axis=0)
    covariance = np.tile([[0.02, 0.005], [0.005, 0.01]], (len(attitudes), 1, 1))
    marks = Marks(np.repeat(times, LANDMARKS), attitudes, np.tile(range(LANDMARKS), 24), 0, covariance)
    pixels = project_marks(TRUTH, marks, TRUTH["landmarks"].reshape(-1, 3)[marks.landmark]).pixel
    return samples, values, marks._replace(pixel=pixels)


def rows_of(motion, samples, values, marks):
    parts = (
        radio_rows(motion, samples, values, NOISE.radio_sigma),
        pixel_rows(motion, marks, NOISE.tracker_sigma),
    )
    return Rows(*map(np.concatenate, zip(*parts, strict=True)))


def shifted(step):
    """The truth, with a step in the parameters and then in each batch's acceleration."""
    return Motion(MODEL, VALUES + step[: MODEL.size], step[MODEL.size :].reshape(-1, 3))


def whole_partials(rows):
    """By the parameters at time zero, and then by each batch's acceleration."""
    batch, pushes = MODEL.batch_of(rows.time_s)[:, None], np.diff(TRUTH.pushes, axis=0)
    own = [
        (batch == j) * rows.partials[:, :3] + (batch > j) * (rows.partials[:, 3:9] @ pushes[j])
        for j in range(BATCHES)
    ]
    return np.hstack([rows.partials * (np.arange(MODEL.size) >= 3), *own])


def test_every_partial_of_every_measurement(exact):
    rows = rows_of(TRUTH, *exact)
    steps = np.append(SIGMA, np.full(3 * BATCHES, 1e-7))
    for column, step in zip((whole_partials(rows) * steps).T[3:], np.diag(steps)[3:], strict=True):
        numeric = (rows_of(shifted(-step), *exact).residual - rows_of(shifted(step), *exact).residual) / 2
        for kind in range(PIXEL + 1):
            own = rows.kind == kind
            floor = 2e-3 if kind == 2 else 1e-4  # VLBI is a difference of paths that are rounded to 30 µm
            np.testing.assert_allclose(column[own], numeric[own], atol=3e-4 * abs(numeric[own]).max() + floor)


def test_the_partial_by_the_star_trackers_error(exact):
    marks, turn = exact[2], np.array([1e-6, -2e-6, 3e-6])
    turned = marks._replace(camera_from_inertial=rotation(turn) @ marks.camera_from_inertial)
    expected = pixel_rows(TRUTH, marks, 1.0).by_attitude @ turn
    np.testing.assert_allclose(-pixel_rows(TRUTH, turned, 1.0).residual, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("considered", "held"),
    [
        ((), ()),
        (("gm", "position", "acceleration"), ("harmonics",)),
        (("landmarks",), ("velocity", "acceleration")),
    ],
)
def test_a_sweep_is_generalized_least_squares(exact, considered, held):
    treatment = PRIOR.treatment.copy()
    for names, chosen in ((considered, CONSIDER), (held, HOLD)):
        for name in names:
            treatment[MODEL.groups[name]] = chosen
    rows = rows_of(TRUTH, *exact)
    rows = rows._replace(residual=np.random.default_rng(0).normal(size=len(rows.kind)))
    step, root = sweep(TRUTH, replace(PRIOR, treatment=treatment), rows, np.ones(len(rows.kind), bool))

    # In units of the prior σ, with the parameters from the position on, and then each batch's acceleration.
    scale, roles = (np.append(v[3:], np.tile(v[:3], BATCHES)) for v in (SIGMA, treatment))
    design, prior = whole_partials(rows)[:, 3:] * scale, np.eye(len(scale))
    lags = np.abs(np.subtract.outer(range(BATCHES), range(BATCHES)))
    prior[-3 * BATCHES :, -3 * BATCHES :] = np.kron(np.exp(-lags / 2), np.eye(3))
    noise = np.eye(len(design)) + rows.by_attitude @ rows.by_attitude.T * (
        rows.time_s == rows.time_s[:, None]
    )
    whiten, free = np.linalg.inv(np.linalg.cholesky(noise)), roles == ESTIMATE
    inverse = np.linalg.pinv(
        np.vstack([whiten @ design[:, free], np.linalg.inv(np.linalg.cholesky(prior[free][:, free]))])
    )
    gain = np.zeros(design.T.shape)
    gain[free] = inverse[:, : len(design)] @ whiten
    left = (np.eye(len(scale)) - gain @ design) * (roles != HOLD)
    covariance = left @ prior @ left.T + gain @ noise @ gain.T

    ours, own_root = (np.concatenate([s.of_batch(0)[3:], *s.moving[:-1, :3]]) for s in (step, root))
    np.testing.assert_allclose(ours / scale, gain @ rows.residual, atol=1e-6)
    np.testing.assert_allclose(own_root @ own_root.T / np.outer(scale, scale), covariance, atol=1e-7)


@pytest.fixture(scope="module")
def blundered(exact):
    """A fit from a poor prior, to data with a wrong range and a wrong pixel."""
    samples, values, marks = exact
    values, pixel = values.copy(), marks.pixel.copy()
    values[5, 0] += 500
    pixel[17] += 25, -10
    prior = replace(
        PRIOR,
        mean=VALUES + SIGMA * np.random.default_rng(1).normal(size=MODEL.size) * (np.arange(MODEL.size) >= 3),
    )
    marks = marks._replace(pixel=pixel)
    return OrbitFit(MODEL, prior, NOISE).solve(samples, values, marks, BATCHES, 30), marks


def test_blunders_and_nothing_else_are_edited_out(blundered):
    solution = blundered[0]
    assert solution.converged
    assert np.flatnonzero(~solution.kept).tolist() == [15, 72 + 34, 72 + 35]
    sigma = np.linalg.norm(solution.root.of_batch(0), axis=1)
    assert np.abs((solution.motion.values - VALUES) / sigma)[3:].max() < 3
    assert sigma[MODEL.groups["pole"]].max() < 0.2 * SIGMA[MODEL.groups["pole"]].max()


def test_triangulation_finds_what_the_filter_found_and_needs_parallax(blundered):
    solution, marks = blundered
    placed = triangulate(solution, marks.take((marks.landmark > 0) | (marks.time_s < 4000)), NOISE)
    assert list(placed) == [1, 2, 3]
    assert math.dist(placed[1].mean, solution.motion["landmarks"][3:6]) < 0.2
    in_filter = np.linalg.norm(solution.root.of_batch(0)[MODEL.groups["landmarks"]][3:6], axis=1)
    np.testing.assert_allclose(placed[1].sigma, in_filter, rtol=0.1)


def test_the_covariance_of_a_forecast_follows_the_parameters(blundered):
    times = np.array([5000.0])
    craft, attitude = TRUTH.orbit.at(times)[0, :3], TRUTH.around.body_from_inertial(times)[0]
    normal = attitude @ unit(unit(craft) + unit(TRUTH.around.sun_m(times)[0]))
    known = Catalog.of(np.full((LANDMARKS + 1, 3), 500.0), [normal] * (LANDMARKS + 1), 100, 20)
    step = 0.01 * SIGMA * np.random.default_rng(2).normal(size=MODEL.size) * (np.arange(MODEL.size) >= 3)
    root = replace(blundered[0].root, moving=step[None, :9, None], constant=step[9:, None])
    here, there = (
        forecast(replace(blundered[0], motion=motion, root=root), known, 5000.0, look_along(-craft), 0.0)
        for motion in (TRUTH, replace(TRUTH, values=VALUES + step))
    )
    moved = (there.pixel - here.pixel).ravel()
    assert len(here.rows) == LANDMARKS + 1
    np.testing.assert_allclose(here.covariance_px2, np.outer(moved, moved), rtol=5e-3)
    # Only the landmark outside the filter keeps its prior: 20 m, at the range, in pixels.
    sigma_px = np.sqrt(here.unfitted_px2[:, 0, 0])
    np.testing.assert_allclose(sigma_px, [0] * LANDMARKS + [20 * 1500 / here.views[-1].range_m], rtol=0.02)


def test_an_error_that_repeats_leaves_no_residual_and_must_be_allowed_for(exact):
    samples, values, marks = exact
    offsets = np.array([[3.0, -5, 4], [-4, 4, 2], [5, 1, -4], [-3, -3, -5]])  # the pixels' σ is about 4 m
    seen = TRUTH["landmarks"].reshape(-1, 3) + offsets
    marks = marks._replace(pixel=project_marks(TRUTH, marks, seen[marks.landmark]).pixel)
    prior = replace(PRIOR, sigma=np.where(np.arange(MODEL.size) < MODEL.size - 12, SIGMA / 1000, SIGMA))
    scores = []
    for repeating in (0.0, 1.0):
        noise = replace(NOISE, tracker_sigma=0.0, repeating=repeating)
        solution = OrbitFit(MODEL, prior, noise).solve(samples, values, marks, BATCHES, 30)
        assert np.abs(solution.rows.residual).max() < 0.1
        error = (solution.motion["landmarks"] - TRUTH["landmarks"]).reshape(-1, 3)
        placed = triangulate(solution, marks, noise)
        sigmas = np.linalg.norm(solution.landmark_roots, axis=2), [found.sigma for found in placed.values()]
        scores.append(np.square(error / np.array(sigmas)).mean(axis=(1, 2)))
    assert (scores[0] > 8).all() and (np.abs(scores[1] - 1) < 0.4).all()


@pytest.mark.parametrize("seed", [113, 145])
def test_a_residual_at_the_limit_does_not_keep_the_fit_from_settling(exact, seed):
    """With these draws, editing a sighting out widens its landmark's scale enough to let it back in."""
    samples, values, marks = exact
    marks = marks.take(np.arange(32))
    noisy = marks._replace(pixel=marks.pixel + 0.2 * np.random.default_rng(seed).standard_t(2, (32, 2)))
    solution = OrbitFit(MODEL, PRIOR, NOISE).solve(samples, values, noisy, BATCHES, 20)
    assert solution.converged and 0 < (~solution.kept).mean() < 0.1
