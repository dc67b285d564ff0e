import math

import numpy as np
import pytest
import trimesh
from scipy.spatial import KDTree

from optnav.core.bundled import bundled
from optnav.geometry.rotations import direction, look_along
from optnav.shapes import Body, Mesh
from optnav.shapes.procedural import cache
from optnav.shapes.topology import shells

pytest.importorskip("embreex")


def ground(body):
    """The mesh without its boulders."""
    labels = shells(body.mesh)
    return body.mesh.part(labels == labels[0])


def heights(mesh, points, up, reach):
    """Of the mesh over each point along its `up`, by Embree; NaN where there is none."""
    rays = trimesh.Trimesh(mesh.vertices_m, mesh.facets, process=False).ray
    hits, which, _ = rays.intersects_location(points + reach * up, -up, multiple_hits=False)
    found = np.full(len(points), np.nan)
    found[which] = np.sum((hits - points[which]) * up[which], axis=1)
    return found


@pytest.mark.parametrize("name", bundled("shape"))
def test_bundled_bodies_are_sound_and_seeded(load, name):
    body = load(name, facets=20_000, seed=4)
    mesh = body.mesh
    assert len(mesh.facets) == pytest.approx(20_000, rel=0.2)
    assert mesh.watertight == (name != "terrain")
    if mesh.closed:
        assert np.linalg.norm(mesh.center_of_volume_m) < 1e-9 * mesh.radius_m
        assert np.argmax(np.diag(mesh.inertia_m2)) == 2 or name == "sphere"  # so that its spin is stable
    bare = ground(body)
    bends = trimesh.Trimesh(bare.vertices_m, bare.facets, process=False).face_adjacency_angles
    assert np.degrees(bends.max()) < 90
    assert (load(name, facets=20_000, seed=5).mesh.radius_m != mesh.radius_m) == (name != "sphere")


def test_standins_have_the_size_mass_and_spin_of_the_real_ones(data, load):
    kernel = (data / "spice" / "pck00010.tpc").read_text()
    for name, file, gm, degrees_a_day in (
        ("eros", "eros_gaskell_49k.obj", 4.46275472e5, "1639.38864745"),
        ("phobos", "phobos.obj", 7.087546e5, "1128.8445850"),
    ):
        body, real = load(f"{name}-standin", facets=20_000), load(data / "shapes" / file).mesh
        assert degrees_a_day in kernel
        assert math.degrees(body.spin.rate) * 86400 == pytest.approx(float(degrees_a_day), rel=1e-8)
        assert body.gm_m3_s2 == pytest.approx(gm, rel=1e-6)
        assert body.mesh.volume_m3 == pytest.approx(real.volume_m3, rel=1e-3)
        assert body.mesh.extent_m[0] == pytest.approx(real.extent_m[0], rel=0.05)


def test_a_contact_binary_has_a_neck(load):
    x, y, z = ground(load("contact-binary", facets=20_000)).vertices_m.T
    slices = np.digitize(x, np.linspace(x.min(), x.max(), 21)[1:-1])
    section = np.array([np.ptp(y[slices == n]) * np.ptp(z[slices == n]) for n in range(20)])
    assert section[9:15].min() < 0.8 * min(section[:9].max(), section[15:].max())


@pytest.mark.parametrize("name", ["cratered", "terrain"])
def test_listed_craters_have_their_rims_where_the_catalog_says(load, name):
    body = load(name, facets=120_000, mean_diameter_m=700)
    craters = body.craters.take(np.arange(60))
    radii, turns = np.linspace(0, 1.5, 31), np.linspace(0, math.tau, 16, endpoint=False)
    disc = (radii[:, None, None] * np.stack([np.cos(turns), np.sin(turns)], 1)).reshape(-1, 2)
    points = [
        c + d / 2 * disc @ look_along(n)[:2]
        for c, n, d in zip(craters.center_m, craters.normal, craters.diameter_m, strict=True)
    ]
    reach = craters.diameter_m.repeat(len(disc))
    z = (
        heights(ground(body), np.vstack(points), craters.normal.repeat(len(disc), 0), reach[:, None] / 2)
        / reach
    )
    z = z.reshape(60, 31, 16)[np.isfinite(z).reshape(60, -1).all(1)]
    profile = z.mean(2)
    assert np.median(radii[profile.argmax(1)]) == pytest.approx(1, abs=0.101)
    assert np.percentile(np.abs(profile[:, 20]), 90) < 0.01  # the center is in the rim's plane
    assert 0.03 < np.percentile(-profile[:, 0], 5) < np.percentile(-profile[:, 0], 95) < 0.25
    bowl = np.maximum(-z[:, :19], 0).reshape(len(z), -1) * np.repeat(radii[:19], 16)
    offset = np.linalg.norm(bowl @ disc[: 19 * 16], axis=1) / bowl.sum(1)
    assert np.median(offset) < 0.05


