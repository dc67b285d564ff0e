"""Whole-process time of one `orbit` run, with warm caches. Targets: 20 s ideal, and 300 s on images.

python benchmarks/orbit_speed.py [images]
"""

import subprocess
import sys
import tempfile
import time


def seconds(measurements: str, *more: str) -> float:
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
        subprocess.run([*command, *more], check=True, capture_output=True)
        return time.perf_counter() - start


def main() -> None:
    measurements = sys.argv[1] if len(sys.argv) > 1 else "ideal"
    seconds(measurements, "--set=orbit.days=0.2", "--set=landmarks.count=10")  # compiles, and makes the body
    print(f"one orbit run, {measurements}: {seconds(measurements):.1f} s")


if __name__ == "__main__":
    main()
