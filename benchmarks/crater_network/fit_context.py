"""Fit the detector's second opinion to the network that fit.py made, and write it into the package.

OPTNAV_TEST_DATA=... python benchmarks/crater_network/fit_context.py
"""

import os
from pathlib import Path

import numpy as np
from examples import Example, mars, renders
from fit import BODIES
from scipy.optimize import minimize

from optnav.evaluate.craters.hits import hits
from optnav.vision.landmarks import context, network
from optnav.vision.landmarks.detect import MIN_DIAMETER_PX, find_rims, rim_ellipses
from optnav.vision.landmarks.scales import Light, Scales

FRAMES, HIDDEN, DECAY = 3, 8, 3.0


def labelled(example: Example) -> np.ndarray:
    """For each rim that the labels can judge: whether it is right, its weight, and its features."""
    rims = find_rims(
        Scales(example.image), Light(example.sun), MIN_DIAMETER_PX, None, network.stored_weights()
    )
    if not len(rims.logit):
        return np.empty((0, 12))
    ellipses = rim_ellipses(rims, np.ones(2))
    right = hits(ellipses, rims.logit, example.ellipse_px) >= 0
    table = np.column_stack([right, np.full(len(right), example.repeats), context.features(rims)])
    return table[2 * ellipses[:, 2] >= max(1.2 * example.complete_px, MIN_DIAMETER_PX)]


def fit(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    right, weight, table = rows[:, 0], rows[:, 1], np.column_stack([rows[:, 2:], np.ones(len(rows))])
    inputs = table.shape[1]

    def split(flat):
        return flat[: inputs * HIDDEN].reshape(inputs, HIDDEN), flat[inputs * HIDDEN :]

    def loss(flat):
        hidden, output = split(flat)
        middle = np.tanh(table @ hidden)
        logit = table @ output[:inputs] + middle @ output[inputs:]
        error = weight * (network.probability(logit) - right)
        back = table.T @ (np.outer(error, output[inputs:]) * (1 - middle**2))
        slope = np.concatenate([back.ravel(), error @ table, error @ middle]) + DECAY * flat
        return weight @ (np.logaddexp(0, logit) - right * logit) + DECAY / 2 * flat @ flat, slope

    start = np.random.default_rng(0).normal(0, 0.2, inputs * HIDDEN + inputs + HIDDEN)
    return split(minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 200}).x)


if __name__ == "__main__":
    examples = [example for number in range(BODIES) for example in renders(number, FRAMES)]
    examples.append(next(mars(Path(os.environ["OPTNAV_TEST_DATA"]))))
    hidden, output = fit(np.vstack([labelled(example) for example in examples]))
    np.savez(context.WEIGHTS_FILE, hidden=hidden, output=output)
