"""The renderer against closed forms, Embree, OpenCV and its own second back end. Needs OPTNAV_TEST_DATA."""

import itertools
import math
import os
import sys
from pathlib import Path

import cv2
import numpy as np

from optnav.render import Scene, make_renderer, render
from optnav.render.view import resolve_view

sys.path.append(str(Path(__file__).parents[1] / "tests/render"))
from test_against_embree import embree_truth

SPHERE = Scene().changed({"body.shape": "sphere", "body.mean_diameter_m": 100, "body.surface.albedo": 0.15})


def sphere() -> None:
    rng, flux, center, share = np.random.default_rng(0), [], [], []
    for diameter, phase_deg in itertools.product(np.geomspace(0.2, 200, 31), (0, 20, 45, 70, 90, 120)):
        x, y = rng.uniform(-1, 1, 2)
        view = {"range_km": 1e5 / diameter, "phase_deg": phase_deg, "offset_x_px": x, "offset_y_px": y}
        frame = render(
            SPHERE.changed({"camera": {"width": 230, "height": 220, "fx_px": 1e6}, "view": view}), False
        )
        phase = math.radians(phase_deg)
        lit = (math.pi - phase) * math.cos(phase) + math.sin(phase)
        flux.append(abs(frame.i_over_f.sum(dtype=float) / (0.15 * diameter**2 / 6 * lit) - 1))
        shift = diameter * 3 * math.pi / 32 * math.sin(phase) * (1 + math.cos(phase)) / lit
        error = math.dist(
            frame.labels["center_of_brightness_px"], np.add(frame.labels["center_px"], (shift, 0))
        )
        center.append(error) if diameter <= 40 else share.append(error / diameter)
    print(
        f"Lambert sphere, worst of {len(flux)}: flux {max(flux):.2%}, "
        f"center {max(center):.4f} px, above 40 px {max(share):.4%}"
    )
    labels = render(SPHERE.changed({"view": {"range_km": 30_000, "phase_deg": 0}}), False).labels
    expected = 5 * math.log10(1329 / (0.1 * math.sqrt(0.1)) * 30_000 / 149_597_870.7)
    print(f"Its magnitude is off by {labels['apparent_magnitude'] - expected:.4f}")


def comet(data: Path) -> None:
    embree, depths, pyrender = [], [], []
    for seed in range(8):
        body = {"shape": data / "shapes/67P-CG_42.obj", "units": "km"}
        scene = Scene().changed(
            {"seed": seed, "body": body, "view": {"orientation": "random", "phase_deg": 15 + 15 * seed}}
        )
        frame, other = render(scene, False), render(scene, False, backend="pyrender")
        facet, depth, lit = embree_truth(make_renderer(scene).body.mesh, scene.camera.geometry, frame.view)
        embree.append(np.sum(((facet >= 0) != frame.mask) | (lit != frame.lit)) / frame.mask.sum())
        error = np.abs(frame.depth_m / depth - 1)[frame.mask & (facet >= 0)]
        depths.append([*np.percentile(error, [50, 99.9]), np.mean(error > 1e-6)])
        pyrender.append(np.sum((other.mask != frame.mask) | (other.lit != frame.lit)) / frame.mask.sum())
    print(
        f"67P, worst of 8 views: mask and shadows agree with Embree on {1 - max(embree):.4%}, "
        f"with pyrender on {1 - max(pyrender):.3%}"
    )
    print("Relative depth error (median, 99.9%), and share over 1e-6:", np.max(depths, axis=0))


def lens(data: Path) -> None:
    camera = (
        Scene()
        .changed({"camera.calibration_file": data / "cameras/opencv_left_intrinsics.yml"})
        .camera.geometry
    )
    points = np.random.default_rng(0).uniform([-6, -5, 9], [6, 5, 12], (10_000, 3))
    pixels = cv2.projectPoints(points, np.zeros(3), np.zeros(3), camera.matrix, np.array(camera.distortion))[
        0
    ][:, 0]
    print(
        f"Projection differs from cv2.projectPoints by at most {np.abs(camera.project(points) - pixels).max():.1e} px"
    )


def photon_transfer() -> None:
    camera = {
        "width": 512,
        "height": 512,
        "samples": 1,
        "sensor": {"gain_e_per_dn": 2.7, "read_noise_e": 13, "gain_pattern": 0.02},
    }
    scene = SPHERE.changed({"camera": camera, "view": {"range_km": 0.06, "phase_deg": 0}})
    renderer, rng = make_renderer(scene), np.random.default_rng(0)
    view = resolve_view(scene.view, renderer.body, renderer.camera, rng)
    times = np.linspace(0, renderer.render(view).exposure_s, 12)
    pairs = np.array(
        [[renderer.render(view, rng, exposure_s=time).image for _ in range(2)] for time in times], float
    )
    variances = np.var(pairs[:, 0] - pairs[:, 1], axis=(1, 2)) / 2
    gain = 1 / np.polyfit(pairs.mean(axis=(1, 2, 3)), variances, 1)[0]
    print(
        f"Photon transfer: gain {gain:.3f} for 2.7 e/DN, "
        f"read noise {gain * math.sqrt(variances[0] - 1 / 12):.2f} for 13 e"
    )


if __name__ == "__main__":
    sphere()
    comet(Path(os.environ["OPTNAV_TEST_DATA"]))
    lens(Path(os.environ["OPTNAV_TEST_DATA"]))
    photon_transfer()
