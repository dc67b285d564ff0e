"""The camera's pose from matched landmarks, and which matches agree on one."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from optnav.core.arrays import Array
from optnav.geometry.camera import Camera
from optnav.geometry.rotations import rotation
from optnav.render.view import View
from optnav.vision.landmarks.catalog import Catalog

GATE = 3.7
"""In σ: a two-dimensional Gaussian falls outside it once in a thousand."""
_HYPOTHESES = 192


@dataclass(frozen=True, eq=False)
class Pose:
    """An estimate of where the camera is and how it points. The view also says where the Sun is."""

    view: View
    covariance: Array
    """`(6, 6)`: of the position (body axes, m), then of a small turn θ (camera axes, rad), such that the true
    `camera_from_body` is `rotation(θ) @ view.camera_from_body`. A block of zeros is a known attitude."""

    @classmethod
    def around(cls, view: View, position_sigma_m: float, attitude_sigma: float = 0.0) -> "Pose":
        """A pose with the same σ on each axis."""
        return cls(view, np.diag([position_sigma_m**2] * 3 + [attitude_sigma**2] * 3))

    @property
    def root(self) -> Array:
        """A matrix whose product with its transpose is the covariance, which may be singular."""
        scale = np.sqrt(np.diag(self.covariance))
        safe = np.where(scale > 0, scale, 1)
        values, vectors = np.linalg.eigh(self.covariance / np.outer(safe, safe))
        return np.asarray(scale[:, None] * vectors * np.sqrt(np.maximum(values, 0)))


@dataclass(frozen=True, eq=False)
class Matches:
    """Where landmarks are in one image."""

    rows: Array = field(default_factory=lambda: np.empty(0, int))
    """`(n,)` rows of the catalog."""
    pixel: Array = field(default_factory=lambda: np.empty((0, 2)))
    """`(n, 2)`: where each landmark's `position_m` appears."""
    covariance_px2: Array = field(default_factory=lambda: np.empty((0, 2, 2)))
    """`(n, 2, 2)` of the measurement alone, without the catalog's uncertainty."""
    score: Array = field(default_factory=lambda: np.empty(0))
    """The correlation with the template, or the detector's score; at most 1."""

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, which: Array) -> "Matches":
        """Some of the matches, by index or by mask."""
        return Matches(self.rows[which], self.pixel[which], self.covariance_px2[which], self.score[which])


def moved(view: View, step: Array) -> View:
    """A view changed by the six numbers that a `Pose`'s covariance describes."""
    return replace(
        view,
        position_body_m=view.position_body_m + step[:3],
        camera_from_body=rotation(step[3:]) @ view.camera_from_body,
    )


def project(camera: Camera, view: View, points_m: Array) -> tuple[Array, Array]:
    """The pixels `(n, 2)` of body-frame points, and their derivatives `(n, 2, 6)` by the pose."""
    seen = view.to_camera(points_m)
    slope = camera.jacobian(seen)
    partials = np.concatenate([-slope @ view.camera_from_body, np.cross(seen[:, None], slope)], axis=2)
    return camera.project(seen), partials


def spread(partials: Array, covariance: Array) -> Array:
    """A covariance, or one for each row, carried into pixels."""
    return np.asarray(partials @ covariance @ partials.swapaxes(-1, -2))


def _whitened(camera: Camera, view: View, catalog: Catalog, matches: Matches) -> tuple[Array, Array]:
    """Residuals `(n, 2)` and partials `(n, 2, 6)` in units of each match's σ, the catalog's included."""
    pixel, partials = project(camera, view, catalog.position_m[matches.rows])
    noise = matches.covariance_px2 + spread(partials[..., :3], catalog.covariance_m2[matches.rows])
    whiten = np.linalg.inv(np.linalg.cholesky(noise))
    residual = (whiten @ (matches.pixel - pixel)[..., None])[..., 0]
    return np.nan_to_num(residual, nan=1e6), whiten @ partials


