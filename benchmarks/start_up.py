"""Whole-process times of `--help`, a warm `render`, and `demo` with empty caches and again."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from optnav.core.bundled import bundled


def seconds(*arguments: str, cache: str | None = None) -> float:
    caches = {"NUMBA_CACHE_DIR": f"{cache}/kernels", "OPTNAV_CACHE": f"{cache}/bodies"} if cache else {}
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "optnav", *arguments], env=os.environ | caches, check=True, capture_output=True
    )
    return time.perf_counter() - start


def main() -> None:
    print(f"--help: {statistics.median(seconds('--help') for _ in range(5)):.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        for name in bundled("scene"):
            times = [seconds("render", name, "--out", folder) for _ in range(4)]
            print(f"render {name}: {statistics.median(times[1:]):.2f} s")
        for state in ("first", "again"):
            print(f"demo, {state}: {seconds('demo', '--out', f'{folder}/{state}', cache=folder):.1f} s")


if __name__ == "__main__":
    main()
