"""Brightness against formulas for a sphere and a plane."""

import math

import numpy as np
import pytest
import trimesh
from astropy import constants, units
from astropy.modeling.physical_models import BlackBody
from scipy.special import erf

from optnav.geometry import Window
from optnav.shapes import Body, Mesh


@pytest.mark.parametrize("phase_deg", [0, 20, 70, 120])
@pytest.mark.parametrize("diameter_px", [0.001, 0.2, 0.93, 3.7, 17, 40, 200])
def test_lambert_sphere_flux_and_center_of_brightness(ball, shoot, diameter_px, phase_deg):
    camera = {"width": 241, "height": 220, "fx_px": 1e6}
    frame = shoot(
        ball,
        camera,
        {"range_km": 1e5 / diameter_px, "phase_deg": phase_deg, "offset_x_px": 0.31, "offset_y_px": -1.27},
    )
    phase = math.radians(phase_deg)
    lit = (math.pi - phase) * math.cos(phase) + math.sin(phase)
    assert frame.i_over_f.sum(dtype=float) == pytest.approx(0.25 * diameter_px**2 / 6 * lit, rel=0.005)
    shift = diameter_px / 2 * 3 * math.pi / 16 * math.sin(phase) * (1 + math.cos(phase)) / lit
    assert frame.labels["center_px"] == pytest.approx([120.31, 108.23], abs=1e-6)
    expected = [120.31 + shift, 108.23]
    assert frame.labels["center_of_brightness_px"] == pytest.approx(
        expected, abs=max(0.02, 5e-4 * diameter_px)
    )


def test_lommel_seeliger_sphere_phase_curve(ball, shoot):
    frame = shoot(
        ball, {"fx_px": 1e6}, {"range_km": 1e4, "phase_deg": 60}, {"law": "lommel-seeliger", "albedo": 0.1}
    )
    half = math.radians(30)
    curve = 1 - math.sin(half) * math.tan(half) * math.log(1 / math.tan(half / 2))
    assert frame.i_over_f.sum() == pytest.approx(0.1 * math.pi * 25 * curve, rel=0.005)


@pytest.mark.parametrize("law, geometric_albedo", [("lambert", 0.1), ("lommel-seeliger", 0.15)])
def test_magnitude_follows_from_albedo_and_size(ball, shoot, law, geometric_albedo):
    view = {"range_km": 30_000, "phase_deg": 0, "sun_distance_au": 1.4}
    frame = shoot(ball, {"fov_deg": 0.1}, view, {"law": law, "albedo": 0.15})
    absolute = 5 * math.log10(1329 / (0.1 * math.sqrt(geometric_albedo)))  # the asteroid observers' rule
    expected = absolute + 5 * math.log10(1.4 * 30_000 / 149_597_870.7)
    assert frame.labels["apparent_magnitude"] == pytest.approx(expected, abs=0.02)


def test_electrons_follow_from_astropys_black_body(floor, shoot):
    camera = {
        "aperture_m": 0.02,
        "passband_nm": (500, 700),
        "exposure_s": 1e-4,
        "fov_deg": 2,
        "transmission": 0.9,
    }
    frame = shoot(
        floor, camera, {"position_body_m": (0, 0, 900), "sun_body": (0.6, 0, 0.8), "sun_distance_au": 2}
    )
    waves = np.linspace(500, 700, 200) * units.nm
    radiance = BlackBody(5772 * units.K, scale=1 * units.Unit("erg / (cm2 s AA sr)"))(waves)
    photons = np.trapezoid(radiance * waves / (constants.h * constants.c), waves) * units.sr
    at_body = (photons * math.pi * (constants.R_sun / (2 * units.au)) ** 2).to_value("1 / (m2 s)")
    solid_angle = (2 * math.tan(math.radians(1)) / 161) ** 2
    electrons = at_body * 0.25 * 0.8 / math.pi * solid_angle * math.pi * 0.01**2 * 0.9 * 0.6 * 1e-4
    assert (frame.image[60, 80] - 100) * 4 == pytest.approx(electrons, rel=0.002)


def test_a_wide_lens_dims_by_the_fourth_power_of_the_cosine(floor, shoot):
    frame = shoot(floor, {"fov_deg": 69}, {"position_body_m": (0, 0, 10), "sun_body": (0, 0, 1)})
    np.testing.assert_allclose(frame.i_over_f, 0.25, rtol=1e-5)  # to the very edge, and with no crack
    cosine = frame.config.geometry.rays([3, 110])[2]
    assert (frame.image[110, 3] - 100) / (frame.image[60, 80] - 100) == pytest.approx(cosine**4, rel=1e-3)


