"""Frames per second of a dataset, written to disk: against Mitsuba, and with one worker against two.

The frame is the reference one, with the point-spread function, noise, a mask and labels.

    python benchmarks/dataset_speed.py [--frames 300] [--rounds 3] [--commands]
"""

import argparse
import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import cv2
import numpy as np
import trimesh
from design_frame import ALBEDO, VIEW, camera_config, design_view, lumpy_body, mitsuba_peer

from optnav.datasets import Recipe, generate_dataset
from optnav.shapes import Body

CAMERA = camera_config(psf_sigma_px=0.7)
CONTROL = """
import time, numpy
values, count, end = numpy.random.default_rng(0).random(1 << 20), 0, time.time() + 3
while time.time() < end:
    count += numpy.sort(values).size
print(count)
"""


def design_recipe(body: Body, folder: Path) -> Recipe:
    trimesh.Trimesh(body.mesh.vertices_m, body.mesh.facets, process=False).export(folder / "lumpy.ply")
    shape = {"shape": str(folder / "lumpy.ply"), "units": "m", "surface": {"albedo": ALBEDO}}
    return Recipe(body=shape, camera=CAMERA, view=VIEW, dataset={"depth": False})


def toml_lines(table: dict, prefix: str = "") -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from toml_lines(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key} = {json.dumps(value)}\n"


def peer_writer(body: Body, folder: Path) -> Callable[[int, int], None]:
    """Mitsuba, then OpenCV's blur, NumPy's noise and OpenCV's PNG writer.

    Its mask is the lit pixels, which spares it a second pass. With two threads, one frame's noise and files
    overlap another's.
    """
    view, sensor = design_view(body), CAMERA.sensor
    draw = mitsuba_peer(body, CAMERA.geometry, view)
    electrons_per_i_over_f = CAMERA.electron_rate() * CAMERA.exposure_s

    def finish(index: int, i_over_f: np.ndarray) -> None:
        rng = np.random.default_rng(index)
        mean = cv2.GaussianBlur(i_over_f, (0, 0), CAMERA.psf_sigma_px) * electrons_per_i_over_f
        electrons = rng.poisson(mean) + rng.normal(0, sensor.read_noise_e, mean.shape)
        image = np.clip(electrons / sensor.gain_e_per_dn + sensor.bias_dn + 0.5, 0, 65535).astype(np.uint16)
        cv2.imwrite(str(folder / f"{index}.png"), image)
        cv2.imwrite(str(folder / f"{index}-mask.png"), (i_over_f > 0) * np.uint8(255))
        labels = {"position_body_m": view.position_body_m.tolist(), "sun_body": view.sun_body.tolist()}
        (folder / f"{index}.json").write_text(json.dumps(labels))

    def write(frames: int, threads: int) -> None:
        if threads == 1:
            for index in range(frames):
                finish(index, draw())
            return
        with ThreadPoolExecutor(threads) as pool:
            for job in [pool.submit(finish, index, draw()) for index in range(frames)]:
                job.result()

    return write


def cpu_seconds() -> float:
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def timed(name: str, frames: int, job: Callable[[], object]) -> float:
    start, cpu = time.perf_counter(), cpu_seconds()
    job()
    rate, cpu_ms = frames / (time.perf_counter() - start), 1000 * (cpu_seconds() - cpu) / frames
    print(
        f"{name:<34}{rate:7.2f} frames/s {cpu_ms:7.1f} ms of CPU a frame, {rate * cpu_ms / 1000:.2f} cores",
        flush=True,
    )
    return rate


def second_core_gain() -> float:
    """What the machine gives: the work of two unrelated NumPy processes over that of one, in three seconds."""

    def work(processes: int) -> int:
        command = [sys.executable, "-c", CONTROL]
        jobs = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(processes)]
        return sum(int(job.communicate()[0]) for job in jobs)

    return work(2) / work(1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=300, help="for optnav; the peer gets a twentieth")
    parser.add_argument("--rounds", type=int, default=3, help="of one worker and two, in turns")
    parser.add_argument(
        "--commands", action="store_true", help="time whole commands, with imports and report"
    )
    options = parser.parse_args()
    frames = options.frames
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    with tempfile.TemporaryDirectory() as name:
        folder, body, few = Path(name), lumpy_body(), max(frames // 20, 4)
        recipe, peer = design_recipe(body, folder), peer_writer(body, folder)

        def ours(count: int, workers: int) -> None:
            with tempfile.TemporaryDirectory() as out:
                generate_dataset(recipe.changed({"dataset.count": count}), out, workers=workers)

        def command(workers: int) -> None:
            with tempfile.TemporaryDirectory() as out:
                flags = ["--count", str(frames), "--workers", str(workers), "--out", out]
                generate = [sys.executable, "-m", "optnav", "dataset", "generate", folder / "recipe.toml"]
                subprocess.run([*generate, *flags], check=True, capture_output=True)

        (folder / "recipe.toml").write_text("".join(toml_lines(recipe.table())))
        ours(2, 1), peer(2, 1)  # both compile their kernels
        plain = timed("Mitsuba, NumPy, OpenCV", few, lambda: peer(few, 1))
        piped = timed("  with noise and files on threads", few, lambda: peer(few, 2))
        job = command if options.commands else partial(ours, frames)
        rates = [
            [
                timed(f"optnav, {frames} frames, --workers {count}", frames, partial(job, count))
                for count in (1, 2)
            ]
            for _ in range(options.rounds)
        ]
    two, gain = statistics.median(two for _, two in rates), statistics.median(two / one for one, two in rates)
    print(f"two workers over Mitsuba: {two / plain:.2f} (target 3); over it on threads: {two / piped:.2f}")
    print(f"two workers over one, median: {gain:.2f} (target 1.7)")
    print("two unrelated processes over one:", *(f"{second_core_gain():.2f}" for _ in range(options.rounds)))


if __name__ == "__main__":
    main()
