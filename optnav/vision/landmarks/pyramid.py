"""An image and the onboard model's renders of it, at full size and binned by powers of two."""

from dataclasses import replace

import cv2
import numpy as np

from optnav.core.arrays import Array
from optnav.geometry.camera import Window
from optnav.render.camera_config import CameraConfig
from optnav.render.reflectance import SurfaceConfig
from optnav.render.renderer import Renderer
from optnav.render.view import View
from optnav.shapes.body import Body


def to_binned(pixel: Array, binning: Array | int) -> Array:
    """Full-frame pixel coordinates on a binned grid."""
    return np.asarray((pixel + 0.5) / binning - 0.5)


def from_binned(pixel: Array, binning: Array | int) -> Array:
    """The inverse of `to_binned`."""
    return np.asarray((pixel + 0.5) * binning - 0.5)


def finite(image: Array) -> Array:
    """An image as float32 near unit scale, with each NaN or infinite pixel set to the mean of the others."""
    if image.dtype.kind != "f":
        return image.astype(np.float32)
    known = np.isfinite(image)
    if not known.all():
        image = np.where(known, image, image[known].mean() if known.any() else 0)
    return np.asarray(image / (np.abs(image).max() or 1), np.float32)


class Pyramid:
    """An image, binned on demand."""

    def __init__(self, image: Array) -> None:
        self._levels = {1: finite(image)}

    def __getitem__(self, binning: int) -> Array:
        if binning not in self._levels:
            finer = self[binning // 2]
            rows, columns = finer.shape[0] // 2, finer.shape[1] // 2
            even = finer[: 2 * rows, : 2 * columns]
            self._levels[binning] = cv2.resize(even, (columns, rows), interpolation=cv2.INTER_AREA)
        return self._levels[binning]


class Model:
    """The onboard model, as the camera would see it at any binning."""

    def __init__(self, body: Body, camera: CameraConfig, surface: SurfaceConfig | None) -> None:
        self.body, self.camera = body, camera.geometry
        self._config, self._surface = camera, surface
        self._renderers: dict[tuple[int, int], Renderer] = {}

    def renderer(self, binning: int = 1, margin: int = 0) -> Renderer:
        """With `margin` more binned pixels on each side."""
        if (binning, margin) not in self._renderers:
            camera = self.camera
            cx, cy = to_binned(np.array([camera.cx_px, camera.cy_px]), binning) + margin
            config = CameraConfig(
                width=camera.width // binning + 2 * margin,
                height=camera.height // binning + 2 * margin,
                fx_px=camera.fx_px / binning,
                fy_px=camera.fy_px / binning,
                cx_px=cx,
                cy_px=cy,
                distortion=camera.distortion,
                psf_sigma_px=max(self._config.psf_sigma_px / binning, 0.5),
                samples=1,
            )
            self._renderers[binning, margin] = Renderer(self.body, config, self._surface)
        return self._renderers[binning, margin]

    def templates(self, view: View, binning: int, corners: Array, side: int) -> Array:
        """`(n, side, side)` renders, from their first pixels `(n, 2)` on the binned grid."""
        view = replace(view, velocity_body_m_s=None, turn_rate_rad_s=None)
        renderer = self.renderer(binning)
        windows = [Window(x, y, side, side) for x, y in corners.tolist()]
        whole = Window(*corners.min(axis=0).tolist(), *(np.ptp(corners, axis=0) + side).tolist())
        if whole.width * whole.height < len(windows) * 3 * side**2:  # each render also has a fixed cost
            image = renderer.render(view, window=whole, exposure_s=1).i_over_f
            return np.array([image[window.within(whole)] for window in windows])
        return np.array([renderer.render(view, window=window, exposure_s=1).i_over_f for window in windows])
