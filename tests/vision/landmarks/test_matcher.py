from dataclasses import replace

import numpy as np
import pytest

from optnav.core.errors import InputError
from optnav.geometry.rotations import look_along, unit
from optnav.render import CameraConfig, View
from optnav.shapes import Body, BodyConfig, load_body
from optnav.vision.landmarks import Identifier, Matcher, Pose, make_catalog


def off_prior(view, share=0.01):
    position = view.position_body_m + share * view.range_m * unit([0.7, 0.3, -0.6])
    return Pose.around(replace(view, position_body_m=position), share * view.range_m)


@pytest.fixture(scope="module")
def stranger(world):
    return world.render(
        world.view, body=load_body(BodyConfig(shape="cratered", seed=22, facets=60_000))
    ).image


def test_a_prior_one_percent_off_gives_a_sub_pixel_fix(world):
    fix = world.matcher.match(world.frame.image, off_prior(world.view))
    assert len(fix.matches) >= 15
    assert np.sqrt(np.mean(world.errors_px(fix.matches) ** 2)) < 0.2
    assert world.miss(fix) < 1e-3


def test_oblong_pixels_and_a_distorting_lens(world):
    camera = CameraConfig(
        width=480, height=280, fx_px=2700, fy_px=1600, cx_px=230.3, distortion=(-3, 0, 0.01, 0)
    )
    fix = world.matcher_for(camera).match(world.render(world.view, camera).image, off_prior(world.view))
    assert np.sqrt(np.mean(world.errors_px(fix.matches, camera=camera) ** 2)) < 0.25


def test_a_wide_camera_near_the_ground(world):
    camera, position = CameraConfig(width=400, height=360, fov_deg=69), world.view.position_body_m / 8
    view = View(position, look_along(-position), world.view.sun_body)
    fix = world.matcher_for(camera).match(world.render(view, camera).image, off_prior(view))
    assert world.miss(fix, view) < 1e-3


def test_scale_offset_and_blank_pixels_do_not_matter(world):
    image = 1e-9 * world.frame.image + 3e-7
    image[::97, ::89] = np.nan
    assert world.miss(world.matcher.match(image, off_prior(world.view))) < 1e-3


def test_only_the_rows_asked_for_are_measured(world):
    rows = world.matcher.candidates(world.view, most=6)
    fix = world.matcher.match(world.frame.image, off_prior(world.view), rows)
    assert len(fix.matches) >= 4 and set(fix.matches.rows) <= set(rows)


def test_candidates_are_on_the_near_and_sunlit_side(world):
    position = world.catalog.position_m[world.matcher.candidates(world.view)]
    assert len(position) > 50
    assert (unit(position) @ unit(world.view.position_body_m)).min() > -0.1
    assert (unit(position) @ world.view.sun_body).min() > -0.3


def test_terrain_patches_serve_without_craters(world):
    patches = world.catalog.take(~world.catalog.crater)
    fix = Matcher(world.model, world.camera, patches).match(world.frame.image, off_prior(world.view))
    assert world.miss(fix) < 2e-3


def test_a_prior_inside_the_body_gives_no_fix(world):
    inside = replace(world.view, position_body_m=np.array([10.0, 0, 0]))
    assert not world.matcher.match(world.frame.image, Pose.around(inside, 100)).found


def test_an_image_of_another_size_is_refused(world):
    with pytest.raises(InputError, match="400 × 480 pixels"):
        world.matcher.match(world.frame.image.T, off_prior(world.view))


@pytest.mark.parametrize("attitude_known", [True, False])
def test_patterns_give_a_fix_with_no_prior(world, attitude_known):
    attitude = world.view.camera_from_body if attitude_known else None
    fix = Identifier(world.matcher).identify(world.frame.image, world.view.sun_body, attitude)
    assert world.errors_px(fix.matches).max() < 1
    assert world.miss(fix) < (1e-3 if attitude_known else 6e-3)


def test_a_catalog_from_the_mesh_alone_identifies_too(world):
    matcher = Matcher(world.model, world.camera, make_catalog(Body(world.model.mesh)))
    fix = Identifier(matcher).identify(world.frame.image, world.view.sun_body, world.view.camera_from_body)
    assert world.miss(fix) < 2e-3


def test_rims_give_a_fix_where_the_model_shows_no_craters(world):
    ball = load_body(BodyConfig(shape="sphere", mean_diameter_m=8000))
    identifier = Identifier(Matcher(ball, world.camera, world.catalog.take(world.catalog.crater)))
    fix = identifier.identify(world.frame.image, world.view.sun_body, world.view.camera_from_body)
    assert fix.method == "rims"
    assert world.miss(fix) < 5e-3


@pytest.mark.parametrize("kind", ["another body", "noise", "blank", "mirrored"])
def test_the_wrong_image_gives_no_fix(world, stranger, kind):
    image = {
        "another body": stranger,
        "noise": np.random.default_rng(1).normal(100, 3, stranger.shape),
        "blank": np.zeros_like(stranger),
        "mirrored": world.frame.image[::-1],
    }[kind]
    assert not world.matcher.match(image, off_prior(world.view)).found
    for attitude in (world.view.camera_from_body, None):
        assert not Identifier(world.matcher).identify(image, world.view.sun_body, attitude).found
