"""Times the loading of a 3-million-facet OBJ, and the making of each bundled body with an empty cache.

python benchmarks/shape_loading.py
"""

import multiprocessing
import os
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from optnav.core.bundled import bundled
from optnav.shapes import BodyConfig, load_body, simplify, write_mesh


def write(path: Path) -> None:
    write_mesh(load_body(BodyConfig(shape="round-50m", facets=3_010_000)).mesh, path)


def load(shape: str) -> str:
    wall, cpu = time.perf_counter(), time.process_time()
    facets = len(load_body(BodyConfig(shape=shape)).mesh.facets)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return f"{facets:>9,} facets  {wall:5.2f} s ({cpu:5.2f} s of CPU)  peak {peak_gb:.2f} GB"


def coarsen() -> str:
    mesh, start = load_body(BodyConfig(shape="cratered")).mesh, time.perf_counter()
    simplify(mesh, len(mesh.facets) // 4)
    return f"{time.perf_counter() - start:.2f} s"


def main() -> None:
    spawn = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool,
    ):
        os.environ["OPTNAV_CACHE"] = folder
        small, large = Path(folder) / "small.obj", Path(folder) / "large.obj"
        write_mesh(load_body(BodyConfig(shape="rubble", facets=2000)).mesh, small)
        load(str(small))  # the kernels are compiled now; each figure below is of a fresh process
        pool.submit(write, large).result()
        print(f"{'OBJ':<22}{pool.submit(load, str(large)).result()}", flush=True)
        for name in bundled("shape"):
            print(f"{name:<22}{pool.submit(load, name).result()}", flush=True)
        print(f"{'cratered, from cache':<22}{pool.submit(load, 'cratered').result()}")
        print(f"{'cratered, to a quarter':<24}{pool.submit(coarsen).result()}")


if __name__ == "__main__":
    main()
