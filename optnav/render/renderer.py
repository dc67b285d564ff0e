"""One body before one camera, rendered from any number of views."""

import math

import numpy as np

from optnav.core.arrays import Array
from optnav.core.errors import InputError, suggestion
from optnav.geometry.camera import Window
from optnav.geometry.rotations import look_along
from optnav.render import radiometry
from optnav.render.camera_config import CameraConfig
from optnav.render.companion import Companion
from optnav.render.frame import Frame
from optnav.render.grid import field_of, within
from optnav.render.material import make_material
from optnav.render.optics import make_psf
from optnav.render.psf import add_points
from optnav.render.reflectance import Law, SurfaceConfig
from optnav.render.sensor import read_out
from optnav.render.stage import Placed, contains, sunlit, trace
from optnav.render.stars import Stars
from optnav.render.tiles import Backend, Sampling, Truth, draw
from optnav.render.view import View
from optnav.shapes.body import Body

_SAMPLES_ACROSS = 64
"""Across a fully lit body, with `samples = "auto"`: enough for its flux to 0.3%."""
_MAX_POSES = 256
_MAX_STAR_POSES = 4096
_FEW_CLUSTERS = 32
_BLUR_STEP_PX = 0.5


def _backend(name: str) -> Backend | None:
    if name == "pyrender":
        from optnav.render.gl import context, draw_with_gl

        context()
        return draw_with_gl
    if name != "numba":
        raise InputError(f"Unknown back end '{name}'. {suggestion(name, ['numba', 'pyrender'])}")
    return None


