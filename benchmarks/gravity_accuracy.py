"""Gravity against pyshtools, the analytic cube, the polyhedral-gravity package and NEAR15A.

OPTNAV_TEST_DATA=... python benchmarks/gravity_accuracy.py
"""

import math
import os
from pathlib import Path

import numpy as np
import polyhedral_gravity
import trimesh
from pyshtools.gravmag import MakeGravGridPoint

from optnav.core.constants import G_M3_KG_S2
from optnav.dynamics.gravity_files import read_gravity
from optnav.dynamics.harmonics import HarmonicGravity
from optnav.dynamics.polyhedron import PolyhedralGravity
from optnav.geometry.rotations import direction
from optnav.shapes import BodyConfig, Mesh, load_body


def show(label: str, ours: np.ndarray, theirs: np.ndarray) -> None:
    size = np.linalg.norm(theirs, axis=1)
    error = np.linalg.norm(ours - theirs, axis=1) / np.maximum(size, 1e-3 * np.median(size))
    print(
        f"{label}: relative error at {len(error)} points, median {np.median(error):.1e}, worst {error.max():.1e}"
    )


def harmonics(path: Path, rng: np.random.Generator) -> None:
    field, ours, theirs = read_gravity(path), [], []
    for longitude, sine, height in rng.uniform([0, -1, 1.05], [math.tau, 1, 3], (200, 3)):
        latitude, radius_m = math.asin(sine), height * field.radius_m
        up, south = direction(longitude, latitude), direction(longitude, latitude - math.pi / 2)
        ours.append([up, south, np.cross(up, south)] @ field.at(radius_m * up).acceleration_mps2)
        place = radius_m, math.degrees(latitude), math.degrees(longitude)
        theirs.append(MakeGravGridPoint(field.tables, field.gm_m3_s2, field.radius_m, *place))
    show(f"{path.name} against pyshtools", np.array(ours), np.array(theirs))


def main() -> None:
    data, rng = Path(os.environ["OPTNAV_TEST_DATA"]), np.random.default_rng(0)
    for name in ("n15acoeff.tab", "VESTA20H.txt", "mars_jgm85f01_truncated.gfc"):
        harmonics(data / "gravity" / name, rng)

    table, box = (
        np.loadtxt(data / "gravity/analytic_cube_solution_density1.txt", skiprows=1),
        trimesh.creation.box([2] * 3),
    )
    cube = PolyhedralGravity(Mesh(np.array(box.vertices), np.array(box.faces, np.int32)), 8 * G_M3_KG_S2)
    show("analytic cube", cube.at(table[:, :3]).acceleration_mps2, table[:, 4:])

    mesh = load_body(BodyConfig(shape=str(data / "shapes/eros_gaskell_49k.obj"))).mesh
    points = rng.choice(mesh.vertices_m, 40) * np.geomspace(0.5, 5, 40)[:, None]
    unchecked = polyhedral_gravity.PolyhedronIntegrity.DISABLE
    peer = polyhedral_gravity.Polyhedron((mesh.vertices_m, mesh.facets), 2670, integrity_check=unchecked)
    theirs = np.array([pull for _, pull, _ in polyhedral_gravity.evaluate(peer, points)])
    ours = PolyhedralGravity(mesh, G_M3_KG_S2 * 2670 * mesh.volume_m3).at(points).acceleration_mps2
    show("Eros against polyhedral-gravity", ours, theirs)

    measured = read_gravity(data / "gravity/n15acoeff.tab")
    computed = HarmonicGravity.from_mesh(mesh, measured.gm_m3_s2, 2, measured.radius_m)
    for order in (0, 2):
        own, near = computed.tables[0, 2, order], measured.tables[0, 2, order]
        print(f"C2{order} of Eros's shape: {own:.6f}, NEAR15A's {near:.6f}, {own / near - 1:+.2%}")


if __name__ == "__main__":
    main()
