import cv2
import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from scipy.spatial.transform import Rotation

from optnav.datasets import generate_dataset, open_dataset
from optnav.datasets.boulders import blocks_of
from optnav.datasets.features import label_boulders, label_craters
from optnav.datasets.frames import Frames
from optnav.render import CameraConfig, Renderer, View
from optnav.shapes import Body, BodyConfig, Features, Mesh, load_body
from optnav.shapes.mesh import joined
from optnav.shapes.procedural.grids import geodesic_sphere


def opencv_projection(row, points):
    attitude = np.array(row["camera_from_body"])
    pose = Rotation.from_quat(row["camera_from_body_xyzw"]).as_rotvec(), -attitude @ row["position_body_m"]
    lens = np.array(row["camera_matrix"]), np.array(row["distortion"])
    return cv2.projectPoints(np.ascontiguousarray(points, float), *pose, *lens)[0][:, 0]


def test_labels_reproject_through_opencv(rough, rows_of):
    for row in rows_of(rough):
        table = pd.read_csv(rough / row["features_file"])
        assert table.kind.value_counts().to_dict() == {
            kind: row[f"{kind}_count"] for kind in ("crater", "boulder")
        }
        points = np.vstack([np.zeros(3), table[["x_body_m", "y_body_m", "z_body_m"]]])
        labels = np.vstack([row["center_px"], table[["center_x_px", "center_y_px"]]])
        assert np.abs(opencv_projection(row, points) - labels).max() < 1e-6


def test_masks_depth_and_image_tell_the_same_story(rough, rows_of):
    for row in rows_of(rough):
        image, mask = (cv2.imread(str(rough / row[key]), -1) for key in ("file_name", "mask_file_name"))
        with np.load(rough / row["arrays_file"]) as arrays:
            depth, normal, i_over_f = arrays["depth_m"], arrays["normal_camera"], arrays["i_over_f"]
        assert image.dtype == np.uint16 and set(np.unique(mask)) == {0, 128, 255}
        assert np.array_equal(np.isfinite(depth), mask > 0)
        x, y, width, height = cv2.boundingRect(mask)
        assert row["box_px"] == [x - 0.5, y - 0.5, x + width - 0.5, y + height - 0.5]
        assert np.corrcoef(image.ravel(), i_over_f.ravel())[0, 1] > 0.99
        lambert = normal[mask == 255] @ (np.array(row["camera_from_body"]) @ row["sun_body"])
        assert np.corrcoef(lambert, image[mask == 255])[0, 1] > 0.8


def test_a_craters_ellipse_is_opencvs_fit_to_its_rim(rough, rows_of):
    shot, row = Frames(open_dataset(rough).recipe).shot(0), rows_of(rough)[0]
    craters = shot.renderer.body.craters
    found = label_craters(shot.render(), shot.renderer.body, 10)
    found = found.take((found.emission_deg > 30) & (found.emission_deg < 75) & (found.ellipse_px[:, 2] < 20))
    assert len(found) > 10
    for number, (x, y, major, minor, angle) in zip(found.id, found.ellipse_px, strict=True):
        plane, turn = np.linalg.svd(craters.normal[number][None])[2][1:], np.linspace(0, 2 * np.pi, 60)
        rim = (
            craters.center_m[number]
            + craters.diameter_m[number] / 2 * np.c_[np.cos(turn), np.sin(turn)] @ plane
        )
        center, sides, tilt = cv2.fitEllipse(opencv_projection(row, rim).astype(np.float32))
        assert (*center, sides[1] / 2, sides[0] / 2) == pytest.approx((x, y, major, minor), abs=0.03)
        assert abs(np.sin(np.radians(tilt + 90 - angle))) * (major - minor) < 0.03


def plate(left, right, height):
    corners = [(left, -50, height), (right, -50, height), (right, 50, height), (left, 50, height)]
    return Mesh(np.array(corners, float), np.array([(0, 1, 2), (0, 2, 3)], np.int32))


