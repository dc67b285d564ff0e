"""What the mission benchmarks share: named campaigns, flown and timed."""

import argparse
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from optnav.missions import load_mission, run_mission
from optnav.reports import write_report


class Case(NamedTuple):
    label: str
    mission: str
    runs: int
    measurements: str
    overrides: dict | Callable[[Path], dict]
    """Or a function that writes its input files into a folder, and returns them."""
    paper: str = ""


def real_shape(name):
    """The settings for a public shape in kilometers, from the folder that OPTNAV_TEST_DATA names."""
    return {"body.shape": Path(os.environ.get("OPTNAV_TEST_DATA", "."), "shapes", name), "body.units": "km"}


def _fly(case, root, options, figures):
    overrides = case.overrides(root) if callable(case.overrides) else case.overrides
    if missing := [value for value in overrides.values() if isinstance(value, Path) and not value.exists()]:
        return f"left out, as there is no {missing[0]}. Set OPTNAV_TEST_DATA."
    start, folder = time.perf_counter(), root / "".join(c if c.isalnum() else "-" for c in case.label)
    mission, runs = load_mission(case.mission, overrides), options.runs or case.runs
    results = run_mission(mission, folder, runs, measurements=case.measurements, workers=options.workers)
    if options.report:
        write_report(results)
    count = f"{runs} runs, {results.summary['failed']} failed, in {time.perf_counter() - start:.0f} s"
    return f"{figures(results)}; {count}" + (case.paper and f" (paper: {case.paper})")


def main(description, studies, figures):
    """Fly the studies that the command line names, or else the first, and print `figures(results)` for each case."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("studies", nargs="*", help=f"any of: {', '.join(studies)}")
    parser.add_argument("--only", default="", help="only the cases whose label has this text")
    parser.add_argument("--runs", type=int, help="instead of each case's own number")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", type=Path, help="keep the runs here, and resume them")
    parser.add_argument("--report", action="store_true", help="write each report too, within the time")
    options = parser.parse_args()
    if unknown := set(options.studies) - set(studies):
        parser.error(f"no study is named {unknown.pop()}")
    with tempfile.TemporaryDirectory() as scratch:
        (root := Path(options.out or scratch)).mkdir(parents=True, exist_ok=True)
        for case in (case for name in options.studies or list(studies)[:1] for case in studies[name]):
            if options.only in case.label:
                print(f"{case.label}: {_fly(case, root, options, figures)}", flush=True)
