"""The overall forms of procedural bodies."""

import math

import numpy as np

from optnav.core.arrays import Array
from optnav.core.seeds import stream
from optnav.geometry.rotations import unit
from optnav.shapes.description import FormConfig
from optnav.shapes.mesh import Mesh
from optnav.shapes.procedural.grids import flat_patch, geodesic_sphere, revolved


def _lumps(directions: Array, rng: np.random.Generator) -> Array:
    """A random field on the sphere, of zero mean and unit RMS, with most of its power at degrees 2 to 4."""
    numbers = np.geomspace(2.5, 12, 48)
    waves, phases = unit(rng.normal(size=(48, 3))) * numbers[:, None], rng.uniform(0, math.tau, 48)

    def field(points: Array) -> Array:
        batches = np.array_split(points, len(points) // 4096 + 1)
        return np.concatenate(
            [np.sin((batch @ waves.T + phases).astype(np.float32)) @ numbers**-1.3 for batch in batches]
        )

    sample = field(geodesic_sphere(2000)[0])
    return np.asarray((field(directions) - sample.mean()) / sample.std())


def _top(directions: Array) -> Array:
    """Radii of a spinning top: two cones, rounded at the poles and at the ridge where they meet."""
    across, up = np.hypot(directions[:, 0], directions[:, 1]), directions[:, 2]
    radii = (np.hypot(across, 0.3) ** 1.5 + np.hypot(up, 0.08) ** 1.5) ** (-1 / 1.5)
    return np.asarray(radii * (1 + 0.025 * np.exp(-((up / 0.15) ** 2))))


def _outline(form: FormConfig) -> tuple[Array, Array]:
    """x and radius of an elongated or two-lobed form, each reaching 1."""
    x = -np.cos(np.linspace(0, math.pi, 4001))
    if form.kind == "elongated":
        squared = (1 - x**2) * (1 + 0.7 * x**2 + 0.15 * x)
    else:
        large = 1.09 / (1 + form.lobe_ratio)  # half-lengths; the lobes sink a little into each other
        small = large * form.lobe_ratio
        lobes = (large**2 - (x + 1 - large) ** 2, small**2 - (x - 1 + small) ** 2)
        fillet = 0.15 * small**2
        squared = fillet * np.logaddexp(lobes[0] / fillet, lobes[1] / fillet)
        squared -= np.interp(x, [-1, 1], squared[[0, -1]])
    return x, np.sqrt(np.maximum(squared, 0) / squared.max())


def _bent(points: Array, angle: float, length: float) -> Array:
    """Curve the x axis toward y. The inside of the curve is compressed, and never folded."""
    turn = points[:, 0] * angle / length
    arm = length / angle * np.exp(-points[:, 1] * angle / length)
    return np.stack([arm * np.sin(turn), length / angle - arm * np.cos(turn), points[:, 2]], 1)


def make_form(form: FormConfig, facets: int, seed: int) -> Mesh:
    """The form as a mesh of about so many facets. Its surface hardly depends on their number."""
    if form.kind == "patch":
        return Mesh(*flat_patch(form.extent_m[0], form.extent_m[1], facets))
    half = np.array(form.extent_m) / 2
    if form.kind in ("ellipsoid", "top"):
        points, triangles = geodesic_sphere(facets)
        if form.kind == "top":
            points *= _top(points)[:, None] / _top(np.eye(3))
    else:
        x, radius = _outline(form)
        stretch = half[0] / math.sqrt(half[1] * half[2])
        points, triangles = revolved(x * stretch, radius, facets)
        points[:, 0] /= stretch
    if form.lumps:
        # Halfway between the unit form and the stretched one, lumps are neither crowded nor drawn out.
        points *= np.exp(form.lumps * _lumps(unit(points * np.sqrt(half)), stream(seed, 0)))[:, None]
    points *= half
    if abs(form.bend_deg) > 1e-3:
        points = _bent(points, math.radians(form.bend_deg), form.extent_m[0])
    return Mesh(points, triangles)
