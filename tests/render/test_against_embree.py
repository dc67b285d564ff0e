"""Visibility, depth and shadows against a ray tracer that we did not write."""

import numpy as np
import pytest
import trimesh
from trimesh.ray.ray_pyembree import RayMeshIntersector

from optnav.render.stage import contains, ray_distance
from optnav.shapes import Body, BodyConfig, Mesh, load_body

LENS = (-0.27, 0.08, 0.002, -0.001, 0.01)


def embree_truth(mesh, camera, view):
    """The facet, float64 depth and light at each pixel's center."""
    shape = trimesh.Trimesh(mesh.vertices_m, mesh.facets, process=False)
    tracer = RayMeshIntersector(shape)
    pixels = np.stack(np.meshgrid(np.arange(camera.width), np.arange(camera.height)), -1).reshape(-1, 2)
    rays = camera.rays(pixels) @ view.camera_from_body
    starts = view.position_body_m + rays * max(view.range_m - 1.1 * mesh.radius_m, 0)  # Embree is float32
    facet = tracer.intersects_first(starts, rays)
    on = facet >= 0
    normal, corner = shape.face_normals[facet[on]], shape.triangles[facet[on], 0]
    slope = np.sum(rays[on] * normal, 1)
    distance = np.sum((corner - view.position_body_m) * normal, 1) / slope
    normal = normal * -np.sign(slope)[:, None]
    ground = view.position_body_m + rays[on] * distance[:, None] + 2e-6 * mesh.radius_m * normal
    depth, lit = np.full(len(rays), np.nan), np.zeros(len(rays), bool)
    depth[on] = distance * (rays[on] @ view.camera_from_body[2])
    lit[on] = (normal @ view.sun_body > 0) & ~tracer.intersects_any(
        ground, np.tile(view.sun_body, (on.sum(), 1))
    )
    return [each.reshape(camera.height, camera.width) for each in (facet, depth, lit)]


def assert_agrees(frame, mesh):
    facet, depth, lit = embree_truth(mesh, frame.config.geometry, frame.view)
    body = (facet >= 0) | frame.mask
    assert body.sum() > 3000 and 0.05 < lit.sum() / body.sum() < 0.999
    assert np.sum(((facet >= 0) != frame.mask) | (lit != frame.lit)) <= 1e-3 * body.sum()
    same = frame.mask & (facet == frame.facet)
    assert same.sum() > 0.995 * body.sum()
    np.testing.assert_allclose(frame.depth_m[same], depth[same], rtol=1e-9)
    assert np.isnan(frame.depth_m[~frame.mask]).all()


@pytest.mark.parametrize("phase_deg", [15, 60, 110])
def test_a_real_concave_comet(data, shoot, phase_deg):
    comet = load_body(BodyConfig(shape=str(data / "shapes/67P-CG_42.obj"), units="km"))
    view = {"phase_deg": phase_deg, "orientation": "random", "sun_azimuth_deg": phase_deg * 2}
    assert_agrees(shoot(comet, {"width": 500, "height": 401}, view), comet.mesh)


@pytest.mark.parametrize(
    "camera, view",
    [
        ({"fx_px": 1e8}, {"range_km": 1e5, "latitude_deg": 25, "phase_deg": 70}),
        ({"fov_deg": 120}, {"position_body_m": (30, 20, 15), "sun_body": (1, 0.2, 0.3)}),
        (
            {"fov_deg": 100},
            {"position_body_m": (103, -2, 41.01), "sun_body": (1, 0.2, 0.15), "offset_y_px": 60},
        ),
        ({"fov_deg": 60, "distortion": LENS}, {"range_km": 0.25, "latitude_deg": 30, "phase_deg": 70}),
        ({"fov_deg": 70, "distortion": LENS}, {"position_body_m": (30, 20, 15), "sun_body": (1, 0.2, 0.3)}),
        ({"fx_px": 900, "fy_px": 500, "cx_px": 100.3}, {"range_km": 1, "latitude_deg": 20, "phase_deg": 80}),
    ],
    ids=["far", "in-the-hole", "a-centimeter-up", "lens", "lens-in-the-hole", "oblong-and-cut"],
)
def test_from_far_away_to_the_ground(ring, shoot, camera, view):
    assert_agrees(shoot(ring, {"width": 400, "height": 300, **camera}, view), ring.mesh)


def test_large_facets_over_many_tiles(ring, shoot):
    """Here most samples are cleared of shadow before they are sorted."""
    view = {"range_km": 0.4, "latitude_deg": 35, "phase_deg": 65, "sun_azimuth_deg": 20}
    assert_agrees(shoot(ring, {"width": 701, "height": 420, "fov_deg": 30}, view), ring.mesh)


def test_an_open_mesh_hides_and_shadows_with_both_sides(ring, shoot):
    kept = ring.mesh.vertices_m[ring.mesh.facets].mean(1)[:, 2] < 15
    trough = Body(Mesh(ring.mesh.vertices_m, ring.mesh.facets[kept]))
    assert_agrees(
        shoot(trough, {"width": 400, "height": 300}, {"latitude_deg": 50, "phase_deg": 55}), trough.mesh
    )


def test_landmarks_are_not_seen_or_lit_through_the_body(ring, setup):
    renderer, view = setup(ring, (), {"range_km": 6, "latitude_deg": 20, "phase_deg": 60})
    shape = trimesh.Trimesh(ring.mesh.vertices_m, ring.mesh.facets, process=False)
    points, tracer = shape.triangles_center + 1e-3 * shape.face_normals, RayMeshIntersector(shape)
    visible, lit = renderer.sight(view, points)
    assert np.mean(visible == ~tracer.intersects_any(points, view.position_body_m - points)) > 0.999
    assert np.mean(lit == ~tracer.intersects_any(points, np.tile(view.sun_body, (len(points), 1)))) > 0.999
    on_ground = shape.triangles_center[visible]
    shown = renderer.ground(view, renderer.camera.project(view.to_camera(on_ground)))
    assert np.percentile(np.linalg.norm(shown - on_ground, axis=1), 99) < 1e-6


def test_rays_and_containment(ring):
    assert ray_distance(ring.mesh, (103, -2, 500), (0, 0, -2)) == pytest.approx(459)
    assert ray_distance(ring.mesh, (0, 0, 500), (0, 0, -1)) == np.inf
    points = np.random.default_rng(0).uniform(-140, 140, (300, 3)) * (1, 1, 0.4)
    x, y, z = (points - (3, -2, 1)).T
    depth = 40 - np.hypot(np.hypot(x, y) - 100, z)
    assert all(
        contains(ring.mesh, point) == (d > 0) for point, d in zip(points, depth, strict=True) if abs(d) > 0.3
    )