@pytest.mark.parametrize("slope", [1.8, 2.6])
def test_boulder_sizes_follow_the_power_law(load, slope):
    detail = {"boulder_cover": 0.02, "boulder_slope": slope, "boulder_max_ratio": 0.3, "crater_cover": 0}
    sizes = load("sphere", facets=150_000, detail=detail).boulders.diameter_m
    octave = sizes[(sizes > 1000 / 64) & (sizes < 1000 / 32)]
    assert 1 / np.log(sizes[sizes > 1000 / 64] * 64 / 1000).mean() == pytest.approx(slope, abs=0.3)
    assert np.sum(octave**2) / 4e6 == pytest.approx(0.02 * 0.64 ** (slope - 2), rel=0.25)


def test_crater_counts_follow_the_power_law_and_old_ones_are_shallow(load):
    detail = {
        "crater_cover": 0.04,
        "crater_age": 0.3,
        "relief": 0,
        "boulder_cover": 0,
        "crater_max_ratio": 0.125,
    }
    body = load("terrain", facets=120_000, detail=detail)
    craters = body.craters
    counts = (
        np.histogram(craters.diameter_m, 100 / 2.0 ** np.array([5, 4]))[0],
        np.histogram(craters.diameter_m, [1.8, 3.6])[0],
    )
    assert counts[0][0] == pytest.approx(0.04 * 32**2 * 2 / math.pi, rel=0.4)
    assert counts[1][0] == pytest.approx(0.04 * (100 / 1.8) ** 2 * 2 / math.pi, rel=0.25)
    depth = -heights(body.mesh, craters.center_m, craters.normal, 5) / craters.diameter_m
    assert np.nanmedian(depth[craters.age < 0.1]) == pytest.approx(0.18, abs=0.03)
    assert np.nanmedian(depth[craters.age > 0.7]) < 0.08


def test_listed_boulders_stand_on_the_ground_at_their_size(load):
    body = load("rubble", facets=60_000)
    boulders, labels = body.boulders, shells(body.mesh)
    assert labels.max() == len(boulders) > 100
    radius = boulders.diameter_m / 2
    top = heights(body.mesh, boulders.center_m, boulders.normal, 1.5 * radius[:, None]) / radius
    under = heights(ground(body), boulders.center_m, boulders.normal, radius[:, None]) / radius
    assert 0.2 < np.percentile(top, 2) < np.percentile(top, 90) < 1
    assert np.nanpercentile(np.abs(under), 98) < 0.3
    largest = body.mesh.part(labels == labels[-1]).vertices_m
    row = np.argmin(np.linalg.norm(boulders.center_m - largest.mean(0), axis=1))
    assert np.linalg.norm(largest - boulders.center_m[row], axis=1).max() == pytest.approx(
        radius[row], rel=0.25
    )


def test_a_finer_mesh_shows_the_same_body(load):
    coarse, fine = (load("cratered", facets=n, mean_diameter_m=700) for n in (20_000, 120_000))
    distance, row = KDTree(fine.craters.center_m).query(coarse.craters.center_m)
    same = np.abs(fine.craters.diameter_m[row] / coarse.craters.diameter_m - 1) < 1e-3
    assert same.mean() > 0.75  # the others were at the edge of being listed
    assert np.median(distance / coarse.craters.diameter_m) < 0.03
    assert len(fine.craters) > 3 * len(coarse.craters)


