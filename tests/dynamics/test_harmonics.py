import math
from dataclasses import replace

import numpy as np
import pytest

from optnav.dynamics.harmonics import HarmonicGravity
from optnav.dynamics.polyhedron import PolyhedralGravity
from optnav.geometry.rotations import direction
from optnav.shapes import BodyConfig, load_body


def random_field(degree):
    coefficients = np.random.default_rng(degree).normal(0, 0.2 / (degree + 1), (degree + 1) ** 2)
    coefficients[0] = 1
    return HarmonicGravity(4.5e5, 16e3, coefficients)


@pytest.mark.parametrize("degree", [0, 1, 2, 15, 200])
def test_acceleration_agrees_with_pyshtools(degree):
    from pyshtools.gravmag import MakeGravGridPoint

    field = random_field(degree)
    for latitude, longitude in [(12.3, 45.6), (-71.0, 200.1), (89.9, -33.0)]:
        theirs = MakeGravGridPoint(field.tables, field.gm_m3_s2, field.radius_m, 16.2e3, latitude, longitude)
        phi, lam = math.radians(latitude), math.radians(longitude)
        axes = np.array(
            [direction(lam, phi), direction(lam, phi - math.pi / 2), direction(lam + math.pi / 2, 0)]
        )
        ours = axes @ field.at(16.2e3 * axes[0]).acceleration_mps2
        assert math.dist(ours, theirs) < 1e-10 * math.hypot(*theirs)


@pytest.mark.parametrize("point", [(13e3, -9e3, 11e3), (0, 0, 19e3), (0, 0, -19e3)])
def test_derivatives_hold_at_the_poles_too(point):
    field = random_field(8)
    here, ahead, behind = (field.at(point + side * 0.1 * np.eye(3)) for side in (0, 1, -1))
    for order in (0, 1):
        slope = (ahead[order] - behind[order]) / 0.2
        np.testing.assert_allclose(slope, here[order + 1][0], atol=1e-8 * np.abs(slope).max())
    alone = [replace(field, coefficients=one).at(point).acceleration_mps2 for one in np.eye(81)]
    np.testing.assert_allclose(field.partials(point), np.transpose(alone), atol=1e-16)


@pytest.mark.parametrize("facets", [80, 20_000])
def test_harmonics_of_a_shape_give_its_polyhedral_field(facets):
    mesh = load_body(BodyConfig(shape="elongated", facets=facets)).mesh
    points = 3 * mesh.radius_m * np.array([direction(0.3, 0.1), direction(2, -1), direction(4, 0.7)])
    series = HarmonicGravity.from_mesh(mesh, 5.0, 22, 0.8 * mesh.radius_m).at(points)
    for ours, exact in zip(series, PolyhedralGravity(mesh, 5.0).at(points), strict=True):
        np.testing.assert_allclose(ours, exact, atol=1e-9 * np.abs(exact).max())


def test_tables_and_degrees_round_trip():
    field = random_field(4)
    c, s = field.to_degree(6).tables
    assert (c[2, 2], s[2, 2], c[5, 0]) == (*field.coefficients[7:9], 0)
    again = HarmonicGravity.from_tables(1.0, 1.0, c, s).to_degree(4)
    np.testing.assert_array_equal(again.coefficients, field.coefficients)
