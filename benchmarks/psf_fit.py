"""The `psf` method against the Cramér-Rao bound, and its speed beside photutils' `centroid_2dg`."""

import argparse
import time
import warnings

import numpy as np
from photutils.centroids import centroid_2dg
from scipy.special import ndtr

from optnav.render import CameraConfig
from optnav.vision import Context, find_center
from optnav.vision.detection import detect
from optnav.vision.gaussian import fit_gaussian

SIDE, GAIN, READ_E, BIAS_DN = 21, 4.0, 10.0, 100.0


def light(x, y, sigma, electrons, background=0.0):
    edges = np.arange(SIDE + 1) - 0.5
    return electrons * np.outer(*(np.diff(ndtr((edges - at) / sigma)) for at in (y, x))) + background


def bound(*true):
    """The least variance of x plus y, with flux and background unknown too."""
    slopes = [
        (light(*np.add(true, step)) - light(*np.subtract(true, step))).ravel() / 2e-4
        for step in 1e-4 * np.eye(5)[[0, 1, 3, 4]]
    ]
    information = slopes / (light(*true).ravel() + READ_E**2 + GAIN**2 / 12) @ np.transpose(slopes)
    return np.trace(np.linalg.inv(information)[:2, :2])


def frame(true, rng):
    electrons = rng.poisson(light(*true)) + rng.normal(0, READ_E, (SIDE, SIDE))
    return np.rint(electrons / GAIN + BIAS_DN).astype(np.uint16)


def context(sigma):
    return Context(CameraConfig(width=SIDE, height=SIDE, psf_sigma_px=sigma, sensor={"full_well_e": 250_000}))


def accuracy(trials, rng):
    print("sigma_px electrons | calibrated: error/bound error/claimed missed | bare image: the same")
    for sigma in (0.45, 0.7, 1.0, 1.5):
        for electrons in (800, 5000, 100_000):
            truths = [(*rng.uniform(9, 11, 2), sigma, electrons, 0.0) for _ in range(trials)]
            images, least = (
                [frame(true, rng) for true in truths],
                np.mean([bound(*true) for true in truths[:200]]),
            )
            print(f"{sigma:8} {electrons:9}", end="")
            for known in (context(sigma), Context()):
                centers = [find_center(image, known, "psf") for image in images]
                error = np.nanmean(
                    [
                        (c.x_px - t[0]) ** 2 + (c.y_px - t[1]) ** 2
                        for c, t in zip(centers, truths, strict=True)
                    ]
                )
                claimed = np.nanmean([np.trace(center.covariance_px2) for center in centers])
                missed = sum(not center.found for center in centers)
                print(f" | {np.sqrt(error / least):.3f} {np.sqrt(error / claimed):.3f} {missed}", end="")
            print()


def seconds(function, items):
    """CPU time for each item, in the best of five rounds."""
    rounds = []
    for _ in range(5):
        start = time.process_time()
        for item in items:
            function(item)
        rounds.append((time.process_time() - start) / len(items))
    return min(rounds)


def speed(rng):
    known = context(0.7)
    images = [frame((*rng.uniform(9, 11, 2), 0.7, 5000), rng) for _ in range(200)]
    with warnings.catch_warnings(action="ignore"):
        # Its best case: a tight cutout with no background, and the median, since it is slow to give up on some.
        theirs = np.median([seconds(centroid_2dg, [image[5:16, 5:16] - BIAS_DN]) for image in images[:9]])
    fit = seconds(fit_gaussian, [detect(image, known)[0] for image in images])
    whole = seconds(lambda image: find_center(image, known, "psf"), images)
    print(f"centroid_2dg: {1e6 * theirs:.0f} µs")
    print(f"the fit: {1e6 * fit:.0f} µs, {theirs / fit:.0f} times as fast")
    print(f"with background and detection: {1e6 * whole:.0f} µs, {theirs / whole:.0f} times as fast")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1500, help="for each case; 0 measures speed alone")
    trials, rng = parser.parse_args().trials, np.random.default_rng(0)
    if trials:
        accuracy(trials, rng)
    speed(rng)
