"""Errors of the center finders: `auto` on `approach`, and `template` and `limb` on real shapes.

python benchmarks/center_finders.py approach
OPTNAV_TEST_DATA=... python benchmarks/center_finders.py shapes
"""

import argparse
import os
import tempfile
from pathlib import Path

from optnav.evaluate import evaluate_centroid
from optnav.evaluate.scoring import by_method, statistics

SHAPES = {
    "Eros": "eros_gaskell_49k.obj",
    "Itokawa": "25143itokawa.tab",
    "Apophis": "apophis.obj",
    "Bennu": "101955bennu.tab",
}
DIAMETERS_PX, PHASES_DEG = (5, 20, 60, 200), (20, 55, 90)
SIDE_PX, FOCAL_PX = 512, 117_339  # the middle of the narrow camera


def study(methods, count, workers, overrides=()):
    with tempfile.TemporaryDirectory() as out:
        return evaluate_centroid(
            "approach", out, methods, count=count, overrides=overrides, workers=workers
        ).rows


def approach(views, workers):
    rows = study(["auto"], 13 * views, workers)
    far = statistics([row for row in rows if row["range_m"] >= 1.4999e6])
    near, every = statistics([row for row in rows if row["range_m"] < 3.001e5]), statistics(rows)
    print(f"auto found {every['found']} of {every['frames']}")
    print(f"from 1,500 km out: {far['rms_px']:.3f} px RMS; at 300 km: {near['rms_px']:.3f} px RMS")
    print(f"worst: {every['worst_arcsec']:.2f} arcsec")


def shape_rows(file, exact, views, workers):
    settings = {
        "body.shape": Path(os.environ["OPTNAV_TEST_DATA"], "shapes", file),
        "body.units": "km",
        "body.mean_diameter_m": 50,
        "camera.width": SIDE_PX,
        "camera.height": SIDE_PX,
        "camera.fx_px": FOCAL_PX,
        "vary.view.range_km": {"grid": [0.05 * FOCAL_PX / size for size in DIAMETERS_PX]},
        "vary.view.phase_deg": {"grid": list(PHASES_DEG)},
        "vary.view.offset_x_px": {"uniform": [-20, 20]},
        "vary.view.offset_y_px": {"uniform": [-20, 20]},
        "onboard.exact": exact,
        "seed": list(SHAPES.values()).index(file),
    }
    count = views * len(DIAMETERS_PX) * len(PHASES_DEG)
    return study(["template", "limb"], count, workers, settings)


def shapes(views, workers):
    for exact, key in ((True, "rms_px"), (False, "rms_percent")):
        found = {name: shape_rows(file, exact, views, workers) for name, file in SHAPES.items()}
        for method, rows in by_method([row for part in found.values() for row in part]).items():
            total = statistics(rows)
            print(f"\n{method}, {'exact' if exact else 'degraded'} model, {key}: {total[key]:.3f}", end="; ")
            print(
                f"found {total['found']} of {total['frames']}; error/claimed {total['rms_px'] / total['sigma_px']:.2f}"
            )
            print(*(f"{name} {statistics(by_method(part)[method])[key]:.3f}" for name, part in found.items()))
            for phase in PHASES_DEG:
                cells = (
                    [
                        row
                        for row in rows
                        if (round(row["phase_deg"]), round(row["diameter_px"])) == (phase, size)
                    ]
                    for size in DIAMETERS_PX
                )
                print(
                    f"{phase}°:", *(f"{statistics(cell)[key]:.3f}" for cell in cells), f"at {DIAMETERS_PX} px"
                )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", choices=["approach", "shapes"])
    parser.add_argument("--views", type=int, help="for each case; default 30 on approach, 5 on shapes")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    chosen, views = {"approach": (approach, 30), "shapes": (shapes, 5)}[arguments.study]
    chosen(arguments.views or views, arguments.workers)