def test_detail_keeps_a_real_shape(data, load):
    plain, body = (load(data / "shapes" / "67P-CG_42.obj", facets=80_000, detail=d) for d in (None, {}))
    assert body.mesh.watertight
    assert 50_000 < len(body.mesh.facets) < 130_000
    assert body.mesh.volume_m3 == pytest.approx(plain.mesh.volume_m3)
    assert np.median(KDTree(body.mesh.vertices_m).query(plain.mesh.vertices_m)[0]) < 20
    assert len(body.craters) > 20
    assert (body.notes, body.smooth, plain.smooth) == (plain.notes, True, False)


def test_a_site_has_craters_at_every_scale_on_a_closed_body(load):
    site = {
        "longitude_deg": 80,
        "latitude_deg": 30,
        "resolution_m": 0.1,
        "grading": 0.04,
        "clear_radius_m": 30,
    }
    body = load("eros-standin", facets=20_000, site=site)
    assert body.mesh.watertight
    assert body.site_m @ direction(*np.radians([80, 30])) > 0.999 * np.linalg.norm(body.site_m)
    assert KDTree(body.mesh.vertices_m).query(body.site_m, 7)[0][1:].mean() == pytest.approx(0.1, rel=0.4)
    distance = np.linalg.norm(body.craters.center_m - body.site_m, axis=1)
    assert np.histogram(distance, [2, 8, 32, 128, 512])[0].min() >= 3
    assert np.linalg.norm(body.boulders.center_m - body.site_m, axis=1).min() > 30

    patch = load("eros-standin", facets=20_000, site=site | {"patch_radius_m": 100})
    assert not patch.mesh.closed
    assert np.linalg.norm(patch.mesh.vertices_m - body.site_m, axis=1).max() <= 100
    assert (len(patch.craters), patch.gm_m3_s2) == (np.sum(distance <= 100), body.gm_m3_s2)


def test_a_site_on_a_coarse_shape_reaches_its_resolution(obj, load, save):
    body = load(
        save("egg.obj", obj), facets=2000, site={"longitude_deg": 7, "latitude_deg": 9, "grading": 0.05}
    )
    assert KDTree(body.mesh.vertices_m).query(body.site_m, 7)[0][1:].mean() == pytest.approx(0.05, rel=0.4)
    assert np.sum(np.linalg.norm(body.craters.center_m - body.site_m, axis=1) < 5) >= 3


def test_a_coarser_site_shows_the_same_craters(load):
    coarse, fine = (
        load("terrain", facets=5000, site={"resolution_m": 0.01, "grading": grading}).craters
        for grading in (0.06, 0.03)
    )
    assert np.median(KDTree(fine.center_m).query(coarse.center_m)[0] / coarse.diameter_m) < 0.03


def test_the_cache_is_only_a_shortcut(egg, tmp_path, monkeypatch):
    made = []

    def generate():
        made.append(1)
        return Body(Mesh(egg.vertices, egg.faces, np.ones(162)), site_m=np.arange(3.0))

    monkeypatch.setenv("OPTNAV_CACHE", str(tmp_path))
    cache.cached(b"a", generate)
    body = cache.cached(b"a", generate)
    assert (len(made), body.mesh.volume_m3, body.site_m[2]) == (1, pytest.approx(egg.volume), 2)

    (file,) = (tmp_path / "bodies").iterdir()
    whole = file.read_bytes()
    for damaged in (b"", whole[:2000], whole[:2000] + b"\1" * 8 + whole[2008:]):
        file.write_bytes(damaged)
        cache.cached(b"a", generate)
    assert len(made) == 4

    monkeypatch.setattr(cache, "MAX_BYTES", 2.5 * len(whole))
    for key in b"bcde":
        cache.cached(bytes([key]), generate)
    assert len(list(file.parent.iterdir())) == 2

    monkeypatch.setenv("OPTNAV_CACHE", str(next(file.parent.iterdir())))  # no folder can be made there
    assert len(cache.cached(b"f", generate).mesh.facets) == 320
