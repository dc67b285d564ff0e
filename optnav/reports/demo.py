"""The whole pipeline in small, on one page."""

import tempfile
from pathlib import Path

from optnav.core.output import write_files
from optnav.evaluate import evaluate_centroid
from optnav.missions import load_mission, run_mission
from optnav.render import load_scene, render, save_frame
from optnav.render.pictures import preview
from optnav.reports.centroid import centroid_sections
from optnav.reports.page import Headlines, Picture, Section, render_page
from optnav.reports.runs import run_sections

_METHODS = ("brightness", "psf", "phase", "auto")


def _frame(folder: Path, seed: dict[str, int]) -> list[Section]:
    scene = load_scene("portrait", seed)
    frame = render(scene)
    labels = save_frame(frame, scene, folder)
    headlines = {
        "Range, km": labels["range_m"] / 1000,
        "Phase, °": labels["phase_deg"],
        "Exposure, ms": 1000 * labels["exposure_s"],
        "Magnitude": labels["apparent_magnitude"],
    }
    picture = Picture(
        preview(frame.image, scene.camera.sensor), "A procedural rubble pile, as the detector reads it out."
    )
    return [Section("A frame", ["Make your own with: optnav render portrait", Headlines(headlines), picture])]


def _introduced(sections: list[Section], title: str, text: str) -> list[Section]:
    return [Section(title, [text, *sections[0].blocks]), *sections[1:]]


def _study(seed: dict[str, int]) -> list[Section]:
    study = evaluate_centroid("approach", _METHODS, seed, count=39, workers=1)
    text = "Three frames at each of 13 ranges. For the whole study: optnav evaluate centroid approach"
    return _introduced(centroid_sections(study)[:2], "Finding the center", text)


def _impact(folder: Path, seed: dict[str, int]) -> list[Section]:
    results = run_mission(load_mission("impact", seed), folder, workers=1)
    text = "One kinetic impact at 10 km/s, steered by rendered images. For a campaign: optnav run impact --runs 100"
    return _introduced(run_sections(results)[:3], "Closing the loop", text)


def write_demo(out: Path, seed: int | None = None) -> Path:
    """Render a frame, study its center finders and fly an impact. Writes `frame/` and `report.html`."""
    seeded = {} if seed is None else {"seed": seed}
    with tempfile.TemporaryDirectory() as runs:
        sections = [*_frame(out / "frame", seeded), *_study(seeded), *_impact(Path(runs), seeded)]
        page = render_page("optnav demo", sections, "Render an asteroid, find its center, and hit it.")
    write_files({(path := out / "report.html"): page})
    return path
