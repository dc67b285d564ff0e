"""Catalogs on disk: our own JSON."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from optnav.core.output import provenance, to_json, write_files
from optnav.core.textfile import read_text
from optnav.vision.landmarks.catalog import Catalog

FORMAT_VERSION = 1
_ARRAYS = ("position_m", "covariance_m2", "normal", "diameter_m")


def encode_catalog(catalog: Catalog, config: Mapping[str, Any] | None = None) -> str:
    """A catalog file's text, with a landmark on each line. `config` records what it was made from."""
    lines = (
        to_json(
            {"name": catalog.name[row], "kind": "crater" if catalog.crater[row] else "patch"}
            | {key: getattr(catalog, key)[row] for key in _ARRAYS}
        )
        for row in range(len(catalog))
    )
    head = to_json(provenance("catalog", FORMAT_VERSION) | {"config": config or {}})
    return head[:-1] + ', "landmarks": [\n' + ",\n".join(lines) + "\n]}\n"


def save_catalog(catalog: Catalog, path: str | Path, config: Mapping[str, Any] | None = None) -> None:
    """Write the JSON file that `load_catalog` and `optnav locate --catalog` read."""
    write_files({Path(path): encode_catalog(catalog, config)})


def load_catalog(path: str | Path) -> Catalog:
    """Read a catalog file."""
    rows = json.loads(read_text(Path(path)))["landmarks"]
    names, *arrays = (np.array([row[key] for row in rows]) for key in ("name", *_ARRAYS))
    position, covariance, normal, diameter = arrays
    return Catalog(
        names, position, covariance, normal, diameter, np.array([r["kind"] == "crater" for r in rows])
    )
