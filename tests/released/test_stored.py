"""What a release stored opens whole in this one. Nothing under stored/ may ever be edited."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from optnav.datasets import load_recipe, open_dataset, verify_dataset
from optnav.missions import load_results
from optnav.vision.landmarks import load_catalog

RELEASES = sorted(Path(__file__).with_name("stored").iterdir())


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def test_the_dataset_gives_its_pixels_labels_and_recipe(stored):
    folder = stored / "dataset"
    rows = [json.loads(line) for line in (folder / "metadata.jsonl").read_text().splitlines()]
    dataset = open_dataset(folder)
    assert verify_dataset(folder).ok and len(dataset) == len(rows) == 3
    for index, row in enumerate(rows):
        with Image.open(folder / row["file_name"]) as image:
            assert np.array_equal(dataset[index]["image"], image)
        assert dataset.labels(index).items() >= row.items()
        assert np.array_equal(np.isfinite(dataset[index]["depth_m"]), dataset[index]["mask"])
        assert len(dataset.features(index)) == row["crater_count"] + row["boulder_count"] > 0
    assert dataset.recipe.table() == load_recipe(stored / "recipe.toml").table()


def test_the_dataset_can_be_extended_and_studied(stored, cli):
    folder = stored / "dataset"
    before = (folder / "metadata.jsonl").read_text()
    result = cli(
        "dataset", "generate", stored / "recipe.toml", "--count", 4, "--out", folder, "--no-report", "--json"
    )
    assert result.records[0]["made"] == 1 and (folder / "metadata.jsonl").read_text().startswith(before)
    [scores] = cli(
        "evaluate", "centroid", folder, "--method", "auto", "--out", stored / "study", "--json"
    ).records
    assert scores["found"] == 4 and scores["rms_percent"] < 10


def test_the_run_folder_gives_its_table_and_can_be_extended(stored, cli):
    folder = stored / "runs"
    table = list(csv.DictReader((folder / "runs.csv").read_text().splitlines()))
    results = load_results(folder)
    assert set(table[0]) <= set(results.columns) and len(list(results.histories())) == 2
    assert results.column("miss_m") == pytest.approx([float(row["miss_m"]) for row in table])
    assert cli("run", folder, "--runs", 3, "--json").records[0]["runs"] == 3
    assert load_results(folder).rows[:2] == results.rows and (folder / "report.html").is_file()


def test_the_catalog_gives_its_landmarks(stored):
    landmarks = json.loads((stored / "catalog.json").read_text())["landmarks"]
    catalog = load_catalog(stored / "catalog.json")
    assert len(landmarks) and catalog.position_m == pytest.approx(
        np.array([each["position_m"] for each in landmarks])
    )
