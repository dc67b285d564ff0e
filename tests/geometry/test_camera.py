import json

import cv2
import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from optnav import InputError
from optnav.geometry import Camera, Window
from optnav.render import Scene

LENS = (-0.26, -0.03, 0.0018, -0.0003, 0.2, 0.01, -0.02, 0.003, 0.001, -0.002, 0.0005, 0.0007, 0.02, -0.03)
POINTS = np.random.default_rng(0).uniform([-5, -4, 9], [5, 4, 12], (500, 3))


def camera(terms):
    return Camera(640, 480, 535.9, 512.3, 342.28, 235.57, LENS[:terms])


@pytest.mark.parametrize("terms", [0, 4, 5, 8, 12, 14])
def test_projection_and_its_jacobian_are_opencvs(terms):
    model = camera(terms)
    pixels, slopes = cv2.projectPoints(
        POINTS, np.zeros(3), np.zeros(3), model.matrix, np.array(model.distortion)
    )
    np.testing.assert_allclose(model.project(POINTS), pixels[:, 0], atol=1e-9, rtol=0)
    np.testing.assert_allclose(model.jacobian(POINTS), slopes[:, 3:6].reshape(-1, 2, 3), atol=1e-8)


@given(st.floats(-0.5, 639.5), st.floats(-0.5, 479.5), st.sampled_from([0, 5, 14]))
def test_a_pixels_ray_projects_back_to_it(x, y, terms):
    model = camera(terms)
    assert model.project(model.rays([x, y])) == pytest.approx([x, y], abs=1e-8)


def test_what_is_behind_or_folded_back_is_not_seen():
    model = Camera(640, 480, 500, 500, 319.5, 239.5, (-0.3, 0, 0, 0))
    folded = [1.8, 0, 1]
    assert 0 < model.project(folded)[0] < 640
    assert model.sees([[0.1, 0, 1], [0.1, 0, -1], folded]).tolist() == [True, False, False]


@pytest.mark.parametrize("lens", [(-0.4, 0, 0, 0), (-0.4, 0.03, 0, 0), (-0.4, 0.1, 0, 0, -0.05)])
def test_no_ray_comes_from_beyond_the_fold(lens):
    model = Camera(640, 480, 200, 200, 0, 0, lens)
    ratios = np.linspace(0, 1.2, 2000)
    reach = model.project(np.column_stack([ratios, 0 * ratios, 1 + 0 * ratios]))[:, 0].max()
    pixels = np.column_stack([np.arange(640.0), np.zeros(640)])
    assert np.array_equal(np.isfinite(model.ideal(pixels)[:, 0]), pixels[:, 0] < reach)


def test_a_window_stays_on_the_detector():
    assert camera(0).window_around((100.2, 50), 21) == Window(90, 40, 21, 21)
    assert camera(0).window_around((-30, 1e9), 500) == Window(0, 0, 500, 480)


@pytest.mark.parametrize("encoding, newline", [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_a_real_calibration_file(data, tmp_path, encoding, newline):
    text = (data / "cameras/opencv_left_intrinsics.yml").read_text()
    (tmp_path / "LEFT.YML").write_text(text, encoding, newline=newline)
    model = Scene().changed({"camera": {"calibration_file": tmp_path / "LEFT.YML"}}).camera.geometry
    assert (model.width, model.height, model.fx_px, model.cy_px) == (
        640,
        480,
        535.91573396163199,
        235.57082909788173,
    )
    assert model.distortion[4] == 0.23839153080878486


@pytest.mark.parametrize("suffix", ["yml", "xml", "json"])
def test_calibrations_as_opencv_writes_them(tmp_path, suffix):
    path = tmp_path / f"lens.{suffix}"
    storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
    storage.write("cameraMatrix", camera(8).matrix)
    storage.write("distCoeffs", np.array([LENS[:8]]))
    storage.release()
    table = {"camera": {"calibration_file": path, "width": 640, "height": 480}}
    assert Scene().changed(table).camera.geometry == camera(8)
    path.write_text(path.read_text()[:150])
    with pytest.raises(InputError, match="lens"):
        Scene().changed(table)


@pytest.mark.parametrize("dump", [yaml.safe_dump, json.dumps])
def test_calibrations_as_python_scripts_write_them(tmp_path, dump):
    matrix = [[500.0, 0.0, 320.5], [0.0, 510.0, 240.0], [0.0, 0.0, 1.0]]
    (path := tmp_path / "lens.txt").write_text(
        dump({"camera_matrix": matrix, "dist_coeff": [[0.1, 1e-5, 0, 0, 0]]})
    )
    model = Scene().changed({"camera": {"calibration_file": path}}).camera.geometry
    assert model.matrix.tolist() == matrix and model.distortion == (0.1, 1e-5, 0, 0, 0)


@pytest.mark.parametrize("text", ["K: 1\n...\n-", "K: &a [*a, *a]", "K: !!python/object/apply:os.abort []"])
def test_a_calibration_can_neither_loop_nor_call(tmp_path, text):
    (path := tmp_path / "lens.yml").write_text(text)
    with pytest.raises(InputError, match=r"lens\.yml"):
        Scene().changed({"camera": {"calibration_file": path}})


def test_any_lens_gives_each_pixel_its_own_ray_or_none():
    rng, found = np.random.default_rng(0), 0
    for terms in rng.choice([4, 5, 8, 12, 14], 60):
        lens = rng.normal(size=terms) * 10 ** rng.uniform(-4, 1)
        model = Camera(640, 480, *rng.uniform(300, 3000, 2), *rng.uniform(0, 480, 2), tuple(lens))
        pixels = rng.uniform(0, 480, (20, 2))
        rays = model.rays(pixels)
        known = np.isfinite(rays).all(axis=1)
        assert model.project(rays[known]) == pytest.approx(pixels[known], abs=1e-6)
        found += known.sum()
    assert found > 1000


def test_one_point_projects_as_many_do():
    model, points = Camera(640, 480, 500, 510, 300, 250), np.array([[1, 2, 5], [1, 2, 0], [1, 2, -5.0]])
    np.testing.assert_array_equal([model.project(point) for point in points], model.project(points))
