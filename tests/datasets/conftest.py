import json

import pytest

from optnav.core.config import apply_overrides, validate
from optnav.datasets import Recipe, generate_dataset

SMALL = """
seed = 3
[dataset]
count = 12
split = { validation = 0.2, test = 0.1 }
[body]
shape = "sphere"
facets = 320
[camera]
width = 48
height = 40
samples = 1
[vary]
"view.range_km" = { log_uniform = [15, 60] }
"view.phase_deg" = { uniform = [0, 120] }
"view.orientation" = "random"
"""


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """The file of a recipe whose frames take a few milliseconds."""
    path = tmp_path_factory.mktemp("recipe") / "small.toml"
    path.write_text(SMALL)
    return path


@pytest.fixture(scope="session")
def recipe_of():
    """A recipe of a small sphere and camera, with dotted keys set."""

    def make(settings):
        base = {"body": {"shape": "sphere", "facets": 320}, "camera": {"width": 48, "height": 40}}
        return validate(Recipe, apply_overrides(base, settings), "recipe")

    return make


@pytest.fixture(scope="session")
def rough(tmp_path_factory, recipe_of):
    """Six frames of a body with craters and boulders, off center, through a lens with distortion."""
    recipe = recipe_of({
        "body": {"shape": "cratered", "facets": 60_000, "detail": {"boulder_cover": 0.06, "boulder_max_ratio": 0.08}},
        "camera": {"width": 320, "height": 240, "fx_px": 500, "fy_px": 520, "cx_px": 150.3, "samples": 1},
        "camera.distortion": [-0.2, 0.05, 0.002, -0.001, 0.01],
        "dataset": {"count": 6, "normals": True, "i_over_f": True, "split": {"validation": 0.5}},
        "vary.view.orientation": "random",
        "vary.view.range_km": {"uniform": [17, 30]},
        "vary.view.phase_deg": {"uniform": [10, 70]},
        "vary.view.offset_x_px": {"uniform": [-90, 90]},
    })  # fmt: skip
    return generate_dataset(recipe, tmp_path_factory.mktemp("rough") / "set", workers=1).folder


@pytest.fixture(scope="session")
def rows_of():
    return lambda folder: [json.loads(line) for line in (folder / "metadata.jsonl").read_text().splitlines()]


@pytest.fixture(scope="session")
def content_of():
    """Every file of a dataset's frames, and its metadata, by relative path."""

    def read(folder):
        paths = [*folder.glob("*/*/*"), folder / "metadata.jsonl"]
        return {path.relative_to(folder): path.read_bytes() for path in paths}

    return read
