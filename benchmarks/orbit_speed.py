"""Whole-process time of one `orbit` run, with warm caches. Targets: 20 s ideal, and 300 s on images.

python benchmarks/orbit_speed.py [images]
"""

import json
import subprocess
import sys
import tempfile
import time


def timed(measurements: str, *more: str) -> tuple[float, dict]:
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-m",
            "optnav",
            "run",
            "orbit",
            "--measurements",
            measurements,
            "--out",
            folder,
        ]
        start = time.perf_counter()
        done = subprocess.run([*command, "--json", *more], check=True, capture_output=True)
        return time.perf_counter() - start, json.loads(done.stdout)


def main() -> None:
    measurements = sys.argv[1] if len(sys.argv) > 1 else "ideal"
    timed(measurements, "--set=orbit.days=0.2", "--set=landmarks.count=10")  # compiles, and makes the body
    seconds, summary = timed(measurements)
    print(f"one orbit run, {measurements}: {seconds:.1f} s, {summary['failed']} failed")
    for name, column in summary["columns"].items():
        if "error" in name or name in (
            "nees_per_state",
            "pixel_residual_px",
            "edited_fraction",
            "iterations",
        ):
            print(f"  {name}: {column['mean']:.3g}")


if __name__ == "__main__":
    main()
