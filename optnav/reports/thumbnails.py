"""Small pictures of frames, with points marked."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from optnav.core.arrays import Array

KEY = "The green circle is the true center, and the orange cross the measured one."
_GREEN, _ORANGE = (0, 220, 130), (255, 110, 0)
_FRACTION_BITS = 4


def thumbnail(
    image: Array,
    true_px: ArrayLike | None = None,
    measured_px: ArrayLike | None = None,
    label: str = "",
    side_px: int = 256,
) -> Array:
    """A square RGB picture, stretched for the eye, with sharp pixels. Points are in the array's pixels."""
    import cv2

    values = np.asarray(image, np.float32)
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, [10, 100]).tolist() if known.size else (0, 0)
    level = np.clip((np.nan_to_num(values, nan=low) - low) / (high - low or 1), 0, 1) ** (1 / 1.6)
    zoom = side_px / max(values.shape)
    height, width = (max(round(side * zoom), 1) for side in values.shape)
    sampling = cv2.INTER_NEAREST_EXACT if zoom > 1 else cv2.INTER_AREA
    picture = np.zeros((side_px, side_px, 3), np.uint8)
    shown = cv2.resize((255 * level).astype(np.uint8), (width, height), interpolation=sampling)
    picture[:height, :width] = shown[..., None]

    def place(point: ArrayLike | None) -> tuple[int, int] | None:
        x, y = (np.asarray(np.nan if point is None else point, float) + np.full(2, 0.5)) * zoom - 0.5
        near = abs(x) < 2 * side_px and abs(y) < 2 * side_px
        return (round(x * 2**_FRACTION_BITS), round(y * 2**_FRACTION_BITS)) if near else None

    arm = side_px * 2**_FRACTION_BITS // 22
    if at := place(true_px):
        cv2.circle(picture, at, arm, _GREEN, 2, cv2.LINE_AA, _FRACTION_BITS)
    if at := place(measured_px):
        for dx, dy in ((arm, 0), (0, arm)):
            ends = (at[0] - dx, at[1] - dy), (at[0] + dx, at[1] + dy)
            cv2.line(picture, *ends, _ORANGE, 2, cv2.LINE_AA, _FRACTION_BITS)
    if label:
        cv2.putText(picture, label, (6, 18), cv2.FONT_HERSHEY_SIMPLEX, 0.5, (255, 255, 255), 1, cv2.LINE_AA)
    return picture


def landmark_thumbnail(
    history: Mapping[str, Mapping[str, Array]], row: int, side_px: int, label: str = ""
) -> Array:
    """A frame of a run's film, with a circle on each landmark that was measured in it."""
    import cv2

    film, image = history["film"], history["film_images"][str(row)]
    picture = thumbnail(image, label=label, side_px=side_px)
    if found := history.get("landmarks"):
        zoom = side_px / (film["binning"][row] * max(image.shape))
        pixels = (found["pixel"][found["time_s"] == film["time_s"][row]] + 0.5) * zoom - 0.5
        for pixel in np.rint(pixels).astype(int).tolist():
            cv2.circle(picture, pixel, 7, _GREEN, 1, cv2.LINE_AA)
    return picture
