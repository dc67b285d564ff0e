"""The objects of a saved frame, as detectors are taught them.

Coordinates here are those of COCO and YOLO: the origin is the first pixel's outer corner, not its center.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from optnav.core.arrays import Array
from optnav.datasets import layout
from optnav.datasets.features import outlines

CLASSES = ("body", "crater", "boulder")
_CORNERS = 24
_LEAST_AREA_PX2 = 4.0
_LEAST_SEMI_AXIS_PX = 1.0


@dataclass(frozen=True, eq=False)
class Instance:
    """One object, outlined by a mask or by a polygon, or by neither where the dataset has no masks."""

    kind: str
    box: Array
    """Left, top, right and bottom."""
    area: float
    mask: Array | None = None
    polygon: Array | None = None
    catalog_id: int | None = None


def _masked(mask: Array) -> Instance:
    xs, ys = np.flatnonzero(mask.any(axis=0)), np.flatnonzero(mask.any(axis=1))
    return Instance("body", np.array([xs[0], ys[0], xs[-1] + 1, ys[-1] + 1], float), float(mask.sum()), mask)


def ellipses_of(table: Array) -> Array:
    """`(n, 5)`: the ellipses in a table of features, about pixel centers as they are stored."""
    names = ("ellipse_x_px", "ellipse_y_px", "semi_major_px", "semi_minor_px", "angle_deg")
    return np.column_stack([table[name] for name in names])


def bodies(row: dict[str, Any], levels: Array | None) -> list[Instance]:
    """The body and its companion. A body that covers no pixel's center gets the pixel that holds its own."""
    box = None if row["box_px"] is None else np.add(row["box_px"], 0.5)
    if levels is None:
        return [] if box is None else [Instance("body", box, float(np.prod(box[2:] - box[:2])))]
    own = (levels == layout.BODY_LIT) | (levels == layout.BODY_SHADOW)
    other = (levels > 0) & ~own
    if box is not None and not own.any():
        own[int(box[1]), int(box[0])] = True
    return [_masked(mask) for mask in (own & ~other, other) if mask.any()]


def features(table: Array, width: int, height: int, min_visible: float, min_lit: float) -> list[Instance]:
    """The craters and boulders that can be made out, cut to the frame, the largest first."""
    import cv2

    shown = (table["visible_fraction"] >= min_visible) & (table["lit_fraction"] >= min_lit)
    table = table[shown & (table["semi_minor_px"] >= _LEAST_SEMI_AXIS_PX)]
    polygons = outlines(ellipses_of(table), _CORNERS) + 0.5
    frame = np.array([(0, 0), (width, 0), (width, height), (0, height)], np.float32)
    found = []
    for row, polygon in zip(table, polygons.astype(np.float32), strict=True):
        area = cv2.contourArea(polygon)
        if polygon.min() < 0 or (polygon > frame[2]).any():
            area, polygon = cv2.intersectConvexConvex(polygon, frame)
        if area >= _LEAST_AREA_PX2:
            points = np.clip(polygon.reshape(-1, 2).astype(float).round(2), 0, (width, height))
            box = np.concatenate([points.min(axis=0), points.max(axis=0)])
            found.append(Instance(str(row["kind"]), box, area, polygon=points, catalog_id=int(row["id"])))
    return sorted(found, key=lambda instance: -instance.area)


def outline_of(mask: Array) -> Array:
    """The polygon around a mask's largest piece, midway between the pixels inside and outside."""
    import cv2
    from skimage.measure import find_contours

    contours = [
        line[:, ::-1].astype(np.float32) - 0.5 for line in find_contours(np.pad(mask, 1), 0.5, "high")
    ]
    exact = max(contours, key=cv2.contourArea)
    fewer = cv2.approxPolyDP(exact, 0.3, closed=True).reshape(-1, 2)
    return np.asarray(fewer if len(fewer) > 3 else exact[:-1], float)


def run_lengths(mask: Array) -> str:
    """COCO's compressed runs down the columns: each less the last of its color, five signed bits a character."""
    flat = mask.ravel("F")
    edges = np.flatnonzero(np.diff(flat, prepend=False))
    runs = np.diff(edges, prepend=0, append=len(flat))
    steps = np.concatenate([runs[:3], runs[3:] - runs[1:-2]])
    characters = bytearray()
    for step in steps.tolist():
        while not -16 <= step < 16:
            characters.append(48 + 32 + (step & 31))
            step >>= 5
        characters.append(48 + (step & 31))
    return characters.decode()