def solve_pose(camera: Camera, catalog: Catalog, matches: Matches, prior: Pose, shared: float = 0.0) -> Pose:
    """The most probable pose, by Gauss-Newton from the prior, which counts as a measurement.

    For position alone, give the prior no attitude variance; for the image's own full pose, a wide one. The
    covariance takes the matches' errors as independent, but for a shift of them all whose variance is `shared`
    times their own.
    """
    root, state, view = prior.root, np.zeros(6), prior.view
    if not len(matches):
        return prior
    for _ in range(20):
        residual, partials = _whitened(camera, view, catalog, matches)
        basis, upper = np.linalg.qr(np.vstack([partials.reshape(-1, 6) @ root, np.eye(6)]))
        gain = basis.T @ np.concatenate([residual.ravel(), -state])
        state = state + np.linalg.solve(upper, gain)
        view = moved(prior.view, root @ state)
        if gain @ gain < 1e-2:
            break
    factor = root @ np.linalg.inv(upper)
    common = factor @ basis[:-6].reshape(-1, 2, 6).sum(axis=0).T
    return Pose(view, factor @ factor.T + shared * common @ common.T)


def _best_triple(residual: Array, partials: Array, score: Array) -> Array:
    """Which matches agree with the best of many poses, each fitted to the prior and to three of them."""
    # Gumbel noise draws without replacement, in proportion to the squared score. The fixed seed makes the
    # answer a function of the input.
    noise = np.random.default_rng(0).gumbel(size=(_HYPOTHESES, len(score)))
    triples = np.argsort(noise + 2 * np.log(np.maximum(score, 1e-3)), axis=1)[:, -3:]
    design = partials[triples].reshape(_HYPOTHESES, -1, 6)
    normal = design.swapaxes(1, 2) @ design
    normal += np.eye(6) * (1 + 1e-13 * normal.max())
    states = np.linalg.solve(normal, design.swapaxes(1, 2) @ residual[triples].reshape(_HYPOTHESES, -1, 1))[
        ..., 0
    ]
    misses = np.square(residual - (states @ partials.reshape(-1, 6).T).reshape(_HYPOTHESES, -1, 2)).sum(
        axis=2
    )
    limit = 2 * GATE**2  # a pose from three matches is about as wrong as a match
    cost = np.minimum(misses, limit).sum(axis=1) + 0.5 * np.square(states).sum(axis=1)
    return np.asarray(misses[np.argmin(cost)] < limit)


def consensus(camera: Camera, catalog: Catalog, matches: Matches, prior: Pose) -> tuple[Matches, Pose]:
    """The largest set of matches that one pose near the prior explains, and that pose."""
    if not len(matches):
        return matches, prior
    residual, partials = _whitened(camera, prior.view, catalog, matches)
    agreed = _best_triple(residual, partials @ prior.root, matches.score)
    for _ in range(6):
        kept = matches.take(agreed)
        pose = solve_pose(camera, catalog, kept, prior)
        residual, partials = _whitened(camera, pose.view, catalog, matches)
        # A match that had no part in the fit also carries the fit's error.
        slack = np.eye(2) + spread(partials, pose.covariance) * ~agreed[:, None, None]
        distance = mahalanobis(residual, slack)
        # Where the model fits worse than the matches claim, the gate follows, up to a point.
        excess = np.median(distance[agreed]) / math.sqrt(2 * math.log(2)) if agreed.any() else 1
        agreed, before = distance < GATE * np.clip(excess, 1, 2), agreed
        if np.array_equal(agreed, before):
            break
    return kept, pose


def mahalanobis(offset: Array, covariance: Array) -> Array:
    """The lengths in σ of offsets `(..., 2)`, under covariances `(..., 2, 2)` that broadcast against them."""
    xx, xy, yy = covariance[..., 0, 0], covariance[..., 0, 1], covariance[..., 1, 1]
    x, y = offset[..., 0], offset[..., 1]
    return np.asarray(np.sqrt(np.abs((yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy))))
