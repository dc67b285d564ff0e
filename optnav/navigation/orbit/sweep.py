"""One pass of the filter and smoother over all batches, about a given motion."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from optnav.core.arrays import Array
from optnav.navigation.orbit.measurements import PIXEL, Rows
from optnav.navigation.orbit.model import MOVING, Motion
from optnav.navigation.srif import Srif

ESTIMATE, CONSIDER, HOLD = range(3)
_PINNED = 1e-18
"""The σ, in SI, that keeps a moving parameter in place when it is not estimated."""
_NEGLIGIBLE = 0.01
"""Star-tracker error is left out where it adds less than this share to any variance."""


@dataclass(frozen=True, eq=False)
class Prior:
    """What is known before the data, and what to do with each parameter."""

    mean: Array
    sigma: Array
    """Zero holds a parameter. For the acceleration it is the steady σ of the process."""
    treatment: Array
    """`ESTIMATE`; `CONSIDER`, which leaves it alone but counts its σ in the covariance; or `HOLD`."""
    correlation_s: float
    """Of the acceleration."""

    def treated(self, treatment: int) -> Array:
        """A mask of the parameters."""
        return np.asarray(np.where(self.sigma > 0, self.treatment, HOLD) == treatment)


@dataclass(frozen=True, eq=False)
class Spread:
    """Smoothed quantities of all parameters in all batches. Their last axis may be unit errors."""

    moving: Array
    """`(batches + 1, 9, ...)`."""
    constant: Array
    """`(the other parameters, ...)`."""

    def of_batch(self, batch: int) -> Array:
        return np.concatenate([self.moving[batch], self.constant])

    def mapped(self, partials: Array, batches: Array) -> Array:
        """`partials` `(n, leading parameters)` times the quantities of each row's own batch."""
        result: Array = partials[:, MOVING:] @ self.constant[: partials.shape[1] - MOVING]
        for batch in np.unique(batches):
            own = batches == batch
            result[own] += partials[own, :MOVING] @ self.moving[batch]
        return result

    def widened(self, sigma: Array) -> "Spread":
        """A root, with a further independent error in each of the last parameters."""
        more = np.zeros((len(self.constant), len(sigma)))
        more[-len(sigma) :] = np.diag(sigma)
        return Spread(
            np.pad(self.moving, [(0, 0), (0, 0), (0, len(sigma))]), np.hstack([self.constant, more])
        )


def _considered_noise(prior: Prior, pushes: Array, decay: float) -> Array:
    """`(batches + 1, 9, k)`: the moving parameters by the k unit draws of an acceleration that is considered."""
    count = len(pushes) + 1
    effect = np.zeros((count, MOVING, 3 * count if prior.treated(CONSIDER)[0] else 0))
    for batch in range(count if effect.size else 0):
        if batch:
            effect[batch, :3] = decay * effect[batch - 1, :3]
            effect[batch, 3:] = effect[batch - 1, 3:] + pushes[batch - 1] @ effect[batch - 1, :3]
        fresh = math.sqrt(1 - decay**2) if batch else 1
        effect[batch, :3, 3 * batch : 3 * batch + 3] = np.diag(fresh * prior.sigma[:3])
    return effect


def _decorrelated(rows: Rows, own: Array, system: Array) -> Array:
    """The system of rows `own`, with the star-tracker error that a picture's rows share made white."""
    pixels = rows.kind[own] == PIXEL
    shared, times = rows.by_attitude[own[pixels]], rows.time_s[own[pixels]]
    if np.square(shared).sum() > _NEGLIGIBLE:
        root = np.linalg.cholesky(np.eye(len(times)) + shared @ shared.T * (times == times[:, None]))
        system[pixels] = solve_triangular(root, system[pixels], lower=True, check_finite=False)
    return system


def sweep(
    motion: Motion, prior: Prior, rows: Rows, kept: Array, make_filter: Callable[..., Srif] = Srif
) -> tuple[Spread, Spread]:
    """The corrections to a motion from the rows that are `kept`, and the root of their covariance."""
    model, estimated = motion.model, prior.treated(ESTIMATE)
    decay, pushes = math.exp(-model.batch_s / prior.correlation_s), np.diff(motion.pushes, axis=0)
    noise = _considered_noise(prior, pushes, decay)
    # The moving parameters are always there. A considered position or velocity comes again, as a constant.
    solved = np.append(np.arange(MOVING), MOVING + np.flatnonzero(estimated[MOVING:]))
    considered = 3 + np.flatnonzero(prior.treated(CONSIDER)[3:])
    columns, draws = np.append(solved, considered), noise.shape[2]
    offset = prior.mean - np.append(motion.accelerations_mps2[0], motion.values[3:])
    sigma = np.where(estimated, prior.sigma, _PINNED)
    srif = make_filter(
        np.append(np.where(estimated, offset, 0)[solved], np.zeros(len(considered) + draws)),
        np.concatenate([sigma[solved], prior.sigma[considered], np.ones(draws)]),
        len(considered) + draws,
    )
    batches, nominal = model.batch_of(rows.time_s), motion.accelerations_mps2
    drifts = np.vstack([decay * nominal[:-1] - nominal[1:], np.zeros(3)])
    for batch, push in enumerate(pushes):
        own = np.flatnonzero(kept & (batches == batch))
        partials = rows.partials[own]
        system = np.column_stack(
            [partials[:, columns], partials[:, :MOVING] @ noise[batch], rows.residual[own]]
        )
        system = _decorrelated(rows, own, system)
        srif.update(system[:, :-1], system[:, -1])
        srif.advance(push, decay, sigma[:3] * math.sqrt(1 - decay**2), drifts[batch])

    smoothed, constants = srif.smooth()
    both, count = np.column_stack([constants.mean, constants.root]), len(columns) - MOVING
    spread = np.zeros((model.size, both.shape[1]))
    spread[columns[MOVING:]] = both[:count]
    moving = np.array([np.column_stack([batch.mean, batch.root]) for batch in smoothed])
    moving += spread[:MOVING] + noise @ both[count:]
    return Spread(moving[..., 0], spread[MOVING:, 0]), Spread(moving[..., 1:], spread[MOVING:, 1:])
