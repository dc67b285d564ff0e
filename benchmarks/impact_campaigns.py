"""The impact campaigns: misses by shape, phase and onboard model, and under faults.

python benchmarks/impact_campaigns.py [shapes] [faults] [--out DIR] [--workers N]

The real shapes come from the folder that OPTNAV_TEST_DATA names. With `--out` the campaigns are kept, and resume.
"""

import argparse
import math
import os
import tempfile
from pathlib import Path

import numpy as np

from optnav.geometry.rotations import look_along, unit
from optnav.missions import load_mission, run_mission
from optnav.missions.impact.truth import start_state

REAL_SHAPES = {
    "Eros": "eros_gaskell_49k.obj",
    "Itokawa": "25143itokawa.tab",
    "Apophis": "apophis.obj",
    "Bennu": "101955bennu.tab",
}


def campaign(label: str, name: str, settings: dict, runs: int, options: argparse.Namespace) -> None:
    folder = options.out / "".join(letter if letter.isalnum() else "-" for letter in label)
    results = run_mission(load_mission(name, settings), folder, runs, workers=options.workers)
    miss, summary = results.column("miss_m"), results.summary
    print(
        f"{label:<40} {summary['runs']:>3} runs, {summary['hits']:>3} hit, {summary['failed']} failed; "
        f"miss mean {np.nanmean(miss):5.2f} m, worst {np.nanmax(miss):5.2f} m, {np.sum(miss > 4):>2} over 4 m; "
        f"Δv {np.nanmean(results.column('delta_v_mps')):.2f} m/s; NEES {summary['nees_mean']:.1f}",
        flush=True,
    )


def shapes(options: argparse.Namespace) -> None:
    bodies = {"round-50m": {}}
    if data := os.environ.get("OPTNAV_TEST_DATA"):
        bodies |= {
            body: {"body.shape": Path(data, "shapes", file), "body.units": "km"}
            for body, file in REAL_SHAPES.items()
        }
    else:
        print("OPTNAV_TEST_DATA is not set, so the real shapes are left out.")
    for name, how in (("impact-known-shape", "model"), ("impact", "blind")):
        for phase in (20, 60):
            for body, settings in bodies.items():
                runs = 100 if (how, phase) == ("model", 20) else 30
                campaign(
                    f"{body}, {phase}°, {how}", name, settings | {"approach.phase_deg": phase}, runs, options
                )


def star_beside_the_target(path: Path, magnitude: float, offset_px: float) -> Path:
    """The target starts at magnitude 5.8."""
    mission = load_mission("impact")
    toward = look_along(-start_state(mission.approach, mission.orbit)[:3])
    x, y, z = unit([offset_px, 0, mission.camera.geometry.fx_px]) @ toward
    ra, dec = math.degrees(math.atan2(y, x)) % 360, math.degrees(math.asin(z))
    path.write_text(f"ra_deg,dec_deg,magnitude\n{ra:.8f},{dec:.8f},{magnitude}\n")
    return path


def faults(options: argparse.Namespace) -> None:
    bright = {"stars.catalog_file": star_beside_the_target(options.out / "bright.csv", 3, 100)}
    alike = {"stars.catalog_file": star_beside_the_target(options.out / "alike.csv", 5.3, 100)}
    unknown = {"tracker.star_catalog": False}
    cases = {
        "20% of frames dropped": {"imaging.dropped_fraction": 0.2},
        "50,000 cosmic rays a frame": {"camera.sensor.cosmic_rays_per_frame": 50_000},
        "magnitude 3 star, in the catalog": bright,
        "magnitude 3 star, unknown": bright | unknown,
        "magnitude 5.3 star, unknown": alike | unknown,
        "star tracker 1″, frame delay 2 s": {"imaging.star_tracker_arcsec": 1, "imaging.delay_s": 2},
    }
    for label, settings in cases.items():
        campaign(label, "impact", settings, 20, options)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["shapes", "faults"])
    parser.add_argument("--out", type=Path)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        options.out = options.out or Path(scratch)
        options.out.mkdir(parents=True, exist_ok=True)
        for part in options.parts:
            {"shapes": shapes, "faults": faults}[part](options)


if __name__ == "__main__":
    main()
