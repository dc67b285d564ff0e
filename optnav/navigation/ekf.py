"""The extended Kalman filter, and the interface that any other filter shares with it."""

import math
from collections.abc import Callable
from functools import cache
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from optnav.core.arrays import Array

Model: TypeAlias = Callable[[Array], tuple[Array, Array]]
"""A function of the state that returns a value and its Jacobian: a motion, or a measurement."""


class Filter(Protocol):
    """A recursive estimator. A mission makes one as `YourFilter(state, covariance)`."""

    state: Array
    covariance: Array

    def predict(self, motion: Model, noise: Array) -> None:
        """Move the state through `motion`, and add the covariance `noise`."""

    def update(
        self,
        measured: Array,
        model: Model,
        noise: Array,
        *,
        gate: float = ...,
        uncorrected: Array | None = ...,
    ) -> bool:
        """Take in a measurement with covariance `noise`, and say whether it was used."""


def was_used(answer: object) -> bool:
    """What a filter's `update` returned. A user's filter that has no gate may return nothing."""
    return answer is None or bool(answer)


def check_finite(estimate: Filter) -> None:
    """Raise `ArithmeticError` if a filter has broken down."""
    if not math.isfinite(estimate.state.sum() + estimate.covariance.sum()):
        raise ArithmeticError("the filter's state or covariance is no longer finite")


def _inverse(matrix: Array) -> Array:
    """A pixel has two coordinates, and for those LAPACK's overhead would be a third of an update."""
    if len(matrix) != 2:
        return np.asarray(np.linalg.inv(matrix))
    (a, b), (c, d) = matrix.tolist()
    if not (determinant := a * d - b * c):
        raise np.linalg.LinAlgError("Singular matrix")
    return np.asarray(np.array([[d, -b], [-c, a]]) / determinant)


_identity = cache(np.identity)


class Ekf:
    """An EKF of any size, with the covariance updated in Joseph's form, which holds for any gain.

    With `iterations` above 1 the measurement is linearized again about the corrected state. That helps
    where the first correction is far larger than the error that it leaves.
    """

    # On matrices this small, `dot` takes half as long as `@`.

    def __init__(self, state: ArrayLike, covariance: ArrayLike, iterations: int = 1) -> None:
        self.state = np.array(state, dtype=float)
        self.covariance = np.array(covariance, dtype=float)
        self.iterations = iterations

    def predict(self, motion: Model, noise: Array) -> None:
        """Move the state through `motion`, and add the covariance `noise`."""
        self.state, transition = motion(self.state)
        self.covariance = transition.dot(self.covariance).dot(transition.T) + noise

    def update(
        self,
        measured: Array,
        model: Model,
        noise: Array,
        *,
        gate: float = math.inf,
        uncorrected: Array | None = None,
    ) -> bool:
        """Take in a measurement with covariance `noise`, and say whether it was used.

        It is refused if its squared Mahalanobis distance from the prediction is over `gate`, or is NaN.
        The state does not move along the orthonormal rows of `uncorrected`, but their uncertainty still
        weighs on the rest, as in Schmidt's consider filter.
        """
        prior = state = self.state
        for iteration in range(self.iterations):
            expected, slope = model(state)
            residual = measured - expected + slope @ (state - prior) if iteration else measured - expected
            shared = self.covariance.dot(slope.T)
            weight = _inverse(slope.dot(shared) + noise)
            if iteration == 0 and not residual.dot(weight).dot(residual) <= gate:
                return False
            gain = shared.dot(weight)
            if uncorrected is not None:
                gain -= uncorrected.T.dot(uncorrected.dot(gain))
            before, state = state, prior + gain.dot(residual)
            if (
                iteration + 1 < self.iterations
                and math.hypot(*slope.dot(state - before).tolist()) ** 2 < 50 * noise.trace()
            ):
                break  # a step of a few times the noise leaves the linearization as it was
        kept = _identity(len(prior)) - gain.dot(slope)
        covariance = kept.dot(self.covariance).dot(kept.T) + gain.dot(noise).dot(gain.T)
        self.state, self.covariance = state, (covariance + covariance.T) / 2
        return True
