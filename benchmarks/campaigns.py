"""What the mission benchmarks share: named campaigns, flown and timed."""

import argparse
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from optnav.missions import load_mission, run_mission


class Case(NamedTuple):
    label: str
    mission: str
    runs: int
    measurements: str
    overrides: dict
    paper: str = ""


def main(description, studies, figures):
    """Fly the studies that the command line names, or else the first, and print `figures(summary)` for each case."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("studies", nargs="*", help=f"any of: {', '.join(studies)}")
    parser.add_argument("--runs", type=int, help="instead of each case's own number")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", type=Path, help="keep the runs here, and resume them")
    options = parser.parse_args()
    if unknown := set(options.studies) - set(studies):
        parser.error(f"no study is named {unknown.pop()}")
    with tempfile.TemporaryDirectory() as scratch:
        for case in (case for name in options.studies or list(studies)[:1] for case in studies[name]):
            start, folder = time.perf_counter(), Path(options.out or scratch) / case.label
            mission, runs = load_mission(case.mission, case.overrides), options.runs or case.runs
            summary = run_mission(
                mission, folder, runs, measurements=case.measurements, workers=options.workers
            ).summary
            count = (
                f"{summary['runs']} runs, {summary['failed']} failed, in {time.perf_counter() - start:.0f} s"
            )
            print(
                f"{case.label}: {figures(summary)}; {count}" + (case.paper and f" (paper: {case.paper})"),
                flush=True,
            )
