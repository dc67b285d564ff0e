import itertools
import math

import numpy as np
import pytest

from optnav.core.constants import G_M3_KG_S2
from optnav.core.errors import InputError
from optnav.dynamics.polyhedron import PolyhedralGravity
from optnav.shapes import BodyConfig, Mesh, load_body


def cube():
    from scipy.spatial import ConvexHull

    vertices = np.array(list(itertools.product([-1.0, 1.0], repeat=3)))
    facets = ConvexHull(vertices).simplices
    inward = np.linalg.det(vertices[facets]) < 0
    facets[inward] = facets[inward, ::-1]
    return Mesh(vertices, facets.astype(np.int32))


def test_the_analytic_cube_inside_outside_and_on_faces_edges_and_corners(data):
    table = np.loadtxt(data / "gravity/analytic_cube_solution_density1.txt", skiprows=1)
    field = PolyhedralGravity(cube(), 8 * G_M3_KG_S2).at(table[:, :3])
    np.testing.assert_allclose(field.potential_m2_s2, table[:, 3], rtol=1e-11)
    size = np.maximum(np.linalg.norm(table[:, 4:], axis=1), 1e-12)
    assert (np.linalg.norm(field.acceleration_mps2 - table[:, 4:], axis=1) / size).max() < 1e-11


def test_eros_agrees_with_the_polyhedral_gravity_package(data):
    import polyhedral_gravity as peer

    mesh = load_body(BodyConfig(shape=str(data / "shapes/eros_gaskell_49k.obj"))).mesh
    rng = np.random.default_rng(0)
    points = mesh.vertices_m[rng.choice(mesh.facets[:, 0], 6)] * [[0.5], [1.001], [1.01], [1.3], [2], [4]]
    theirs = peer.evaluate(
        peer.Polyhedron(
            (mesh.vertices_m, mesh.facets), 2670, integrity_check=peer.PolyhedronIntegrity.DISABLE
        ),
        points,
        parallel=False,
    )
    ours = PolyhedralGravity(mesh, G_M3_KG_S2 * 2670 * mesh.volume_m3).at(points)
    for (potential, acceleration, _), own, pull in zip(theirs, *ours[:2], strict=True):
        assert own == pytest.approx(potential, rel=1e-9)
        assert math.dist(pull, acceleration) < 1e-9 * math.hypot(*pull)


@pytest.mark.parametrize("point", [(0.3, -0.2, 0.6), (1.2, 0.4, -0.9), (30.0, -41.0, 17.0)])
def test_each_derivative_is_the_slope_of_the_one_before(point):
    field, step = PolyhedralGravity(cube(), 8.0), 1e-4 * math.hypot(*point)
    here, ahead, behind = (field.at(point + side * step * np.eye(3)) for side in (0, 1, -1))
    for order in (0, 1):
        slope = (ahead[order] - behind[order]) / (2 * step)
        np.testing.assert_allclose(slope, here[order + 1][0], atol=1e-6 * np.abs(slope).max())
    inside = max(map(abs, point)) < 1
    assert np.trace(here.gradient_s2[0]) == pytest.approx(-4 * math.pi * inside, abs=1e-12)


def test_the_pull_is_continuous_toward_an_edge():
    field = PolyhedralGravity(cube(), 8.0)
    near = field.at([[1 + gap, 1 + gap, 0.3] for gap in (0, 1e-14, 1e-12)]).acceleration_mps2
    np.testing.assert_allclose(near[1:], near[[0, 0]], atol=1e-9)


def test_an_open_mesh_is_refused():
    with pytest.raises(InputError, match="not closed"):
        PolyhedralGravity(cube().part(slice(1, None)), 1.0)
