import csv
import math

import numpy as np
import pytest
import trimesh

from optnav.core.errors import InputError
from optnav.shapes import BodyConfig, Mesh, load_body, simplify


def test_measures_agree_with_trimesh_even_far_from_the_origin(egg):
    mesh = Mesh(egg.vertices + 1e6, egg.faces.astype(np.int32))
    assert (mesh.volume_m3, mesh.area_m2) == pytest.approx((egg.volume, egg.area), rel=1e-8)
    np.testing.assert_allclose(mesh.center_of_volume_m - 1e6, egg.center_mass, atol=1e-8)
    np.testing.assert_allclose(mesh.inertia_m2, egg.moment_inertia / egg.mass, atol=1e-8)
    assert (np.sum(mesh.vertex_normals * egg.vertex_normals, axis=1) > 0.995).all()
    assert mesh.closed
    assert not mesh.part(slice(1, None)).closed


def test_sphere_has_a_true_spheres_volume_and_cross_section(load):
    mesh = load("sphere").mesh
    assert mesh.volume_m3 == pytest.approx(math.pi / 6 * 1e9, rel=1e-12)
    views = trimesh.creation.icosphere(1).vertices
    shadows = np.maximum(mesh.area_vectors_m2() @ views.T, 0).sum(0)
    np.testing.assert_allclose(shadows, math.pi * 500**2, rtol=3e-4)


def test_an_ellipsoid_from_a_description(load, save):
    body = load(save("a.toml", ["density_kg_m3 = 1500", "[form]", "extent_m = [60, 40, 20]"]))
    assert body.gm_m3_s2 == pytest.approx(6.6743e-11 * 1500 * 4 / 3 * math.pi * 6000)
    np.testing.assert_allclose(body.mesh.inertia_m2, np.diag([500, 1000, 1300]) / 5, atol=0.01)


def test_a_description_may_name_a_file_beside_it(egg, obj, load, save):
    save("egg.obj", obj)
    path = save("egg.toml", ['shape = "egg.obj"', 'units = "m"', "mass_kg = 1e6", "[spin]", "period_h = 2"])
    body = load(path, density_kg_m3=1000, spin={"pole_dec_deg": 0, "pole_ra_deg": 90})
    assert body.gm_m3_s2 == pytest.approx(6.6743e-8 * egg.volume)
    assert body.spin.rate == pytest.approx(math.pi / 3600)
    np.testing.assert_allclose(body.spin.pole, [0, 1, 0], atol=1e-12)
    with pytest.raises(InputError, match="not another description"):
        load(save("loop.toml", ['shape = "loop.toml"']))


def test_rescaling_and_recentering(obj, load, save):
    mesh = load(save("egg.obj", obj), mean_diameter_m=50, recenter=True).mesh
    check = trimesh.Trimesh(mesh.vertices_m, mesh.facets)
    assert check.volume == pytest.approx(math.pi / 6 * 50**3)
    np.testing.assert_allclose(check.center_mass, 0, atol=1e-9)


def test_tumbling_keeps_the_meshs_own_angular_momentum(load):
    body = load("round-50m", spin={"tumble_deg": 30})
    spin, inertia = body.spin, body.mesh.inertia_m2
    rates = [spin.angular_velocity(time) for time in (0, 5000)]
    first, later = (spin.body_from_inertial(t).T @ inertia @ w for t, w in zip((0, 5000), rates, strict=True))
    assert rates[0][0] / rates[0][2] == pytest.approx(math.tan(math.pi / 6))
    assert np.linalg.norm(rates[1] - rates[0]) > 0.1 * spin.rate
    np.testing.assert_allclose(later, first, atol=1e-7 * np.linalg.norm(first))
    with pytest.raises(InputError, match="period_h"):
        load("sphere", spin={"tumble_deg": 30})


