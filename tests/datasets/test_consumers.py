"""What other people's code makes of a dataset."""

import json
import os
import pickle
import shutil
import subprocess
import sys

import cv2
import numpy as np
import pandas as pd
import pytest
import yaml
from pycocotools import mask as coco_mask
from pycocotools.coco import COCO
from pycocotools.cocoeval import COCOeval

from optnav import InputError
from optnav.datasets import export, export_dataset, generate_dataset, open_dataset
from optnav.datasets.instances import run_lengths

# pycocotools predates NumPy 2's `copy` keyword.
pytestmark = pytest.mark.filterwarnings("ignore:__array__ implementation:DeprecationWarning")

HUGGING_FACE = """
import json, sys, datasets, numpy as np
rows = datasets.load_dataset("imagefolder", data_dir=sys.argv[1], split="train")
print(json.dumps([row | {key: np.asarray(row[key]).tolist() for key in ("image", "mask")} for row in rows]))
"""


def test_pandas_and_hugging_face_return_the_rows(recipe_of, tmp_path, rows_of):
    recipe = recipe_of({
        "dataset": {"count": 8, "split": {"test": 0.3}},
        "vary.view.offset_x_px": {"grid": [500, 0.5]},  # the first frame is empty, so some labels are null
        "vary.camera.exposure_s": {"choice": ["auto", 1e-5]},
    })  # fmt: skip
    folder = generate_dataset(recipe, tmp_path / "set", workers=1).folder
    rows, table = rows_of(folder), pd.read_json(folder / "metadata.jsonl", lines=True)
    assert table.range_m.tolist() == pytest.approx([row["range_m"] for row in rows])
    offline = os.environ | {
        "HF_HUB_OFFLINE": "1",
        "HF_DATASETS_OFFLINE": "1",
        "HF_HOME": str(tmp_path / "home"),
    }
    run = subprocess.run([sys.executable, "-P", "-c", HUGGING_FACE, folder], env=offline, capture_output=True)
    assert run.returncode == 0, run.stderr.decode()
    for row, loaded in zip(rows, json.loads(run.stdout), strict=True):
        for key, name in (("image", "file_name"), ("mask", "mask_file_name")):
            assert np.array_equal(loaded.pop(key), cv2.imread(str(folder / row.pop(name)), -1))
        assert loaded == row


def test_frames_on_the_fly_equal_the_saved_ones(rough):
    saved = pickle.loads(pickle.dumps(open_dataset(rough, "validation")))
    live = pickle.loads(pickle.dumps(open_dataset(saved.recipe, "validation")))
    assert 0 < len(saved) == len(live) < 6 and {item["split"] for item in saved} == {"validation"}
    np.testing.assert_equal(saved[-1], live[-1])
    assert np.array_equal(saved.features(0), live.features(0))
    assert saved[0]["shadow"].any() and np.array_equal(saved[0]["mask"], saved[0]["lit"] ^ saved[0]["shadow"])
    assert saved.scene(0).view.position_body_m == tuple(saved[0]["position_body_m"])
    with pytest.raises(IndexError):
        live[len(live)]
    with pytest.raises(InputError, match="Did you mean 'validation'"):
        open_dataset(rough, "valid")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_a_pytorch_loader_collates_items(rough, start):
    torch = pytest.importorskip("torch")
    saved = open_dataset(rough)
    for dataset in (saved, open_dataset(saved.recipe)):
        loader = torch.utils.data.DataLoader(dataset, 3, num_workers=1, multiprocessing_context=start)
        _, batch = loader
        assert batch["center_px"].shape == (3, 2) and batch["mask"].dtype == torch.bool
        assert np.array_equal(batch["image"][1], saved[4]["image"])


def test_a_row_cannot_name_a_file_outside_the_folder(rough, tmp_path):
    folder = shutil.copytree(rough, tmp_path / "set")
    path = folder / "metadata.jsonl"
    path.write_text(path.read_text().replace('"images/', '"../set/images/'))
    with pytest.raises(InputError, match="not a file within the dataset"):
        open_dataset(folder)[0]


def test_a_row_cannot_send_an_export_elsewhere(rough, tmp_path):
    folder = shutil.copytree(rough, tmp_path / "set")
    path = folder / "metadata.jsonl"
    path.write_text(path.read_text().replace('"split": "', '"split": "../../', 1))
    with pytest.raises(InputError, match="line 1: "):
        export_dataset(folder, tmp_path / "out")
    assert not list((tmp_path / "out").rglob("*.png"))


def test_run_lengths_are_pycocotools():
    masks = np.random.default_rng(0).random((4, 70, 90)) < np.array([0, 0.002, 0.6, 1])[:, None, None]
    for mask in masks:
        assert run_lengths(mask) == coco_mask.encode(np.asfortranarray(mask, np.uint8))["counts"].decode()


def average_precision(truth, kind):
    guesses = [
        {"image_id": each["image_id"], "category_id": each["category_id"], "score": 1.0}
        | ({"bbox": each["bbox"]} if kind == "bbox" else {"segmentation": truth.annToRLE(each)})
        for each in truth.dataset["annotations"]
    ]
    scoring = COCOeval(truth, truth.loadRes(guesses), kind)
    scoring.evaluate(), scoring.accumulate(), scoring.summarize()
    return scoring.stats[0]


