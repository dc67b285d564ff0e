import math
from dataclasses import replace

import numpy as np
import pytest

from optnav import InputError
from optnav.render import SurfaceConfig, render
from optnav.vision import find_center, phase_offset, scene_context


def miss(scene, method, sensor=True, **changes):
    frame = render(scene, sensor)
    context = replace(scene_context(scene), model=None, surface=scene.body.surface, **changes)
    center = find_center(frame.image, context, method)
    return np.subtract((center.x_px, center.y_px), frame.labels["center_px"])


@pytest.mark.parametrize("phase", [0.0, 0.35, 1.2, math.pi / 2, 2.6])
def test_offsets_match_their_closed_forms(phase):
    sin, cos = math.sin(phase), math.cos(phase)
    lambert = 3 * math.pi / 16 * sin * (1 + cos) / ((math.pi - phase) * cos + sin)
    assert phase_offset(phase) == pytest.approx(lambert, abs=3e-5)
    assert phase_offset(phase, "mask") == pytest.approx(4 * (1 - cos) / (3 * math.pi), abs=3e-5)


def test_lommel_seeliger_has_its_own_offsets():
    surface = SurfaceConfig(law="lommel-seeliger")
    offsets = [phase_offset(math.radians(angle), surface=surface) for angle in (20, 70, 90)]
    assert offsets == pytest.approx([0.1199, 0.4422, 0.5632], abs=2e-4)


@pytest.mark.parametrize("law", ["lambert", "lommel-seeliger", "hapke"])
@pytest.mark.parametrize(("diameter", "phase"), [(3, 70), (40, 20), (40, 100)])
@pytest.mark.parametrize("method", ["phase", "auto"])
def test_a_sphere_is_corrected_to_its_center(scene, law, diameter, phase, method):
    assert math.hypot(*miss(scene(diameter, phase, body__surface__law=law), method)) < 0.04 + 0.003 * diameter


def test_the_mask_has_its_own_correction(scene):
    assert math.hypot(*miss(scene(90, 70), "moment")) > 11
    assert math.hypot(*miss(scene(90, 70), "phase", centroid="mask")) < 1.2


def test_the_correction_follows_oblong_pixels_and_an_off_axis_view(scene):
    wide = scene(1, 60, camera__fx_px=150, camera__fy_px=220, view__range_km=0.8, view__offset_x_px=55)
    assert math.hypot(*miss(wide, "auto")) < 0.15 < 2 < math.hypot(*miss(wide, "brightness"))


@pytest.mark.parametrize("diameter_m", [None, 50])
def test_auto_hands_over_without_a_jump(scene, diameter_m):
    errors = [
        miss(scene(size, 60), "auto", False, diameter_m=diameter_m) for size in np.geomspace(0.3, 8, 40)
    ]
    assert np.abs(np.diff(errors, axis=0)).max() < 0.015 and np.abs(errors).max() < 0.04


def test_phase_without_the_sun_says_what_to_give(star):
    with pytest.raises(InputError, match="--scene"):
        find_center(star((9, 9, 9000)), method="phase")