class Renderer:
    """Keeps what does not change between frames. It is cheap to make for a mesh that was rendered before."""

    def __init__(
        self,
        body: Body,
        camera: CameraConfig,
        surface: SurfaceConfig | None = None,
        *,
        law: Law | None = None,
        stars: Stars | None = None,
        companion: Companion | None = None,
        backend: str = "numba",
    ) -> None:
        self.body, self.config, self.camera = body, camera, camera.geometry
        self.stars, self.companion = stars, companion
        self._materials = [make_material(body, surface or SurfaceConfig(), law)]
        if companion:
            self._materials.append(make_material(companion.body, companion.surface, law))
        self._psf, self._backend = make_psf(camera), _backend(backend)
        self._rate_at_1_au = camera.electron_rate()

    def render(
        self,
        view: View,
        rng: np.random.Generator | None = None,
        *,
        window: Window | None = None,
        exposure_s: float | None = None,
        truth: bool = False,
    ) -> Frame:
        """One frame, with noise drawn from `rng`, or with none if there is no `rng`.

        `window` reads out part of the detector, and `exposure_s` replaces the camera's setting. Depth and masks
        are made when first read; `truth` says that they will be, which saves a pass at one sample a pixel.
        """
        window = self._checked(window)
        stage = self._place(view)
        shared = Truth.blank(window) if truth and self.config.samples == 1 else None
        images = self._draw(stage, window, shared)
        rate = self._rate_at_1_au / view.sun_distance_au**2
        exposure_s = self._exposure(images, rate) if exposure_s is None else float(exposure_s)
        if not 0 <= exposure_s < math.inf:
            raise InputError(f"exposure_s = {exposure_s}: should be zero or more.")
        if view.moves:
            images = self._blurred(view, stage[0], window, exposure_s) or images
        i_over_f = images[0] if len(images) == 1 and self.stars is None else np.sum(images, axis=0)
        if self.stars is not None:
            self._add_stars(self.stars, view, stage, window, exposure_s, i_over_f)
        noisy = None
        if rng is not None:
            response = radiometry.solid_angles(self.camera)
            noisy = read_out(i_over_f, response, window, rate, exposure_s, self.config.sensor, rng)

        def find_truth(normals: bool) -> Truth:
            return shared if shared and not normals else self._truth(stage, window, normals)

        return Frame(
            i_over_f,
            view,
            window,
            exposure_s,
            self.config,
            self.body.spin,
            stage,
            images[0],
            noisy,
            find_truth,
        )

    def sight(
        self, view: View, points_body_m: Array, tolerance_m: Array | float = 0.0
    ) -> tuple[Array, Array]:
        """Whether each of `(n, 3)` points is visible (in the frame and not hidden), and whether it is lit.

        Ground within `tolerance_m` of a point, along the ray, does not hide or shadow it.
        """
        points = np.asarray(points_body_m, dtype=float).reshape(-1, 3)
        if not np.isfinite(points).all():
            raise InputError("Points must be finite.")
        stage, seen = self._place(view), view.to_camera(points)
        tolerance = np.broadcast_to(
            tolerance_m + 1e-9 * self.body.mesh.radius_m + 1e-13 * view.range_m, len(points)
        )
        visible = self.camera.sees(seen)
        x, y, z = seen[visible].T
        nearest = z * (1 - tolerance[visible] / np.sqrt(x * x + y * y + z * z))
        visible[visible] = trace(stage, x / z, y / z)[1] * nearest <= 1
        across, down, height = stage[0].sun_frame[:3] @ points.T
        return visible, sunlit(stage, across, down, height + tolerance)

    def ground(self, view: View, pixels: Array) -> Array:
        """The body-frame points `(n, 3)` that `(n, 2)` pixel positions show; NaN on the sky."""
        ideal = self.camera.ideal(np.reshape(pixels, (-1, 2)))
        known, nearness = np.isfinite(ideal).all(axis=1), np.zeros(len(ideal))
        nearness[known] = trace(self._place(view), ideal[known, 0], ideal[known, 1])[1]
        seen = (
            np.column_stack([ideal, np.ones(len(ideal))]) / np.where(nearness > 0, nearness, np.nan)[:, None]
        )
        return np.asarray(view.position_body_m + seen @ view.camera_from_body)

    def _checked(self, window: Window | None) -> Window:
        frame = self.camera.frame
        if window is None:
            return frame
        window = Window(*map(int, window))
        if frame.overlap(window) != window:
            raise InputError(f"{window} is not within the detector's {frame.width} × {frame.height} pixels.")
        return window

    def _place(self, view: View) -> list[Placed]:
        pose, sun_frame = np.empty((4, 3)), np.zeros((4, 3))
        pose[:3], pose[3] = view.camera_from_body, view.position_body_m
        if not (
            view.range_m < 1e14
            and abs(np.vdot(pose[:3], pose[:3]) - 3) < 1e-3
            and 0 < math.hypot(*view.sun_body) < 1e100
        ):
            raise InputError("A view needs a finite position, a rotation matrix and a direction to the Sun.")
        # One axis of the Sun's frame lies across the boresight, so that a tile's samples fill their grid.
        sun_frame[:3] = look_along(view.sun_body, pose[2])
        stage = [Placed(self.body.mesh, pose, sun_frame)]
        if self.companion:
            center, turned = self.companion.pose(self.body.spin, view.time_s)
            own_pose = np.vstack([pose[:3], pose[3] - center]) @ turned
            own_sun = np.vstack([sun_frame[:3], -center]) @ turned
            stage.append(Placed(self.companion.body.mesh, own_pose, own_sun, len(self.body.mesh.facets)))
        for placed, name in zip(stage, ("body", "companion"), strict=False):
            if contains(placed.mesh, placed.pose[3]):
                raise InputError(
                    f"view: the camera is inside the {name}, {placed.range_m:.6g} m from its center, where the surface "
                    f"reaches {placed.mesh.radius_m:.6g} m. Move the camera out, or check the shape's units."
                )
        return stage

    def _samples(self, body: Placed) -> int:
        """Per pixel side. A crescent needs more, since less of the disc is lit."""
        if self.config.samples != "auto":
            return self.config.samples
        distance = max(body.range_m, body.mesh.radius_m)
        lit = (1 + float(body.pose[3] @ body.sun_frame[2]) / distance) / 2
        diameter_px = body.mesh.mean_diameter_m * min(self.camera.fx_px, self.camera.fy_px) / distance
        diameter_px = max(
            diameter_px, body.mesh.radius_m * max(self.camera.fx_px, self.camera.fy_px) / distance / 4
        )
        return min(max(math.ceil(_SAMPLES_ACROSS / max(lit, 0.11) / diameter_px), 2), 2**40)

    def _draw(self, stage: list[Placed], window: Window, truth: Truth | None = None) -> list[Array]:
        """Each body's I/F."""
        images = []
        for body, material in zip(stage, self._materials, strict=True):
            images.append(np.zeros((window.height, window.width), np.float32))
            sampling = Sampling(self.camera, self._samples(body), self._psf, self._backend)
            draw(stage, body, material, sampling, window, images[-1], truth)
        return images

    def _truth(self, stage: list[Placed], window: Window, normals: bool) -> Truth:
        truth = Truth.blank(window, normals)
        for body, material in zip(stage, self._materials, strict=True):
            draw(
                stage, body, material, Sampling(self.camera, 1, self._psf, self._backend), window, None, truth
            )
        return truth

    def _exposure(self, images: list[Array], rate: float) -> float:
        config = self.config
        if config.exposure_s != "auto":
            return config.exposure_s
        peak = max(float(image.max()) for image in images) * rate
        return min(
            config.exposure_fill * config.sensor.capacity_e / peak if peak > 0 else math.inf,
            config.max_exposure_s,
        )

    def _blurred(self, view: View, body: Placed, window: Window, exposure_s: float) -> list[Array] | None:
        """The mean over poses half a pixel apart; None where the body moves too little to tell."""
        field = field_of(self.camera, self.camera.frame)
        boxes = body.in_field(field)
        extent = within(boxes.extent, field)
        points = body.clusters.bounds[:3, boxes.columns[5, : boxes.length].astype(int)].T
        points = np.vstack([points[self.camera.sees(view.to_camera(points))], np.zeros((1, 3))])
        if 0 < boxes.length < _FEW_CLUSTERS:  # their centers may all be out of view, or far from the ground
            u, v = np.reshape(
                np.meshgrid(np.linspace(*extent[:2], 17), np.linspace(*extent[2:], 17)), (2, -1)
            )
            nearness = trace([body], u, v, [boxes])[1]
            seen = np.column_stack([u, v, np.ones_like(u)])[nearness > 0] / nearness[nearness > 0, None]
            points = np.vstack([points, view.position_body_m + seen @ view.camera_from_body])
        start, end = (
            self.camera.project(view.after(side * exposure_s).to_camera(points)) for side in (-0.5, 0.5)
        )
        smear_px = float(np.nan_to_num(np.abs(end - start)).max())
        if smear_px < 0.1:
            return None
        times = _moments(exposure_s, smear_px, _MAX_POSES)
        total = [np.zeros((window.height, window.width), np.float32) for _ in self._materials]
        for time_s in times:
            for summed, image in zip(total, self._draw(self._place(view.after(time_s)), window), strict=True):
                summed += image
        return [summed / np.float32(len(times)) for summed in total]

    def _add_stars(
        self, stars: Stars, view: View, stage: list[Placed], window: Window, exposure_s: float, image: Array
    ) -> None:
        """Stars that no body hides at the middle of the exposure, trailed if the camera turns."""
        camera, spin = self.camera, self.body.spin
        turn = 0.0
        if view.moves:
            relative = 0 if view.turn_rate_rad_s is None else view.turn_rate_rad_s
            turn = (
                math.hypot(*(relative + view.camera_from_body @ spin.angular_velocity(view.time_s)))
                * exposure_s
            )
        middle = camera.rays([window.x + window.width / 2, window.y + window.height / 2])
        reach = (
            0.75
            * (math.hypot(window.width, window.height) + 2 * self._psf.reach)
            / min(camera.fx_px, camera.fy_px)
        )
        attitude = view.camera_from_body @ spin.body_from_inertial(view.time_s)
        chosen = (
            stars.near(middle @ attitude, reach + turn / 2) if np.isfinite(middle).all() else np.zeros(0, int)
        )
        rays = stars.direction[chosen] @ attitude.T
        clear = camera.sees(rays, -self._psf.reach - turn * max(camera.fx_px, camera.fy_px))
        clear[clear] = trace(stage, *(rays[clear, :2] / rays[clear, 2:]).T)[0] < 0
        chosen, rays = chosen[clear], rays[clear]
        amounts = radiometry.summed_i_over_f(stars.magnitude[chosen], camera, view.sun_distance_au)
        amounts = amounts * rays[:, 2] / radiometry.relative_solid_angle(camera, rays)
        times = (
            _moments(exposure_s, turn * max(camera.fx_px, camera.fy_px), _MAX_STAR_POSES) if turn else [0.0]
        )
        for time_s in times if len(chosen) else ():
            moment = view.after(time_s)
            attitude = moment.camera_from_body @ spin.body_from_inertial(moment.time_s)
            pixels = camera.project(stars.direction[chosen] @ attitude.T)
            ahead = np.isfinite(pixels[:, 0])
            add_points(image, window, pixels[ahead], amounts[ahead] / len(times), self._psf)


def _moments(exposure_s: float, smear_px: float, most: int) -> list[float]:
    """Times about the middle of an exposure, evenly spread."""
    count = min(max(math.ceil(min(smear_px, 1e9) / _BLUR_STEP_PX), 2), most)
    return [((step + 0.5) / count - 0.5) * exposure_s for step in range(count)]
