import numpy as np
import pytest

from optnav.navigation.exposure import exposure_after, exposure_for_ground, exposure_for_rate
from optnav.render import CameraConfig, Renderer, SurfaceConfig, View
from optnav.shapes import BodyConfig, load_body

CAMERA = CameraConfig(width=96, height=64, fov_deg=5, aperture_m=0.002, exposure_fill=0.6)


def picture(exposure_s):
    """Of a sphere's middle at zero phase, where I/F is the albedo. Also how full its median pixel is."""
    body = load_body(BodyConfig(shape="sphere", facets=1280, mean_diameter_m=100))
    view = View(np.array([0, 0, -200.0]), np.eye(3), np.array([0, 0, -1.0]), sun_distance_au=2.0)
    renderer = Renderer(body, CAMERA, SurfaceConfig(albedo=0.2))
    image, sensor = (
        renderer.render(view, np.random.default_rng(0), exposure_s=exposure_s).image,
        CAMERA.sensor,
    )
    return image, (np.median(image) - sensor.bias_dn) / (sensor.saturation_dn - sensor.bias_dn)


def test_ground_of_the_expected_brightness_comes_to_the_fill():
    assert picture(exposure_for_ground(CAMERA, 0.2, 2.0))[1] == pytest.approx(0.6, rel=0.02)


@pytest.mark.parametrize("wrong", [0.02, 20])
def test_pictures_mend_a_wrong_exposure(wrong):
    exposure_s = wrong * exposure_for_ground(CAMERA, 0.2, 2.0)
    for _ in range(4):
        exposure_s = exposure_after(CAMERA, picture(exposure_s)[0], exposure_s)
    assert picture(exposure_s)[1] == pytest.approx(0.6, rel=0.05)


def test_the_cameras_own_settings_come_first():
    assert exposure_for_rate(CAMERA, 0.0) == CAMERA.max_exposure_s
    assert exposure_after(CameraConfig(exposure_s=0.25), np.zeros((8, 8)), 0.25) == 0.25