def test_a_roof_hides_and_shades_what_lies_under_it():
    """From far above, a roof hides x < 0. The Sun, at 45° from that side, throws its shadow to x = 20."""
    directions, facets = geodesic_sphere(1280)
    places = np.array([(-20.0, 0, 0), (0, 0, 0), (20, 0, 0), (35, 0, 0)])
    up, sizes = np.tile([0.0, 0, 1], (4, 1)), np.full(4, 10.0)
    balls = places + np.array([0, 20, 0])
    mesh = joined(
        [plate(-50, 50, 0), plate(-50, 0, 20), *(Mesh(5 * directions + at, facets) for at in balls)]
    )
    body = Body(
        mesh, craters=Features(places, up, sizes, 0 * sizes), boulders=Features(balls, up, sizes, 0 * sizes)
    )
    camera = CameraConfig(width=400, height=300, fx_px=4e5, samples=1)
    view = View(np.array([0, 0, 1e5]), np.diag([1.0, -1, -1]), np.array([-1, 0, 1]) / np.sqrt(2))
    frame = Renderer(body, camera).render(view)
    craters, boulders = label_craters(frame, body), label_boulders(frame, body)
    assert craters.id.tolist() == boulders.id.tolist() == [1, 2, 3]
    for found in (craters, boulders):
        assert found.visible_fraction == pytest.approx([0.5, 1, 1], abs=0.04)
        assert found.ellipse_px[:, 2:4] == pytest.approx(20, abs=0.1)
    assert craters.lit_fraction == pytest.approx([0, 0.5, 1], abs=0.04)
    assert boulders.lit_fraction[[0, 2]] == pytest.approx([0, (1 + np.sqrt(0.5)) / 2], abs=0.02)


def test_every_boulder_of_a_rubble_pile_is_found_in_its_mesh():
    body = load_body(BodyConfig(shape="rubble", facets=120_000))
    blocks = blocks_of(body)
    assert np.array_equal(np.unique(blocks.owner), np.arange(-1, len(body.boulders)))
    assert (
        np.linalg.norm(blocks.center_m - body.boulders.center_m, axis=1) < body.boulders.diameter_m / 4
    ).all()


def test_no_crater_is_labeled_through_the_body(rough):
    shot = Frames(open_dataset(rough).recipe).shot(1)
    body = shot.renderer.body
    found = label_craters(shot.render(), body, 0)
    seen, _ = shot.renderer.sight(shot.view, body.craters.center_m, 0.6 * body.craters.diameter_m)
    assert seen[found.id[found.visible_fraction > 0.7]].all()
    assert np.isin(np.flatnonzero(seen), found.id).mean() > 0.85


def test_fits_holds_the_same_pixels(recipe_of, tmp_path, rows_of):
    for kind in ("png", "fits"):
        generate_dataset(recipe_of({"dataset": {"count": 1, "format": kind}}), tmp_path / kind)
    image = fits.getdata(tmp_path / "fits" / rows_of(tmp_path / "fits")[0]["file_name"], memmap=False)
    assert np.array_equal(image, open_dataset(tmp_path / "png")[0]["image"])
    assert np.array_equal(image, open_dataset(tmp_path / "fits")[0]["image"])


def test_a_companion_has_its_own_mask_levels(recipe_of, tmp_path):
    moon = {"shape": "sphere", "facets": 320, "mean_diameter_m": 500, "position_body_m": [1000, 0, 0]}
    recipe = recipe_of({"companion": moon, "view": {"range_km": 35, "phase_deg": 90, "sun_azimuth_deg": 90}})
    dataset = open_dataset(generate_dataset(recipe.changed({"dataset.count": 1}), tmp_path).folder)
    levels, (x, y) = dataset.mask_levels(0), np.rint(dataset[0]["companion_center_px"]).astype(int)
    assert (levels[y - 2, x], levels[y + 2, x], levels[15, 24], levels[25, 24]) == (64, 192, 128, 255)
