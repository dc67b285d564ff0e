import numpy as np
import pytest


@pytest.fixture
def mended(load, save, rows):
    def run(vertices, facets, extra=()):
        body = load(save("a.obj", [*rows(vertices, "v "), *rows(facets + 1, "f "), *extra]), units="m")
        return body.mesh, " ".join(body.notes)

    return run


@pytest.mark.parametrize("share", [0.1, 0.6, 1.0])
def test_facets_are_turned_outward(egg, mended, share):
    wrong = np.random.default_rng(0).random(320) < share
    mesh, notes = mended(egg.vertices, np.where(wrong[:, None], egg.faces[:, ::-1], egg.faces))
    assert mesh.watertight
    assert mesh.volume_m3 == pytest.approx(egg.volume)
    assert notes == f"turned {wrong.sum()} inside-out facets."


def test_each_piece_is_turned_by_itself(egg, mended):
    mesh, _ = mended(
        np.vstack([egg.vertices, egg.vertices / 2 + 9]), np.vstack([egg.faces, egg.faces[:, ::-1] + 162])
    )
    assert mesh.volume_m3 == pytest.approx(1.125 * egg.volume)


@pytest.mark.parametrize("gap", [0, 1e-5])
def test_loose_triangles_are_welded(egg, mended, gap):
    points = egg.triangles.reshape(-1, 3) + np.random.default_rng(0).normal(0, gap, (960, 3))
    mesh, notes = mended(points, np.arange(960).reshape(-1, 3))
    assert mesh.watertight
    assert mesh.volume_m3 == pytest.approx(egg.volume, rel=1e-4)
    assert notes == "welded 798 vertices along seams."


@pytest.mark.parametrize("extra", ["repeated corner", "collinear", "twice", "two-sided", "fin"])
def test_facets_that_add_nothing_are_dropped(egg, mended, extra):
    vertices = np.vstack([egg.vertices, [[5, 0, 0], [6, 0, 0], [7, 0, 0]]])
    junk = {
        "repeated corner": [[3, 3, 9]],
        "collinear": [[162, 163, 164]],
        "twice": egg.faces[:, [1, 2, 0]],
        "two-sided": egg.faces[:, ::-1],
        "fin": [[*egg.faces[0, :2], 162], [162, *egg.faces[0, 1::-1]]],
    }[extra]
    mesh, notes = mended(vertices, np.vstack([egg.faces, junk]))
    assert (len(mesh.vertices_m), mesh.watertight) == (162, True)
    assert mesh.volume_m3 == pytest.approx(egg.volume)
    assert f"dropped {len(junk)} degenerate" in notes


def test_a_sliver_that_closes_the_surface_stays(mended):
    vertices = np.array([[0, 0, 0], [2, 0, 0], [0, 2, 0], [0, 0, 3], [1, 0, 0]])
    mesh, notes = mended(
        vertices, np.array([[0, 2, 1], [0, 4, 3], [4, 1, 3], [1, 2, 3], [2, 0, 3], [0, 1, 4]])
    )
    assert (mesh.closed, mesh.volume_m3, notes) == (True, pytest.approx(2), "")


def test_a_concave_polygon_is_split_without_overlap(mended):
    ell = np.array([[2, 0], [2, 1], [1, 1], [1, 2], [0, 2], [0, 0]])
    vertices = np.vstack([np.insert(ell, 2, z, axis=1) for z in (0, 1)])
    walls = [f"f {i + 1} {(i + 1) % 6 + 1} {(i + 1) % 6 + 7} {i + 7}" for i in range(6)]
    mesh, notes = mended(vertices, np.empty((0, 3), int), ["f 1 6 5 4 3 2", "f 7 8 9 10 11 12", *walls])
    assert (mesh.closed, mesh.volume_m3, mesh.area_m2) == (True, pytest.approx(3), pytest.approx(14))
    assert "split 8 polygons" in notes


def test_a_hole_is_reported_and_the_rest_still_faces_out(egg, mended):
    mesh, notes = mended(egg.vertices, egg.faces[1:, ::-1])
    assert not mesh.closed
    assert "open along 3 edges" in notes
    assert (np.sum(mesh.vertex_normals * egg.vertex_normals, axis=1) > 0.9).all()


def test_a_crater_floor_keeps_its_side(load, save, rows):
    x, y = np.mgrid[-1:1:9j, -1:1:9j].reshape(2, -1)
    quads = [[i + 1, i + 10, i + 11, i + 2] for i in range(72) if i % 9 < 8]
    text = "\n".join(rows(np.column_stack([x, y, 0.3 * (x * x + y * y)]), "v ") + rows(np.array(quads), "f "))
    assert (load(save("bowl.obj", text)).mesh.vertex_normals[:, 2] > 0).all()
