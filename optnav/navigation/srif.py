"""Bierman's square-root information filter, with colored process noise and a smoother.

The parameters come in this order:

- `p`, first-order Gauss-Markov processes that are constant within a batch;
- `x`, pseudo-epoch states, which move only as `p` pushes them;
- `y`, constants;
- `c`, constants that are considered: their uncertainty is carried, but they are not estimated.

What is known is kept as R · parameters = z + unit noise, with R upper triangular, and is changed only by
orthogonal transformations. A covariance is never formed on the way, so none can lose its positive sign.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optnav.core.arrays import Array


@dataclass(frozen=True, eq=False)
class Estimate:
    """Values, and their errors as sums of independent unit errors."""

    mean: Array
    root: Array
    """`(values, unit errors)`. Estimates from one `smooth` share their unit errors."""

    @property
    def covariance(self) -> Array:
        return np.asarray(self.root @ self.root.T)

    @property
    def sigma(self) -> Array:
        return np.asarray(np.linalg.norm(self.root, axis=1))


class Srif:
    """The filter. It starts from independent priors; an infinite σ is no prior.

    A correlated prior is a measurement: give its inverse root to `update`.
    """

    def __init__(self, mean: ArrayLike, sigma: ArrayLike, considered: int = 0) -> None:
        weights = 1 / np.asarray(sigma, dtype=float)
        self.size = len(weights)
        self._solved = self.size - considered
        # [R z; 0 e], where e² is the weighted sum of squared residuals.
        self._array = np.asfortranarray(np.diag(np.append(weights, 0.0)))
        self._array[:-1, -1] = weights * mean
        self._unsolved = self._array[self._solved : -1].copy()
        self._steps: list[tuple[Array, Array]] = []

    def update(self, partials: Array, values: Array) -> None:
        """Take measurements `values = partials · parameters + noise`, scaled so that the noise is white and 1."""
        from scipy.linalg.lapack import dtpqrt

        if len(values):
            rows = np.empty((len(values), self.size + 1), order="F")
            rows[:, :-1], rows[:, -1] = partials, values
            self._array = dtpqrt(0, min(16, self.size), self._array, rows, overwrite_a=1, overwrite_b=1)[0]

    def advance(self, push: Array, decay: ArrayLike, noise_sigma: ArrayLike, drift: ArrayLike = 0.0) -> None:
        """Go to the next batch: `x += push · p`, and then `p = decay · p + drift + noise`.

        The shape of `push` tells how many `x` and `p` there are. A decay of zero makes white noise.
        """
        states, noises = push.shape
        moving, weights = noises + states, np.ones(noises) / np.asarray(noise_sigma)
        # Columns: the old p, which is eliminated, and then the new parameters and z.
        rows = np.zeros((noises + moving, noises + self.size + 1))
        old = self._array[:moving]
        rows[:moving, :noises] = old[:, :noises] - old[:, noises:moving] @ push
        rows[:moving, 2 * noises :] = old[:, noises:]
        rows[moving:, : 2 * noises] = np.hstack([np.diag(-weights * np.asarray(decay)), np.diag(weights)])
        rows[moving:, -1] = weights * np.asarray(drift)
        # Householder reflections keep the digits of light rows only if the heavy ones come first.
        heavy_first = np.argsort(-np.abs(rows[:, : noises + moving]).max(1))
        rows = np.asarray(np.linalg.qr(rows[heavy_first], mode="r"))
        self._array[:moving] = rows[noises:, noises:]
        self._steps.append((rows[:noises], push))

    def estimate(self) -> Estimate:
        """All parameters in the present batch. Raises `LinAlgError` if some are not determined."""
        from scipy.linalg import solve_triangular

        system = np.vstack([self._array[: self._solved], self._unsolved])
        solved = solve_triangular(system[:, :-1], np.column_stack([np.eye(self.size), system[:, -1]]))
        return Estimate(solved[:, -1], solved[:, :-1])

    def smooth(self) -> tuple[list[Estimate], Estimate]:
        """`p` and `x` of every batch given all the data, and the constants, which are the same in all."""
        last = self.estimate()
        states, noises = self._steps[0][1].shape if self._steps else (0, 0)
        moving = noises + states
        # The mean is one more column of the root: both go back in time by the same linear map.
        both = np.hstack([last.mean[:, None], last.root, np.zeros((self.size, noises * len(self._steps)))])
        batches = [both[:moving].copy()]
        for number, (rows, push) in enumerate(reversed(self._steps)):
            known = -rows[:, noises:-1] @ both
            known[:, 0] += rows[:, -1]
            known[:, 1 + self.size + noises * number :][:, :noises] += np.eye(noises)
            both[:noises] = np.linalg.solve(rows[:, :noises], known)
            both[noises:moving] -= push @ both[:noises]
            batches.append(both[:moving].copy())
        constants = Estimate(both[moving:, 0], both[moving:, 1:])
        return [Estimate(batch[:, 0], batch[:, 1:]) for batch in reversed(batches)], constants
