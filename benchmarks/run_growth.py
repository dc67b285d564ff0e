"""Time and peak memory of `optnav run`, report included, for ten times the runs. Target: at most eleven times.

python benchmarks/run_growth.py [MISSION] [--runs 100] [--measurements ideal] [--workers 1]

A small campaign is mostly start-up and report, so the cost of each further run is given too.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time


def measure(options: argparse.Namespace, runs: int) -> tuple[float, float, float]:
    """Wall and CPU seconds, and the largest process's peak megabytes."""
    with tempfile.TemporaryDirectory() as out:
        flags = ["--runs", runs, "--measurements", options.measurements, "--workers", options.workers]
        command = [sys.executable, "-m", "optnav", "run", options.mission, "--out", out, *map(str, flags)]
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        if process.returncode:
            sys.exit(f"failed: {' '.join(command)}")
        megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
        return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mission", nargs="?", default="impact")
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--measurements", default="ideal")
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    measure(options, 1)  # compiles, and makes the body
    one, few, many = (measure(options, runs) for runs in (1, options.runs, 10 * options.runs))
    print(f"{options.mission:<18}{1:>8}{options.runs:>8,}{10 * options.runs:>8,}   ratio (target 11)")
    for label, *values in zip(("seconds", "seconds of CPU", "peak memory, MB"), one, few, many, strict=True):
        print(f"{label:<18}{''.join(f'{value:8.1f}' for value in values)}   {values[2] / values[1]:.1f}")
    early, late = (few[1] - one[1]) / max(options.runs - 1, 1), (many[1] - few[1]) / (9 * options.runs)
    print(f"ms of CPU for each further run: {1000 * early:.0f}, then {1000 * late:.0f}")


if __name__ == "__main__":
    main()
