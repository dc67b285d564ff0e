"""Datasets by index, from a folder or rendered on the fly, for a PyTorch `DataLoader` or a plain loop."""

import contextlib
import io
import json
import multiprocessing
import zipfile
import zlib
from abc import ABC, abstractmethod
from array import array
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from optnav.core.arrays import Array
from optnav.core.bundled import bundled
from optnav.core.config import Overrides, validate
from optnav.core.errors import InputError, log, suggestion
from optnav.core.folder import read_record
from optnav.core.images import read_image
from optnav.core.textfile import read_bytes
from optnav.core.threads import limit_threads
from optnav.datasets import layout
from optnav.datasets.frames import Frames
from optnav.datasets.paths import exact_pose
from optnav.datasets.recipe import MAX_COUNT, Recipe, load_recipe
from optnav.datasets.samples import Sample, Sampler
from optnav.datasets.splits import Splits
from optnav.render import Scene

_MEND = "Generate the dataset again to mend it."
_FEATURE_TYPE = np.dtype(
    [(name, {"kind": "U7", "id": int}.get(name, float)) for name in layout.FEATURE_COLUMNS]
)
_POSE_KEYS = ("position_body_m", "camera_from_body", "sun_body")
_ROW_KEYS = {
    "file_name",
    "center_px",
    "box_px",
    "range_m",
    "phase_deg",
    "time_s",
    "sun_distance_au",
    *_POSE_KEYS,
}
_UNKNOWN_SHAPES = {"center_px": 2, "center_of_brightness_px": 2, "companion_center_px": 2, "box_px": 4}


def _item(row: dict[str, Any], image: Array, mask: Array | None, arrays: dict[str, Array]) -> dict[str, Any]:
    """With no None and no list in it, since PyTorch cannot collate the one and transposes the other."""
    item: dict[str, Any] = {"image": image.astype(np.float32), **arrays}
    if mask is not None:
        lit = mask >= layout.COMPANION_LIT
        item |= {"mask": mask > 0, "lit": lit, "shadow": (mask > 0) & ~lit}
    for key, value in row.items():
        if value is None:
            item[key] = np.full(_UNKNOWN_SHAPES[key], np.nan) if key in _UNKNOWN_SHAPES else np.nan
        elif isinstance(value, list):
            item[key] = np.array(value, int if key == "window_px" else float)
        elif key not in ("crc32", *layout.FILE_KEYS.values()):
            item[key] = value
    return item


def _feature_table(text: str | None) -> Array:
    lines = text.splitlines()[1:] if text else []
    return np.loadtxt(lines, _FEATURE_TYPE, delimiter=",", ndmin=1) if lines else np.empty(0, _FEATURE_TYPE)


class Dataset(ABC):
    """`dataset[i]` is a dict of the float32 `image` in DN, the masks and arrays, and the labels."""

    recipe: Recipe

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def __getitem__(self, position: int) -> dict[str, Any]: ...

    @abstractmethod
    def labels(self, position: int) -> dict[str, Any]:
        """A frame's row, in JSON's types."""

    @abstractmethod
    def features(self, position: int) -> Array:
        """A frame's craters and boulders, as a structured array. Their number varies, so items leave them out."""

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (self[position] for position in range(len(self)))

    @cached_property
    def _frames(self) -> Frames:
        return Frames(self.recipe)

    def scene(self, position: int) -> Scene:
        """A frame's settings, with its exact pose. No file that the recipe names is opened."""
        row = self.labels(position)
        staging = self._frames.staging(self._frames.values(row["index"]))
        keys = exact_pose(*(np.array(row[key]) for key in _POSE_KEYS))
        keys.update(time_s=row["time_s"], sun_distance_au=row["sun_distance_au"])
        keys.update(offset_x_px=0.0, offset_y_px=0.0)  # they are in the attitude
        return staging.scene(staging.view.model_copy(update=keys))