def test_one_mesh_serves_until_its_file_changes(obj, save, caplog):
    class WithSurface(BodyConfig):
        surface: str = ""

    path = save("egg.obj", obj)
    first = load_body(BodyConfig(shape=str(path)))
    again = load_body(WithSurface(shape=str(path), surface="x", mass_kg=1, spin={"period_h": 1}))
    assert again.mesh is first.mesh
    assert caplog.text.count("km is assumed") == 1
    save("egg.obj", ["# units: m", *obj])
    assert load_body(BodyConfig(shape=str(path))).mesh.radius_m == pytest.approx(first.mesh.radius_m / 1000)


@pytest.mark.parametrize("shape", ["contact-binary", "terrain"])
def test_simplify_keeps_the_surface(load, shape):
    mesh = load(shape, facets=20_000).mesh
    coarse = simplify(mesh, 1000)
    assert 950 <= len(coarse.facets) <= 1000
    assert (coarse.closed, coarse.albedo) == (mesh.closed, None)
    assert np.array_equal(coarse.vertices_m, simplify(mesh, 1000).vertices_m)
    rays = trimesh.Trimesh(coarse.vertices_m, coarse.facets, process=False).ray
    start, up, size = mesh.vertices_m[:8000:10], mesh.vertex_normals[:8000:10], mesh.mean_diameter_m
    hits, which, _ = rays.intersects_location(start + 0.03 * size * up, -up, multiple_hits=False)
    assert len(which) > 750
    assert np.percentile(np.linalg.norm(hits - start[which], axis=1), 90) < 0.006 * size


def test_shape_info(cli, egg, obj, save):
    (record,) = cli("shape", "info", save("egg.obj", obj), "--units", "m", "--json").records
    assert (record["vertices"], record["facets"], record["closed"]) == (162, 320, True)
    assert [record["volume_m3"], *record["extent_m"]] == pytest.approx([egg.volume, *egg.extents])
    (patch,) = cli("shape", "info", "terrain", "--set", "body.facets=2000", "--seed", 3, "--json").records
    assert (patch["closed"], patch["volume_m3"]) == (False, None)


@pytest.mark.parametrize("name", ["a.obj", "a.PLY", "a.stl"])
@pytest.mark.parametrize(("units", "meters"), [("km", 1000), ("m", 1)])
def test_convert_reads_back_at_the_same_size_here_and_in_trimesh(cli, load, tmp_path, name, units, meters):
    out, source = tmp_path / name, load("rubble", facets=4000).mesh
    assert cli("shape", "convert", "rubble", out, "--set", "facets=4000", "--out-units", units).code == 0
    body = load(out)
    assert (len(body.mesh.facets), body.notes) == (len(source.facets), ())
    assert body.mesh.volume_m3 == pytest.approx(source.volume_m3, rel=1e-6)
    assert trimesh.load_mesh(out).volume * meters**3 == pytest.approx(source.volume_m3, rel=1e-6)
    if name == "a.PLY":
        np.testing.assert_array_equal(body.mesh.albedo, source.albedo)


def test_convert_writes_the_truth_catalog(cli, load, tmp_path):
    options = ("--set", "facets=20000", "--max-facets", 500, "--craters", tmp_path / "c.csv", "--json")
    assert cli("shape", "convert", "terrain", tmp_path / "a.obj", *options).records[0]["facets"] <= 500
    rows = list(csv.DictReader((tmp_path / "c.csv").read_text().splitlines()))
    assert [float(row["y_m"]) for row in rows] == list(load("terrain", facets=20_000).craters.center_m[:, 1])


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        (["sphere", "a.vtk"], "must end in"),
        (["spere", "a.obj"], "Did you mean 'sphere'"),
        (["sphere", "a.obj", "--set", "facet=9"], "Did you mean 'facets'"),
        (["sphere", "a.obj", "--set", "facets=900000000"], "20000000"),
        (["terrain", "a.obj", "--set", "site.resolution_m=1e-9"], "too fine"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, tmp_path, monkeypatch, arguments, problem):
    monkeypatch.chdir(tmp_path)
    result = cli("shape", "convert", *arguments)
    assert (result.code, list(tmp_path.iterdir())) == (2, [])
    assert problem in result.err
