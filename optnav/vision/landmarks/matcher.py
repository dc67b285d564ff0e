"""Measuring a catalog's landmarks in an image, from a prior pose."""

import math
from dataclasses import dataclass, replace

import numpy as np

from optnav.core.arrays import Array
from optnav.core.errors import InputError
from optnav.render.camera_config import CameraConfig
from optnav.render.reflectance import SurfaceConfig
from optnav.render.stage import contains
from optnav.render.view import View
from optnav.shapes.body import Body
from optnav.vision.landmarks.acquire import acquire
from optnav.vision.landmarks.catalog import Catalog
from optnav.vision.landmarks.correlate import SIDE, band_pass, refine, search
from optnav.vision.landmarks.pose import GATE, Matches, Pose, consensus, project, spread
from optnav.vision.landmarks.pyramid import Model, Pyramid, from_binned, to_binned
from optnav.vision.landmarks.sighting import Sightings, in_sight, sightings, spaced

_SMALLEST_PX, _BEST_PX, _LARGEST_PX = 6.0, 30.0, 64.0
"""A landmark's diameter. One above the largest is measured on a binned image."""
_MAX_EMISSION, _MAX_INCIDENCE = math.radians(70), math.radians(85)
_LEAST_SCORE = 0.5
_LEAST_MATCHES = 4
_DIRECT_REACH_PX = 12.0
"""A wider gate than this is first narrowed on a coarse render."""
_STALE = 0.005
"""Templates are rendered again when the landmarks' directions or ranges change by more than this."""


@dataclass(frozen=True, eq=False)
class Fix:
    """What one image says."""

    matches: Matches
    """Those that agree with each other and with the prior. A filter can use a few that make no pose."""
    pose: Pose | None = None
    """None unless enough of the landmarks tried were found."""

    @property
    def found(self) -> bool:
        return self.pose is not None


def _binning(diameter_px: Array) -> Array:
    return np.asarray(2 ** np.ceil(np.log2(np.maximum(diameter_px / _LARGEST_PX, 1))), int)


