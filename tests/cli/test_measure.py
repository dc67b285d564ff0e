import json

import numpy as np
import pytest

SCENE = """
[body]
shape = "round-50m"
[camera]
width = 90
height = 70
fx_px = 1e5
[view]
range_km = 200
phase_deg = 60
"""


@pytest.fixture
def folder(cli, tmp_path):
    (tmp_path / "scene.toml").write_text(SCENE)
    assert (
        cli("render", tmp_path / "scene.toml", "--set", "view.offset_x_px=7.3", "--out", tmp_path).code == 0
    )
    return tmp_path


@pytest.mark.parametrize(
    ("method", "tolerance"), [("auto", 0.8), ("phase", 0.8), ("limb", 0.1), ("template", 0.03)]
)
def test_the_center_comes_from_the_image_and_not_the_scene(cli, folder, method, tolerance):
    [record] = cli(
        "measure", folder / "frame.png", "--scene", folder / "scene.toml", "--method", method, "--json"
    ).records
    true = json.loads((folder / "frame.json").read_text())["center_px"]
    assert [record["x_px"], record["y_px"]] == pytest.approx(true, abs=tolerance)
    assert record["method"] == method and (np.linalg.eigvalsh(record["covariance_px2"]) > 0).all()


def test_a_blank_frame_is_a_result_and_not_an_error(cli, folder):
    np.save(folder / "blank.npy", np.full((9, 9), np.nan))
    result = cli("measure", folder / "blank.npy", folder / "frame.png", "--json")
    assert result.code == 0 and [record["found"] for record in result.records] == [False, True]
    assert result.records[0]["x_px"] is None and result.records[0]["file"].endswith("blank.npy")
    assert "no pixel has a value" in cli("measure", folder / "blank.npy").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.png"], "missing.png: no such file"),
        (["--method", "template"], "Give --scene"),
        (["--method", "sf"], "Did you mean 'psf'"),
        (["--threshold", "high"], "should be noise, otsu or a number"),
        (["--scene", "scene.toml", "--set", "camera.width=91"], "frame.png: the image is 90 × 70"),
        (["--scene", "scene.toml", "--set", "view.range_km=0.001"], "inside the body"),
    ],
)
def test_bad_input_is_one_message(cli, folder, monkeypatch, arguments, message):
    monkeypatch.chdir(folder)
    result = cli("measure", "frame.png", *arguments)
    assert (result.code, result.out) == (2, "") and message in result.err
