"""Stanford PLY, as text or binary."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from optnav.core.arrays import Array
from optnav.core.errors import InputError
from optnav.core.textfile import decode
from optnav.shapes.formats.contents import (
    Contents,
    albedo_from_colors,
    check_size,
    checked_corners,
    listed_corners,
)
from optnav.shapes.formats.rows import scan

_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
_TYPES |= {"float": "f4", "double": "f8"}
_TYPES |= {np.dtype(code).name: code for code in _TYPES.values()}
_CORNERS = ("vertex_indices", "vertex_index")


@dataclass(frozen=True)
class _Element:
    count: int
    properties: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """The type of each; of a list, that of its length and then that of its items."""


def _elements(header: str, path: Path) -> dict[str, _Element]:
    elements: dict[str, _Element] = {}
    for number, line in enumerate(header.lower().split("\n"), 1):
        words = line.split() or [""]
        try:
            if words[0] == "element":
                last = elements[words[1]] = _Element(min(abs(int(words[2])), 10**15))
            elif words[0] == "property":
                kinds = words[2:4] if words[1] == "list" else words[1:2]
                last.properties[words[len(kinds) * 2]] = tuple(_TYPES[kind] for kind in kinds)
        except (IndexError, KeyError, ValueError, UnboundLocalError):
            raise InputError(f"{path}, line {number}: not a valid line of a PLY header. Mend it.") from None
    vertex, face = (elements.get(name, _Element(0)) for name in ("vertex", "face"))
    flat = all(len(kinds) == 1 for kinds in vertex.properties.values())
    listed = any(len(face.properties.get(name, ())) == 2 for name in _CORNERS)
    if not (vertex.count and face.count and flat and listed and {*"xyz"} <= vertex.properties.keys()):
        raise InputError(
            f"{path}: a shape needs PLY vertices with x, y and z, and faces with vertex_indices."
        )
    check_size(path, face.count, vertex.count)
    return elements


def _layout(data: bytes, offset: int, element: _Element, order: str) -> np.dtype[np.void]:
    """The record that starts at `offset`, with its lists as long as they are there."""
    fields: list[tuple[str, str, tuple[int, ...]]] = []
    for name, kinds in element.properties.items():
        shape: tuple[int, ...] = ()
        if len(kinds) == 2:
            shape = (int(np.frombuffer(data, order + kinds[0], 1, offset + np.dtype(fields).itemsize)[0]),)
            fields.append((f"{name} length", order + kinds[0], ()))
        fields.append((name, order + kinds[-1], shape))
    return np.dtype(fields)


def _records(data: bytes, offset: int, element: _Element, order: str) -> tuple[list[Array], int]:
    """An element as runs of records of one layout each, and the offset of its end."""
    runs, left, guess = [], element.count, element.count
    while left and element.properties:
        layout = _layout(data, offset, element, order)
        run = np.frombuffer(
            data, layout, max(1, min(left, guess, (len(data) - offset) // layout.itemsize)), offset
        )
        for name in layout.names or ():
            if name.endswith(" length"):
                run = run[: np.argmax(run[name] != run[name][0]) or None]
        runs.append(run)
        left, offset, guess = left - len(run), offset + run.nbytes, 4 * len(run) + 16
    return runs, offset


def _face_error(path: Path, face: int, problem: str) -> InputError:
    return InputError(f"{path}, face {face}: {problem}")


def _contents(
    columns: dict[str, Array], corners: Array, sides: Array, error: Callable[[int, str], InputError]
) -> Contents:
    vertices = np.stack([columns[axis] for axis in "xyz"], 1, dtype=float)
    albedo = columns["albedo"].astype(float) if "albedo" in columns else None
    if albedo is None and {"red", "green", "blue"} <= columns.keys():
        albedo = albedo_from_colors(np.stack([columns[c] for c in ("red", "green", "blue")], 1, dtype=float))
    return Contents(vertices, checked_corners(corners, sides, vertices, 0, error), sides, albedo)


def _binary(data: bytes, offset: int, elements: dict[str, _Element], order: str, path: Path) -> Contents:
    runs = {}
    try:
        for name, element in elements.items():
            runs[name], offset = _records(data, offset, element, order)
    except (ValueError, OverflowError):
        raise InputError(f"{path}: the file ends within its {name} list. Download it again.") from None
    lists = [run[name] for name in _CORNERS if name in elements["face"].properties for run in runs["face"]]
    sides = np.concatenate([np.full(len(run), run.shape[1], np.int32) for run in lists])
    if sides.min() < 3:
        raise _face_error(path, int(np.argmax(sides < 3)), "too few corners. The file is damaged.")
    columns = {name: runs["vertex"][0][name] for name in elements["vertex"].properties}
    return _contents(
        columns, np.concatenate([run.ravel() for run in lists]), sides, partial(_face_error, path)
    )


def _ascii(text: str, elements: dict[str, _Element], header_lines: int, path: Path) -> Contents:
    rows = scan(text, path)
    rows, found = rows[rows.line > header_lines], {}
    for name, element in elements.items():
        found[name], rows = rows.expect(element.count, f"{name} rows"), rows[element.count :]
    points, faces = found["vertex"], found["face"]
    columns = {
        name: points.columns(place, 1, "a vertex")[:, 0]
        for place, name in enumerate(elements["vertex"].properties)
        if name in ("x", "y", "z", "albedo", "red", "green", "blue")
    }
    place = next(place for place, name in enumerate(elements["face"].properties) if name in _CORNERS)
    sides = faces.columns(place, 1, "a facet")[:, 0]
    corners = listed_corners(faces, place + 1, sides)
    return _contents(columns, corners, sides.astype(np.int32), faces.error)


def read_ply(data: bytes, path: Path) -> Contents:
    """Vertices with their `albedo` or colors, and polygons."""
    binary = re.search(rb"format\s+binary_(little|big)_endian", data[:4096])
    text = data[:65536].decode("latin-1") if binary else decode(data, path)
    end = re.search(r"end_header[ \t]*(\r?\n|$)", text, re.I)
    if not end:
        raise InputError(f"{path}: the PLY header has no end_header. The file is cut short.")
    elements = _elements(text[: end.start()], path)
    if binary:
        return _binary(data, end.end(), elements, "<" if binary[1] == b"little" else ">", path)
    return _ascii(text, elements, text.count("\n", 0, end.start()) + 1, path)