class Matcher:
    """An onboard model and its catalog, before one camera. Make it once, and use it for every frame."""

    def __init__(
        self, body: Body, camera: CameraConfig, catalog: Catalog, surface: SurfaceConfig | None = None
    ) -> None:
        self.catalog, self.camera = catalog, camera.geometry
        self.model = Model(body, camera, surface)

    def candidates(self, view: View, rows: Array | None = None, most: int | None = None) -> Array:
        """The catalog rows that can be measured from a view, the most promising first.

        They are lit, unhidden, of a usable size and clear of the frame's edge. With `most`, they are also
        far enough apart for their errors to be independent.
        """
        if contains(self.model.body.mesh, view.position_body_m):
            return np.empty(0, int)
        return self._choose(view, rows, most).rows

    def match(self, image: Array, prior: Pose, rows: Array | None = None, most: int = 60) -> Fix:
        """Find landmarks in a full frame, within the gates that the prior and the catalog allow.

        It tries all of `rows` that it can, or else chooses up to `most`. The image's scale and offset do not
        matter.
        """
        if image.shape != (self.camera.height, self.camera.width):
            raise InputError(
                f"The image is {' × '.join(map(str, image.shape[::-1]))} pixels and the camera "
                f"{self.camera.width} × {self.camera.height}. Set camera.width and camera.height to match."
            )
        prior = Pose(replace(prior.view, velocity_body_m_s=None, turn_rate_rad_s=None), prior.covariance)
        pyramid, fix = Pyramid(image), Fix(Matches())
        guess = self._narrowed(pyramid, prior)
        for _ in range(3):
            if contains(self.model.body.mesh, guess.view.position_body_m):
                break
            chosen = self._choose(guess.view, rows, most if rows is None else None)
            measured = self._measure(pyramid, guess, chosen)
            # The prior's own weight, about the view where the matches are nearly linear.
            matches, pose = consensus(self.camera, self.catalog, measured, guess)
            if len(matches) < max(_LEAST_MATCHES, len(chosen) / 4):
                return Fix(matches if 2 * len(matches) >= len(chosen) else Matches())
            fix = Fix(matches, self._solved(matches, prior))
            if self._change(guess.view, pose.view, matches.rows) < _STALE:
                break
            guess = Pose(pose.view, 4 * pose.covariance)
        return fix

    def _solved(self, matches: Matches, prior: Pose) -> Pose:
        from optnav.vision.landmarks.pose import solve_pose

        return solve_pose(self.camera, self.catalog, matches, prior)

    def _change(self, before: View, after: View, rows: Array) -> float:
        """How much a template of one view is stretched or turned in the other."""
        distance = np.linalg.norm(self.catalog.position_m[rows] - before.position_body_m, axis=1)
        shift = np.linalg.norm(after.position_body_m - before.position_body_m) / np.median(distance)
        return max(float(shift), float(np.abs(after.camera_from_body - before.camera_from_body).max()))

    def _narrowed(self, image: Pyramid, prior: Pose) -> Pose:
        """The prior, or a better one where its gates are too wide to search at full resolution."""
        if contains(self.model.body.mesh, prior.view.position_body_m):
            return prior
        shown = sightings(self.camera, prior.view, self.catalog)
        shown = shown.take(shown.diameter_px > _SMALLEST_PX)
        frame_px, reach, sigma_m = max(self.camera.width, self.camera.height), math.inf, 0.0
        if len(shown):
            rows = shown.rows[:: len(shown) // 50 + 1]
            gates = spread(
                project(self.camera, prior.view, self.catalog.position_m[rows])[1], prior.covariance
            )
            reach = GATE * math.sqrt(np.median(np.maximum(gates[:, 0, 0], gates[:, 1, 1])))
            sigma_m = math.sqrt(np.median(np.trace(self.catalog.covariance_m2[rows], axis1=1, axis2=2)) / 3)
            if reach < _DIRECT_REACH_PX * _binning(shown.diameter_px).min():
                return prior
        reach = min(reach, frame_px)
        pose = acquire(self.model, image, prior, reach, sigma_m)
        if pose is None and reach > frame_px / 4:
            pose = acquire(self.model, image, prior, reach, sigma_m, frame_px / 2)
        return pose or prior

    def _choose(self, view: View, rows: Array | None, most: int | None) -> Sightings:
        shown = sightings(self.camera, view, self.catalog, rows)
        binning = _binning(shown.diameter_px)
        margin = (binning * (SIDE / 2 + 3))[:, None]
        inside = (shown.pixel > margin) & (
            shown.pixel < np.array([self.camera.width, self.camera.height]) - margin
        )
        usable = inside.all(axis=1) & (shown.diameter_px > _SMALLEST_PX)
        usable &= (shown.cos_emission > math.cos(_MAX_EMISSION)) & (
            shown.cos_incidence > math.cos(_MAX_INCIDENCE)
        )
        cost = np.abs(np.log(shown.diameter_px / _BEST_PX)) + 0.7 * ~self.catalog.crater[shown.rows]
        cost += 1.5 * shown.cos_incidence**6 + (1 - shown.cos_emission) ** 3  # a high Sun shows little relief
        shown = shown.take(np.flatnonzero(usable)[np.argsort(cost[usable], kind="stable")])
        if most is not None:
            apart = 0.6 * SIDE * _binning(shown.diameter_px)
            shown = shown.take(spaced(shown.pixel, apart, 2 * most))
        clear = in_sight(self.model.renderer(), view, self.catalog, shown.rows)
        return shown.take(np.flatnonzero(clear)[:most])

    def _measure(self, image: Pyramid, guess: Pose, chosen: Sightings) -> Matches:
        """Each landmark on its own, by correlation with a render of its surroundings."""
        count = len(chosen)
        partials = project(self.camera, guess.view, self.catalog.position_m[chosen.rows])[1]
        gates = spread(partials, guess.covariance)
        gates += spread(partials[..., :3], self.catalog.covariance_m2[chosen.rows])
        found = Matches(chosen.rows, chosen.pixel.copy(), np.zeros((count, 2, 2)), np.zeros(count))
        binnings = _binning(chosen.diameter_px)
        for binning in np.unique(binnings).tolist():
            own = np.flatnonzero(binnings == binning)
            level, centers = image[binning], to_binned(chosen.pixel[own], binning)
            corners = np.rint(centers - (SIDE - 1) / 2).astype(int)
            templates = self.model.templates(guess.view, binning, corners, SIDE)
            filtered = band_pass(level)
            shifts, peaks = np.zeros((len(own), 2)), np.zeros(len(own))
            for row, gate in enumerate(gates[own] / binning**2 + 0.5 * np.eye(2)):
                inside = band_pass(templates[row])[4:-4, 4:-4]
                shifts[row], peaks[row] = search(filtered, inside - inside.mean(), corners[row] + 4, gate)
            whole = np.clip(corners + np.rint(shifts).astype(int), 0, np.subtract(level.shape[::-1], SIDE))
            crops = np.array([level[y : y + SIDE, x : x + SIDE] for x, y in whole])
            fine, covariance, score = refine(crops, templates, np.clip(shifts + corners - whole, -2, 2))
            found.pixel[own] = from_binned(centers + whole - corners + fine, binning)
            found.covariance_px2[own] = covariance * binning**2
            found.score[own] = score * (peaks > 0)
        return found.take(found.score > _LEAST_SCORE)
