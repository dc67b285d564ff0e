"""The unscented Kalman filter. It takes the EKF's models, and ignores their Jacobians."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optnav.core.arrays import Array
from optnav.core.statistics import nees
from optnav.navigation.ekf import Model


@dataclass(frozen=True, eq=False)
class BatchModel:
    """A model from a function of many states, a row each.

    The UKF passes it all sigma points in one call. Any other filter gets a Jacobian by central differences.
    """

    function: Callable[[Array], Array]
    steps: Array
    """For the differences: one for each state."""

    def __call__(self, state: Array) -> tuple[Array, Array]:
        values = self.function(_about(state, np.diag(self.steps)))
        ahead, behind = np.split(values[1:], 2)
        return values[0], (ahead - behind).T / (2 * self.steps)


def _about(state: Array, offsets: Array) -> Array:
    return np.concatenate([state[None], state + offsets, state - offsets])


def _root(covariance: Array) -> Array:
    """Rows whose outer products sum to the covariance, which may be singular."""
    try:
        return np.linalg.cholesky(covariance).T
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        return np.asarray((vectors * np.sqrt(np.maximum(values, 0))).T)


class Ukf:
    """A UKF of any size, with additive noise and van der Merwe's scaled sigma points.

    The points lie `alpha * sqrt(size + kappa)` standard deviations out. The defaults give no point a negative
    weight, so the covariance stays positive. The points are drawn again before each update, so that the
    process noise counts in the gain: on a linear problem it is the Kalman filter.
    """

    def __init__(
        self,
        state: ArrayLike,
        covariance: ArrayLike,
        alpha: float = 1.0,
        beta: float = 2.0,
        kappa: float = 0.0,
    ) -> None:
        self.state = np.array(state, dtype=float)
        self.covariance = np.array(covariance, dtype=float)
        size = len(self.state)
        if not (scale := alpha**2 * (size + kappa)) > 0:
            raise ValueError("alpha must not be 0, and kappa must be above minus the number of states.")
        self._reach = math.sqrt(scale)
        self._weights = np.full(2 * size + 1, 0.5 / scale)
        self._weights[0] = 2 - size / scale - alpha**2 + beta  # in covariances alone

    def _transform(self, model: Model) -> tuple[Array, Array, Array]:
        """The mean of the model's value, its covariance, and its covariance with the state."""
        points = _about(self.state, self._reach * _root(self.covariance))
        if isinstance(model, BatchModel):
            values = model.function(points)
        else:
            values = np.array([model(point)[0] for point in points])
        mean = values[0] + self._weights[1:] @ (values[1:] - values[0])
        spread = values - mean
        weighted = self._weights[:, None] * spread
        return mean, spread.T @ weighted, (points - self.state).T @ weighted

    def predict(self, motion: Model, noise: Array) -> None:
        """Move the state through `motion`, and add the covariance `noise`."""
        self.state, covariance, _ = self._transform(motion)
        self.covariance = covariance + noise

    def update(
        self,
        measured: Array,
        model: Model,
        noise: Array,
        *,
        gate: float = math.inf,
        uncorrected: Array | None = None,
    ) -> bool:
        """Take in a measurement, and say whether it was used. The options are those of `Ekf.update`."""
        expected, spread, shared = self._transform(model)
        residual, spread = measured - expected, spread + noise
        if not nees(residual, spread) <= gate:
            return False
        gain = np.linalg.solve(spread, shared.T).T
        if uncorrected is not None:
            gain -= uncorrected.T @ (uncorrected @ gain)
        half = gain @ (shared - gain @ spread / 2).T  # with its transpose, what any gain takes off
        self.state, self.covariance = self.state + gain @ residual, self.covariance - half - half.T
        return True