def test_a_frame_with_more_boulders_than_coco_scores_marks_the_rest_as_a_crowd(recipe_of, tmp_path):
    settings = {
        "body": {"shape": "rubble", "facets": 120_000},
        "camera": {"width": 500, "height": 400, "samples": 1},
    }
    generate_dataset(recipe_of(settings | {"dataset.count": 1}), tmp_path / "set")
    export_dataset(tmp_path / "set", tmp_path / "coco")
    truth = COCO(tmp_path / "coco/annotations/instances_train.json")
    assert len(truth.getAnnIds(catIds=3, iscrowd=False)) == 100 < len(truth.getAnnIds(catIds=3))
    assert average_precision(truth, "bbox") == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("kind", ["bbox", "segm"])
def test_coco_scores_itself_perfectly(rough, tmp_path, rows_of, kind):
    export_dataset(rough, tmp_path, "coco", workers=1)
    truth = COCO(tmp_path / "annotations/instances_train.json")
    annotations = truth.dataset["annotations"]
    assert {annotation["category_id"] for annotation in annotations} == {1, 2, 3}
    assert average_precision(truth, kind) == pytest.approx(1, abs=1e-12)

    image = truth.dataset["images"][0]
    row, (body, *others) = rows_of(rough)[image["id"]], truth.imgToAnns[image["id"]]
    assert cv2.imread(str(tmp_path / image["file_name"]), -1).dtype == np.uint8
    assert np.array_equal(truth.annToMask(body), cv2.imread(str(rough / row["mask_file_name"]), -1) > 0)
    table, misses = pd.read_csv(rough / row["features_file"]).set_index(["kind", "id"]), []
    for each in others[:30]:
        label = table.loc[truth.cats[each["category_id"]]["name"], each["catalog_id"]]
        misses.append(
            np.argwhere(truth.annToMask(each)).mean(axis=0) - (label.ellipse_y_px, label.ellipse_x_px)
        )
    assert np.abs(np.median(misses, axis=0)).max() < 0.1


def test_yolo_has_cocos_boxes_and_the_masks_outline(rough, tmp_path, rows_of):
    for name, kind, task in (
        ("coco", "coco", "detect"),
        ("boxes", "yolo", "detect"),
        ("lines", "yolo", "segment"),
    ):
        export_dataset(rough, tmp_path / name, kind, task=task, workers=1)
    truth = COCO(tmp_path / "coco/annotations/instances_validation.json")
    data = yaml.safe_load((tmp_path / "boxes/data.yaml").read_text())
    assert data["names"] == {0: "body", 1: "crater", 2: "boulder"}
    assert len(list((tmp_path / "boxes" / data["val"]).rglob("*.png"))) == len(truth.imgs)
    image = truth.dataset["images"][0]
    name = image["file_name"].replace("images", "labels").replace(".png", ".txt")
    lines = np.loadtxt(tmp_path / "boxes" / name) * [1, 320, 240, 320, 240]
    boxes = [[each["category_id"], *each["bbox"]] for each in truth.imgToAnns[image["id"]]]
    assert np.allclose(
        np.c_[lines[:, 0] + 1, lines[:, 1:3] - lines[:, 3:] / 2, lines[:, 3:]], boxes, atol=1e-3
    )
    outline = np.loadtxt(tmp_path / "lines" / name, max_rows=1)[1:].reshape(-1, 2) * (320, 240)
    drawn = coco_mask.frPyObjects([outline.ravel().tolist()], 240, 320)
    assert coco_mask.iou(drawn, [truth.annToRLE(truth.imgToAnns[image["id"]][0])], [0]) > 0.995


def test_a_point_of_light_is_exported_and_an_empty_frame_is_not(recipe_of, tmp_path):
    recipe = recipe_of({"view.range_km": 5000, "vary.view.offset_x_px": {"grid": [3.1, 500]}})
    folder = generate_dataset(recipe, tmp_path / "set", workers=1).folder
    assert export_dataset(folder, tmp_path / "yolo", "yolo", task="segment")["objects"] == 1
    export_dataset(folder, tmp_path / "coco")
    (only,) = COCO(tmp_path / "coco/annotations/instances_train.json").anns.values()
    assert only["bbox"][::2] == [27, 1]


def test_an_export_resumes_and_keeps_to_its_own_folder(rough, tmp_path, monkeypatch):
    export_dataset(rough, tmp_path, "yolo", workers=1)
    lost, made, encode = next(tmp_path.glob("images/*/*/*.png")), [], export.encode_png
    lost.unlink()
    monkeypatch.setattr(export, "encode_png", lambda image: made.append(1) or encode(image))
    export_dataset(rough, tmp_path, "yolo", workers=1)
    assert lost.exists() and len(made) == 1
    for out, message in ((tmp_path, "export.format was yolo"), (rough / "coco", "within the dataset")):
        with pytest.raises(InputError, match=message):
            export_dataset(rough, out, "coco")
