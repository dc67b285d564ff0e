"""Time per frame and peak memory of `optnav dataset generate`, from 2,000 to 20,000 small frames.

python benchmarks/dataset_growth.py [--workers 2]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

RECIPE = """
[body]
shape = "sphere"
facets = 1280
[camera]
width = 64
height = 64
samples = 2
[vary]
"view.range_km" = { log_uniform = [15, 150] }
"view.phase_deg" = { uniform = [0, 120] }
"view.orientation" = "random"
"""


def measure(recipe: Path, count: int, workers: int) -> tuple[float, float, float]:
    """Wall and CPU milliseconds a frame after the first 200, and the sum of all processes' peak megabytes."""
    out = recipe.with_name(str(count))
    flags = ["--out", out, "--count", count, "--workers", workers]
    command = [sys.executable, "-m", "optnav", "dataset", "generate", *map(str, [recipe, *flags])]
    parent = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    peaks, used, marks, done, offset = {}, {}, [], 0, 0
    while parent.poll() is None:
        time.sleep(0.1)
        try:
            for process in (parent, *parent.children()):
                peaks[process.pid] = max(peaks.get(process.pid, 0), process.memory_info().rss)
                used[process.pid] = sum(process.cpu_times()[:2])
            with (out / "journal.log").open("rb") as journal:
                journal.seek(offset)
                done, offset = done + journal.read().count(b"\n"), journal.tell()
        except (psutil.Error, FileNotFoundError):
            continue
        if 200 <= done < count:
            marks.append((done, time.perf_counter(), sum(used.values())))
    if parent.returncode:
        sys.exit(f"failed: {' '.join(command)}")
    frames, wall_s, cpu_s = (last - first for first, last in zip(marks[0], marks[-1], strict=True))
    return 1000 * wall_s / frames, 1000 * cpu_s / frames, sum(peaks.values()) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=2)
    workers = parser.parse_args().workers
    with tempfile.TemporaryDirectory() as name:
        (recipe := Path(name) / "small.toml").write_text(RECIPE)
        few, many = (measure(recipe, count, workers) for count in (2000, 20_000))
    print(f"{'':<22}{'2,000':>9}{'20,000':>9}   change (target: within 10%)")
    for label, a, b in zip(("ms a frame", "ms of CPU a frame", "peak memory, MB"), few, many, strict=True):
        print(f"{label:<22}{a:9.2f}{b:9.2f}   {b / a - 1:+.1%}")


if __name__ == "__main__":
    main()
