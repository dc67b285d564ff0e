"""The five-parameter fit of a Gaussian that is integrated over pixels."""

import math
from typing import NamedTuple

import numpy as np

from optnav.core.arrays import Array
from optnav.core.compiled import kernel
from optnav.geometry.camera import Window
from optnav.vision.center import NotFound
from optnav.vision.sources import Source

_MAX_OUTLIERS = 4
_CALIBRATION_ERROR = 0.01
"""Of the camera's σ, as a fraction."""


class GaussianFit(NamedTuple):
    x: float
    y: float
    covariance: Array
    excess_px2: float
    """By how much its σ² exceeds the optics' own; zero where the source could be a point."""


@kernel
def profile(center: float, sigma: float, shares: Array) -> None:
    """Fill `(3, n)`: each pixel's share of a 1-D Gaussian, and its derivatives by `center` and `sigma`."""
    below, height_below, moment_below = 0.0, 0.0, 0.0
    for edge in range(shares.shape[1] + 1):
        z = (edge - 0.5 - center) / sigma
        above, height = (
            math.erf(z * 0.7071067811865476) / 2,
            math.exp(-z * z / 2) * 0.3989422804014327 / sigma,
        )
        if edge:
            shares[0, edge - 1] = above - below
            shares[1, edge - 1] = height_below - height
            shares[2, edge - 1] = moment_below - z * height
        below, height_below, moment_below = above, height, z * height


@kernel
def _fit(
    signal: Array, used: Array, noise: tuple[float, float, float], prior: tuple[float, float],
    state: Array, system: Array, misfit: Array, along_x: Array, along_y: Array,
) -> bool:  # fmt: skip
    """Gauss-Newton on `state` = (x, y, σ, flux, background), with weights from the model: Poisson's optimum.

    `prior` is σ and its weight. `system[:, :5]` ends as the covariance, and `misfit` as residuals over noise.
    """
    sky, shot, pattern = noise
    for iteration in range(60):
        profile(state[0], state[2], along_x)
        profile(state[1], state[2], along_y)
        for i in range(5):
            for j in range(6):
                system[i, j] = 0.0
        system[2, 2], system[2, 5] = prior[1], prior[1] * (prior[0] - state[2])
        system[4, 4], system[4, 5] = 1 / (sky * sky), -state[4] / (sky * sky)
        flux = state[3]
        for y in range(signal.shape[0]):
            for x in range(signal.shape[1]):
                share = along_x[0, x] * along_y[0, y]
                light, misfit[y, x] = flux * share, 0.0
                if used[y, x]:
                    weight = 1 / (sky * sky + light * (shot + pattern * pattern * light))
                    row = (
                        flux * along_x[1, x] * along_y[0, y],
                        flux * along_x[0, x] * along_y[1, y],
                        flux * (along_x[2, x] * along_y[0, y] + along_x[0, x] * along_y[2, y]),
                        share,
                        1.0,
                        signal[y, x] - light - state[4],
                    )
                    misfit[y, x] = row[5] * math.sqrt(weight)
                    for i in range(5):
                        for j in range(6):
                            system[i, j] += weight * row[i] * row[j]
        for k in range(5):  # Gauss-Jordan in place; the matrix is positive definite, so it needs no pivoting
            pivot, system[k, k] = system[k, k], 1.0
            for j in range(6):
                system[k, j] /= pivot
            for i in range(5):
                if i != k:
                    factor, system[i, k] = system[i, k], 0.0
                    for j in range(6):
                        system[i, j] -= factor * system[k, j]
        moved = math.hypot(system[0, 5], system[1, 5])
        size = (moved + 2 * abs(system[2, 5])) / state[2] + 1.5 * abs(system[3, 5]) / flux
        damping = (1.0 if iteration < 8 else 0.5) / (size if size > 1 else 1.0)
        for i in range(5):
            state[i] += damping * system[i, 5]
        if size < 1e-4 or size * size < 1e-3 * system[0, 0]:
            return True
    return False


def _noise_scale(misfit: Array, core: Array, calibrated: bool) -> float:
    """By what the residuals say the variance is off: an unknown gain, or a source that is no Gaussian."""
    values = misfit[core]
    chi2, freedom = float(values @ values), max(len(values) - 4, 0)
    if calibrated and chi2 < len(values) + 4 * math.sqrt(2 * len(values)) + 4:
        return 1.0
    return (chi2 + 1) / (freedom + 1) if freedom else max(chi2, 1.0)


def fit_gaussian(source: Source) -> GaussianFit:
    """Fit position, width, flux and background to the raw pixels, without bad, saturated or outlying ones.

    The width is held to the camera's own wherever the data allow it, which reaches the Cramér-Rao bound even
    for an undersampled point. Raises `NotFound` where the fit does not settle on the source.
    """
    field, blur, noise = source.field, source.field.blur, source.field.noise
    least = max(blur.sigma_px, 0.3)
    start = math.sqrt(max((source.spread[0] + source.spread[2]) / 2 - 1 / 12, least**2))
    reach = math.ceil(3 * start + 1)
    around = Window(round(source.x) - reach, round(source.y) - reach, 2 * reach + 1, 2 * reach + 1)
    box = around.overlap(field.frame) or source.box
    inside = box.within(field.frame)
    signal, used = field.signal[inside].astype(float), ~(field.bad[inside] | field.full(box))
    state = np.array([source.x - box.x, source.y - box.y, start, source.flux, 0.0])
    system, misfit = np.empty((5, 6)), np.empty(signal.shape)
    work = state, system, misfit, np.empty((3, box.width)), np.empty((3, box.height))

    def solve(sigma: float, error: float) -> bool:
        return _fit(signal, used, noise[:3], (sigma, (error * sigma) ** -2), *work)

    settled, core = solve(start, 0.3), signal > 3 * noise.sky
    for _ in range(_MAX_OUTLIERS):
        worst = int(misfit.argmax())
        square = misfit.item(worst) ** 2
        if not square > 25 or square < 25 * float(np.median(misfit[core] ** 2) if core.any() else 0):
            break
        used.flat[worst] = False
        settled = solve(start, 0.3)
    scale = _noise_scale(misfit, core & used, noise.calibrated)
    excess = max(state.item(2) ** 2 - blur.sigma_px**2, 0.0)
    if blur.calibrated and (state.item(2) - least) ** 2 < 9 * scale * system.item(2, 2):
        settled, excess = solve(least, _CALIBRATION_ERROR), 0.0
    x, y = state.item(0), state.item(1)
    if not (settled and -1 < x < box.width and -1 < y < box.height and system.item(0, 0) > 0):
        raise NotFound("the Gaussian fit did not converge")
    return GaussianFit(box.x + x, box.y + y, scale * system[:2, :2], excess)
