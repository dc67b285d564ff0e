"""The overall forms of procedural bodies."""

import numpy as np

from optnav.core.arrays import Array
from optnav.core.seeds import stream
from optnav.geometry.rotations import unit
from optnav.shapes.description import FormConfig
from optnav.shapes.mesh import Mesh
from optnav.shapes.procedural.grids import geodesic_sphere


def _lumps(directions: Array, rng: np.random.Generator) -> Array:
    """A random field of unit RMS on the sphere, of degrees 2 to 10, falling off as asteroids' shapes do."""

    def field(points: Array) -> Array:
        total = np.zeros(len(points))
        for degree, poles, weights in terms:
            legendre = np.polynomial.legendre.legval(points @ poles.T, np.eye(degree + 1)[degree])
            total += legendre @ weights * degree**-1.4
        return total

    terms = [(degree, unit(rng.normal(size=(8, 3))), rng.normal(size=8)) for degree in range(2, 11)]
    return field(directions) / field(geodesic_sphere(2000)[0]).std()


def make_form(form: FormConfig, facets: int, seed: int) -> Mesh:
    """The form as a mesh, with its ellipsoid's volume and the origin at the center of volume."""
    directions, triangles = geodesic_sphere(facets)
    radii = np.exp(form.lumps * _lumps(directions, stream(seed, 0)))
    mesh = Mesh(directions * radii[:, None] * form.extent_m / 2, triangles)
    scale = np.cbrt(np.prod(form.extent_m)) / mesh.mean_diameter_m
    return Mesh((mesh.vertices_m - mesh.center_of_volume_m) * scale, triangles)
