"""Fit the crater detector's network, and write its weights into the package.

    OPTNAV_TEST_DATA=... python benchmarks/crater_network/fit.py

It takes about ten minutes on one core, and needs nothing but NumPy.
"""

import math
import os
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from examples import Example, mars, renders

from optnav.core.seeds import stream
from optnav.vision.landmarks import network
from optnav.vision.landmarks.detect import corrected
from optnav.vision.landmarks.network import LAYERS, forward, judge, probability
from optnav.vision.landmarks.scales import PATCH, Light, Scales
from optnav.vision.landmarks.thinning import distinct

BODIES, FRAMES, EPOCHS, BATCH = 12, 20, 16, 128
MINING_EPOCHS = (2, 8)


class Pool:
    """One image's places to learn from."""

    def __init__(self, example: Example) -> None:
        self.example, self.sun = example, example.sun / abs(example.sun)
        x, y, a, b, angle = example.ellipse_px.T
        self.center, self.size = x + 1j * y, 2 * np.sqrt(a * b)
        self.shape = np.log(a / b) / 2 * np.exp(2j * np.radians(angle))
        scales = Scales(example.image)
        self.bowls = np.array(scales.propose(Light(self.sun), 9)[:2])
        self.voters = np.array(scales.propose(None, 13))
        self.voters = self.voters[:, np.argsort(-np.abs(self.voters[2]))[:300]]
        self.scales, self.hard = scales, self.bowls[:, ::12]

    def mine(self, weights, turn: int) -> None:
        """Add the places that the network takes for craters, both as proposed and as it corrects them."""
        bowls = self.bowls[:, turn :: len(MINING_EPOCHS)]
        center, size, sun = bowls[0], bowls[1].real, np.full(bowls.shape[1], self.sun)
        outputs = judge(weights, self.scales.patches(center, size, sun))
        score = probability(outputs[:, network.CRATER])
        likely = np.argsort(-score)[: min(np.sum(score > 0.08), len(score) // 6)]
        moved = np.array(corrected(center, size, sun, outputs))[:, likely]
        moved = moved[:, distinct(moved[0], moved[1].real, score[likely])]
        self.hard = np.hstack([self.hard[:, : self.hard.shape[1] * turn], bowls[:, likely[::2]], moved])

    def _targets(self, center, size, sun):
        """What the network should say of each place, and how much each output counts."""
        target, weight = np.zeros((2, len(center), 7), np.float32)
        weight[:, network.CRATER] = size > self.example.complete_px
        if not len(self.size):
            return target, weight
        offset, ratio = (self.center - center[:, None]) / self.size, np.log(self.size / size[:, None])
        miss = np.maximum(np.abs(offset) / 0.3, np.abs(ratio) / 0.42)
        rows, best = np.arange(len(center)), miss.argmin(axis=1)
        miss, clear = miss[rows, best], self.example.clear[best]
        shift, shape = (self.center[best] - center) / (size * sun), self.shape[best] / sun**2
        target[:, 2:] = np.column_stack([shift.real, shift.imag, ratio[rows, best], shape.real, shape.imag])
        target /= network.UNIT
        target[:, network.CRATER] = miss < 1
        weight[:, network.CRATER] = np.where(miss < 1, clear, (miss > 1.3) * weight[:, network.CRATER])
        weight[:, 2:] = 0.4 * ((miss < 1.3) & clear)[:, None]
        return target, weight

    def draw(self, rng):
        """One epoch's patches, targets and weights."""
        easy = self.bowls[:, rng.random(self.bowls.shape[1]) < 0.015]
        hard = self.hard[:, rng.random(self.hard.shape[1]) < 0.45]
        known = np.array([self.center, self.size])[:, self.example.clear & (self.size > 7)]
        center, size = np.hstack([hard, easy, known[:, rng.random(known.shape[1]) < 0.5]])
        noise = rng.normal(size=(4, len(center)))
        size = size.real * np.exp(0.06 * noise[0])
        center, sun = center + 0.03 * size * (noise[1] + 1j * noise[2]), self.sun * np.exp(0.15j * noise[3])
        target, weight = self._targets(center, size, sun)
        used = weight.any(axis=1)
        place, width, shading = self.voters[:, rng.random(self.voters.shape[1]) < 0.07]
        way, vote, say = shading / np.abs(shading), *np.zeros((2, len(place), 7), np.float32)
        vote[:, network.SUN], say[:, network.SUN] = (
            (way / self.sun).real > 0,
            0.5 * abs((way / self.sun).real),
        )
        patches = self.scales.patches(
            *map(np.hstack, [(center[used], place), (size[used], width.real), (sun[used], way)])
        )
        target, weight = np.vstack([target[used], vote]), np.vstack([weight[used], say])
        over = rng.random(len(patches)) < 0.5
        patches[over] = patches[over, ::-1]
        target[over] *= network.MIRROR
        return patches.astype(np.float16), target, weight


def gradients(weights, patches, target, weight):
    """The loss (cross-entropy for the two logits, Huber for the rest) and its derivatives by each layer."""
    tape = []
    outputs = forward(weights, patches, tape)
    error = np.hstack(
        [probability(outputs[:, :2]) - target[:, :2], np.clip(2 * (outputs - target)[:, 2:], -1, 1)]
    )
    slope, found = (error * weight / len(patches)).astype(np.float32), []
    for (side, stride, _), (matrix, _), (signal, seen) in reversed(
        list(zip(LAYERS, weights, tape, strict=True))
    ):
        slope = slope.reshape(-1, matrix.shape[1])
        found.append((seen.reshape(len(slope), -1).T @ slope, np.ones(len(slope), np.float32) @ slope))
        if len(found) == len(LAYERS):
            break
        back, reach = np.zeros_like(signal), stride * seen.shape[1]
        for (j, i), part in zip(np.ndindex(side, side), np.split(matrix, side * side), strict=True):
            back[:, j : j + reach : stride, i : i + reach : stride] += (slope @ part.T).reshape(
                *seen.shape[:3], -1
            )
        slope = back * (signal > 0)
    return (np.abs(error) * weight).sum(axis=0) / (weight.sum(axis=0) + 1e-9), found[::-1]


def fit(examples: Sequence[Example], epochs: int = EPOCHS):
    """The weights after each epoch, by Adam with weight decay on a cosine schedule."""
    rng, weights, channels = stream(0), [], 1
    for side, _, width in LAYERS:
        matrix = rng.normal(0, math.sqrt(1.5 / (side * side * channels)), (side * side * channels, width))
        weights.append((matrix.astype(np.float32), np.zeros(width, np.float32)))
        channels = width
    flat = [array for layer in weights for array in layer]
    means, squares = ([np.zeros_like(array) for array in flat] for _ in range(2))
    pools, steps = [Pool(example) for example in examples], 0
    for epoch in range(epochs):
        for pool in pools if epoch in MINING_EPOCHS else ():
            pool.mine(weights, MINING_EPOCHS.index(epoch))
        patches, target, weight = map(
            np.concatenate,
            zip(*(pool.draw(rng) for pool in pools for _ in range(pool.example.repeats)), strict=True),
        )
        batches, errors = np.array_split(rng.permutation(len(patches)), len(patches) // BATCH), []
        for number, rows in enumerate(batches):
            steps += 1
            rate = (
                1.5e-3
                * min(steps / 300, 1)
                * (1 + math.cos(math.pi * (epoch + number / len(batches)) / epochs))
            )
            batch = patches[rows].astype(np.float32).reshape(-1, PATCH, PATCH)
            error, found = gradients(weights, batch, target[rows], weight[rows])
            errors.append(error)
            slopes = (array for layer in found for array in layer)
            for array, slope, mean, square in zip(flat, slopes, means, squares, strict=True):
                mean += (
                    0.1 * (slope - mean) + 1e-20
                )  # the small terms keep denormal numbers, which are slow, away
                square += 0.01 * (slope * slope - square) + 1e-20
                array -= rate * (mean / (np.sqrt(square) + 1e-7) + 0.03 * array)
        print(
            f"epoch {epoch}: {len(patches)} patches, errors {np.mean(errors, axis=0).round(3)}",
            file=sys.stderr,
        )
        yield weights


def save(weights) -> None:
    arrays = {
        f"{name}{n}": layer[k] for n, layer in enumerate(weights) for k, name in enumerate(("matrix", "bias"))
    }
    np.savez_compressed(
        network.WEIGHTS_FILE, **{name: array.astype(np.float16) for name, array in arrays.items()}
    )


if __name__ == "__main__":
    real = list(mars(Path(os.environ["OPTNAV_TEST_DATA"])))
    *_, fitted = fit([example for number in range(BODIES) for example in renders(number, FRAMES)] + real)
    save(fitted)
