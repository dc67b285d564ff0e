"""One call that writes the report of any result."""

from pathlib import Path
from typing import TYPE_CHECKING

from optnav.core.errors import InputError
from optnav.core.output import write_files

if TYPE_CHECKING:
    from optnav.evaluate import CentroidStudy, CraterScores
    from optnav.missions import Results


def write_report(result: "str | Path | CentroidStudy | CraterScores | Results") -> Path:
    """Write `report.html` into a result's folder, and return its path.

    It takes what `evaluate_centroid`, `evaluate_craters` or `run_mission` returns, or the folder of a dataset
    or of runs.
    """
    # Each report imports its own layers, so that a dataset's does not wait for the missions'.
    if isinstance(result, str | Path) and not (Path(result).expanduser() / "run.json").is_file():
        from optnav.reports.dataset import write_dataset_report

        return write_dataset_report(result)

    from optnav.evaluate import CentroidStudy, CraterScores

    if isinstance(result, CentroidStudy):
        from optnav.reports.centroid import centroid_page

        write_files({(path := result.folder / "report.html"): centroid_page(result)})
        return path
    if isinstance(result, CraterScores):
        from optnav.reports.craters import write_crater_report

        return write_crater_report(result)

    from optnav.missions import Results, load_results
    from optnav.reports.runs import write_run_report

    if not isinstance(result, str | Path | Results):
        raise InputError(f"{result!r:.60} has no report. Pass a study's or a mission's results, or a folder.")
    return write_run_report(result if isinstance(result, Results) else load_results(result))
