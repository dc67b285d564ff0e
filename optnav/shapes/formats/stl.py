"""STL, as text or binary: three vertices for each facet, and no indices."""

import re
from pathlib import Path

import numpy as np

from optnav.core.arrays import Array
from optnav.core.errors import InputError
from optnav.shapes.formats.contents import Contents, check_size
from optnav.shapes.formats.rows import scan
from optnav.shapes.formats.tokens import VERTEX
from optnav.shapes.topology import first_equal

RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


def _contents(points: Array) -> Contents:
    first = first_equal(points)
    distinct = first == np.arange(len(first))
    corners = (np.cumsum(distinct, dtype=np.int32) - 1)[first]
    return Contents(points[distinct].astype(float), corners, seams=True)


def announced_facets(data: bytes) -> int:
    """The count in the header, were this a binary STL. A writer that cannot seek back leaves it zero."""
    whole, rest = divmod(max(len(data) - 84, 0), 50)
    return int.from_bytes(data[80:84], "little") or (0 if rest else whole)


def is_binary_stl(data: bytes) -> bool:
    """The format has no mark, and may even open with `solid`; but its length follows from its header."""
    end = 84 + 50 * announced_facets(data)
    return 84 < end <= len(data) and (len(data) - end < 50 or data.count(0, end) == len(data) - end)


def read_binary_stl(data: bytes, path: Path) -> Contents:
    """Of data that `is_binary_stl`."""
    check_size(path, announced_facets(data))
    return _contents(np.frombuffer(data, RECORD, announced_facets(data), 84)["corners"].reshape(-1, 3))


def read_text_stl(text: str, path: Path) -> Contents:
    """The stored normals are ignored, as is usual."""
    rows = scan(re.sub("vertex", "v", text, flags=re.I), path)
    points = rows[rows.tag == VERTEX]
    if not len(points) or len(points) % 3 or not re.search(r"end\s*solid", text[-1000:], re.I):
        last = text.rstrip().count("\n") + 1
        raise InputError(f"{path}, line {last}: the STL ends before its last facet does. Download it again.")
    return _contents(points.columns(0, 3, "a vertex"))