def test_a_point_is_the_pixel_integral_of_the_psf(ball, shoot):
    view = {"range_km": 1e6, "phase_deg": 0, "offset_x_px": 0.37, "offset_y_px": 0.2}
    image = shoot(ball, {"fx_px": 1e4, "psf_sigma_px": 0.45}, view).i_over_f
    x, y = (
        np.diff(erf((np.arange(n + 1) - 0.5 - c) / (0.45 * math.sqrt(2)))) / 2
        for n, c in ((161, 80.37), (120, 59.7))
    )
    np.testing.assert_allclose(image / image.sum(), np.outer(y, x), atol=2e-5)


@pytest.mark.parametrize("samples", [1, 3, "auto"])
def test_a_window_is_a_crop_of_the_frame(ring, setup, samples):
    camera = {"width": 600, "height": 400, "samples": samples, "exposure_s": 1e-4}
    sensor = {"gain_pattern": 0.02, "hot_pixel_fraction": 0.01, "cosmic_rays_per_frame": 200}
    renderer, view = setup(ring, camera | {"sensor": sensor}, {"latitude_deg": 35})
    window = Window(290, 171, 97, 60)
    whole = renderer.render(view, np.random.default_rng(1), truth=True)
    part = renderer.render(view, np.random.default_rng(1), window=window)
    np.testing.assert_allclose(part.i_over_f, whole.i_over_f[window.slices], atol=1e-6)
    np.testing.assert_allclose(part.depth_m, whole.depth_m[window.slices], rtol=1e-12)
    assert np.array_equal(part.lit, whole.lit[window.slices])
    assert np.abs(part.image.astype(int) - whole.image[window.slices]).max() <= 1


def test_smooth_normals_give_a_coarse_ball_a_clean_terminator(shoot):
    coarse = trimesh.creation.icosphere(2, 50)
    body = Body(Mesh(np.array(coarse.vertices), np.array(coarse.faces, np.int32)))
    camera = {"width": 400, "height": 380, "samples": 1, "psf_sigma_px": 0}
    frame = shoot(body, camera, {"phase_deg": 75, "orientation": "random"}, {"normals": "smooth"})
    incidence = frame.normal_camera @ (frame.view.camera_from_body @ frame.view.sun_body)
    assert frame.lit[incidence > 0.002].all() and not frame.lit[incidence < 0].any()
    assert np.abs(frame.i_over_f - 0.25 * np.maximum(incidence, 0))[frame.mask].max() < 1e-3


def test_smooth_normals_let_no_light_through_to_the_night_side(shoot):
    rng = np.random.default_rng(0)
    parts = [trimesh.creation.icosphere(3, 50)]
    parts += [
        trimesh.creation.icosphere(1, 4).apply_translation(51 * d / np.linalg.norm(d))
        for d in rng.normal(size=(150, 3))
    ]
    rocks = trimesh.util.concatenate(parts)
    body = Body(Mesh(np.array(rocks.vertices), np.array(rocks.faces, np.int32)))
    frame = shoot(
        body, {"width": 900, "height": 800}, {"phase_deg": 180, "range_km": 1.5}, {"normals": "smooth"}
    )
    rows, columns = np.nonzero(frame.lit)
    assert np.hypot(columns - 449.5, rows - 399.5).min() > 49 / 1500 * frame.config.geometry.fx_px


def test_vertex_albedo_and_an_albedo_map(ball, shoot, tmp_path):
    tables = {"samples": 1, "psf_sigma_px": 0}, {"phase_deg": 0, "range_km": 2}
    plain = shoot(ball, *tables)
    painted = shoot(
        Body(Mesh(ball.mesh.vertices_m, ball.mesh.facets, 1 + ball.mesh.vertices_m[:, 0] / 100)), *tables
    )
    x_m = (100 - 80) / plain.config.geometry.fx_px * plain.depth_m[50, 100]
    assert painted.i_over_f[50, 100] / plain.i_over_f[50, 100] == pytest.approx(1 + x_m / 100, rel=1e-4)
    chart = np.ones((90, 180))
    chart[:45, 135:] = 9  # north, from 270° to 360° east: up and to the right, with a mean of 2
    np.save(tmp_path / "map.npy", chart)
    mapped = shoot(ball, *tables, {"albedo_map_file": str(tmp_path / "map.npy")})
    corners = ([40, 40, 80, 80], [60, 100, 60, 100])
    assert mapped.i_over_f[corners] / plain.i_over_f[corners] == pytest.approx([0.5, 4.5, 0.5, 0.5], rel=1e-4)