class SavedDataset(Dataset):
    """The frames of a folder. It holds no open file, and eight bytes for each frame."""

    def __init__(self, folder: Path, split: str | None = None) -> None:
        self.folder, self._path = folder.absolute(), folder.absolute() / layout.METADATA
        self.record = read_record(folder / layout.RECORD, layout.KIND, layout.FORMAT_VERSION)
        self.recipe = validate(Recipe, self.record.get("recipe", ""), folder / layout.RECORD)
        _check_split(self.recipe, split)
        self._splits = set(self.recipe.dataset.split.shares)
        self._offsets, offset, rows = array("q"), 0, 0
        try:
            with self._path.open("rb") as file:
                for line in file:
                    unfinished = not line.endswith((b"\n", b"}}"))  # a writer may be at work
                    if line.strip() and not unfinished:
                        rows += 1
                        if split is None or self._parsed(line, offset)["split"] == split:
                            self._offsets.append(offset)
                    offset += len(line)
        except OSError as error:
            raise InputError(f"{self._path}: cannot be read: {error.strerror}. {_MEND}") from None
        if not rows:
            raise InputError(f"{self._path}: lists no frames. {_MEND}")
        if rows < self.record["count"]:
            log.warning(
                "%s lists only %d of the dataset's %d frames.", self._path, rows, self.record["count"]
            )

    def _parsed(self, line: bytes, offset: int) -> dict[str, Any]:
        with contextlib.suppress(ValueError, KeyError, TypeError, AttributeError):
            row: dict[str, Any] = json.loads(line)
            # The index and the split go into the names of exported files.
            known = (
                isinstance(row["index"], int)
                and 0 <= row["index"] < MAX_COUNT
                and row["split"] in self._splits
            )
            if known and row.keys() >= _ROW_KEYS:
                return row
        with self._path.open("rb") as file:
            number = file.read(offset).count(b"\n") + 1
        raise InputError(f"{self._path}, line {number}: damaged. {_MEND}")

    def __len__(self) -> int:
        return len(self._offsets)

    def labels(self, position: int) -> dict[str, Any]:
        offset = self._offsets[position]
        with self._path.open("rb") as file:
            file.seek(offset)
            return self._parsed(file.readline(), offset)

    def _file(self, row: dict[str, Any], kind: str) -> Path | None:
        name = row.get(layout.FILE_KEYS[kind])
        return self.folder / layout.inside(name, self._path) if name else None

    def image(self, position: int) -> Array:
        """A frame's uint16 DN, and nothing else read."""
        return read_image(self.folder / layout.inside(self.labels(position)["file_name"], self._path))

    def mask_levels(self, position: int) -> Array | None:
        """A frame's mask file, if it has one."""
        path = self._file(self.labels(position), "masks")
        return read_image(path) if path else None

    def __getitem__(self, position: int) -> dict[str, Any]:
        row, arrays = self.labels(position), {}
        if path := self._file(row, "arrays"):
            try:
                with np.load(io.BytesIO(read_bytes(path))) as stored:
                    arrays = dict(stored)
            except (OSError, EOFError, zipfile.BadZipFile, zlib.error, ValueError, TypeError):
                raise InputError(f"{path}: missing or damaged. {_MEND}") from None
        return _item(row, self.image(position), self.mask_levels(position), arrays)

    def features(self, position: int) -> Array:
        path = self._file(self.labels(position), "features")
        try:
            return _feature_table(read_bytes(path).decode() if path else None)
        except ValueError:
            raise InputError(f"{path}: missing or damaged. {_MEND}") from None


class RenderedDataset(Dataset):
    """The frames of a recipe, each rendered when it is asked for, and equal to those that would be saved."""

    def __init__(self, recipe: Recipe, split: str | None = None) -> None:
        _check_split(recipe, split)
        self.recipe = recipe
        frames, self._sampler = self._frames, Sampler(self._frames)
        self._indices: Sequence[int] = range(len(frames))
        if split is not None:
            splits, by_body = Splits(frames), recipe.dataset.split.by == "body"
            bodies = (
                frames.staging(frames.values(i)).body if by_body else recipe.body for i in self._indices
            )
            self._indices = array("q", (i for i, body in enumerate(bodies) if splits.of(i, body) == split))

    def __len__(self) -> int:
        return len(self._indices)

    def _sample(self, position: int) -> Sample:
        if multiprocessing.parent_process():  # a loader's workers already share the cores
            limit_threads(1)
        return self._sampler(self._indices[position])

    def __getitem__(self, position: int) -> dict[str, Any]:
        sample = self._sample(position)
        return _item(sample.row, sample.frame.image, sample.mask, sample.arrays)

    def labels(self, position: int) -> dict[str, Any]:
        return self._sample(position).row

    def features(self, position: int) -> Array:
        return _feature_table(self._sample(position).features)


def _check_split(recipe: Recipe, split: str | None) -> None:
    if split is not None and split not in (known := recipe.dataset.split.shares):
        raise InputError(f"The recipe has no split '{split}'. {suggestion(split, known)}")


def is_saved(source: str | Path) -> bool:
    """Whether a source is a dataset's folder. One that merely has a bundled recipe's name is not."""
    path = Path(source).expanduser()
    return path.is_dir() and ((path / layout.RECORD).exists() or source not in bundled("recipe"))


def open_dataset(source: str | Path | Recipe, split: str | None = None, overrides: Overrides = ()) -> Dataset:
    """A saved dataset's folder; or a recipe, its file or its bundled name, to render on the fly."""
    if isinstance(source, Recipe):
        return RenderedDataset(source.changed(overrides) if overrides else source, split)
    if not is_saved(source):
        return RenderedDataset(load_recipe(source, overrides), split)
    if overrides:
        raise InputError(f"{source}: a saved dataset's settings cannot be changed. Drop --set and --seed.")
    return SavedDataset(Path(source).expanduser(), split)
