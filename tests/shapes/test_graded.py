import numpy as np
import pytest

from optnav.shapes import BodyConfig, load_body
from optnav.shapes.graded import Grading, Warp, coarsened, typical_edge_m


def test_a_coarsened_sphere_stays_closed_round_and_fine_at_the_site():
    mesh = load_body(BodyConfig(shape="sphere")).mesh
    edge_m, site = typical_edge_m(mesh), mesh.vertices_m[0]
    assert edge_m == pytest.approx(
        np.linalg.norm(np.diff(mesh.vertices_m[mesh.facets], axis=1), axis=2).mean(), rel=0.1
    )
    coarse = coarsened(mesh, Grading(site, edge_m / 4, 0.1))
    assert coarse.closed and len(coarse.facets) < len(mesh.facets) / 4
    assert np.linalg.norm(coarse.vertices_m, axis=1) == pytest.approx(500, rel=0.01)
    near = [
        np.count_nonzero(np.linalg.norm(m.vertices_m - site, axis=1) < 3 * edge_m) for m in (mesh, coarse)
    ]
    assert near[0] == near[1]


def test_a_warp_has_the_stated_size_at_every_distance():
    rng, grading = np.random.default_rng(0), Grading(np.zeros(3), 0.04, 0.04)
    points = np.array([[0.0, 0, 0], [3, 4, 0], [0, 0, 500]])
    errors = np.array([Warp.drawn(grading, 0.002, rng)(points) - points for _ in range(400)])
    assert np.sqrt(np.mean(errors**2, axis=(0, 2))) == pytest.approx([0.002, 0.01, 1.0], rel=0.1)
