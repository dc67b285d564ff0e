"""The camera's pose from matched landmarks, and which matches agree on one."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from optnav.core.arrays import Array
from optnav.core.statistics import mahalanobis2
from optnav.geometry.camera import Camera
from optnav.geometry.rotations import rotation
from optnav.render.view import View
from optnav.vision.landmarks.catalog import Catalog

GATE = 3.7
"""In σ: a two-dimensional Gaussian falls outside it once in a thousand."""
_HYPOTHESES = 192
_OWN, _OVERLAP, _REGION = 0.8, 0.5, 0.8
"""The parts of a match's variance, over what it claims. Fitted on renders."""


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


def _whitened(
    camera: Camera, view: View, catalog: Catalog, matches: Matches, correlation: Array | None = None
) -> tuple[Array, Array]:
    """Residuals `(n, 2)` and partials `(n, 2, 6)` in units of each match's σ, the catalog's included."""
    pixel, partials = project(camera, view, catalog.position_m[matches.rows])
    noise = matches.covariance_px2 + spread(partials[..., :3], catalog.covariance_m2[matches.rows])
    whiten = np.linalg.inv(np.linalg.cholesky(noise))
    residual = (whiten @ (matches.pixel - pixel)[..., None])[..., 0]
    residual, partials = np.nan_to_num(residual, nan=1e6), whiten @ partials
    if correlation is None:
        return residual, partials
    apart = np.linalg.inv(np.linalg.cholesky(correlation))
    return apart @ residual, np.tensordot(apart, partials, 1)


def solve_pose(
    camera: Camera, catalog: Catalog, matches: Matches, prior: Pose, correlation: Array | None = None
) -> Pose:
    """The most probable pose, by Gauss-Newton from the prior, which counts as a measurement.

    For position alone, give the prior no attitude variance; for the image's own full pose, a wide one. The
    matches' errors are independent, unless their `(n, n)` `correlation` is given.
    """
    if not len(matches):
        return prior
    root, state, view = prior.root, np.zeros(6), prior.view
    for _ in range(20):
        residual, partials = _whitened(camera, view, catalog, matches, correlation)
        basis, upper = np.linalg.qr(np.vstack([partials.reshape(-1, 6) @ root, np.eye(6)]))
        gain = basis.T @ np.concatenate([residual.ravel(), -state])
        state = state + np.linalg.solve(upper, gain)
        view = moved(prior.view, root @ state)
        if gain @ gain < 1e-2:
            break
    factor = root @ np.linalg.inv(upper)
    return Pose(view, factor @ factor.T)


def fit_pose(
    camera: Camera, catalog: Catalog, matches: Matches, prior: Pose, reach_px: Array, lift_m: Array
) -> Pose:
    """`solve_pose` for errors as a coarse model makes them. `reach_px` is how wide each match's template is.

    Templates that overlap err together, and so, more weakly, does a whole region under like lighting. Where
    the matches scatter more than they claim, their covariances are scaled up to fit. The covariance also allows for
    the model's lying too high or too low everywhere, by `lift_m` (1σ) at each match.
    """
    apart = np.square(matches.pixel[:, None] - matches.pixel).sum(axis=2)
    near = np.add.outer(reach_px**2, reach_px**2)
    overlap = 2 * np.outer(reach_px, reach_px) / near * np.exp(-apart / (0.1 * near))
    region = np.exp(-apart / (apart.mean() + 1e-9))
    correlation = _OWN * np.eye(len(matches)) + _OVERLAP * overlap + _REGION * region
    catalog, matches = catalog.take(matches.rows), replace(matches, rows=np.arange(len(matches)))
    pose = solve_pose(camera, catalog, matches, prior, correlation)
    residual = _whitened(camera, pose.view, catalog, matches, correlation)[0]
    if (excess := np.square(residual).sum() / max(residual.size - 3, 1)) > 1:
        correlation = excess * correlation
        pose = solve_pose(camera, catalog, matches, prior, correlation)
    residual, partials = _whitened(camera, pose.view, catalog, matches, correlation)
    lifted = replace(catalog, position_m=catalog.position_m + lift_m[:, None] * catalog.normal)
    change = _whitened(camera, pose.view, lifted, matches, correlation)[0] - residual
    response = pose.covariance @ np.tensordot(change, partials, 2)
    return Pose(pose.view, pose.covariance + np.outer(response, response))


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
        distance = np.sqrt(mahalanobis2(residual, slack))
        # Where the model fits worse than the matches claim, the gate follows, up to a point.
        excess = np.median(distance[agreed]) / math.sqrt(2 * math.log(2)) if agreed.any() else 1
        agreed, before = distance < GATE * np.clip(excess, 1, 2), agreed
        if np.array_equal(agreed, before):
            break
    return kept, pose
