"""OpenCV's calibration files."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from optnav.core.errors import InputError
from optnav.core.textfile import read_text

_NAMES = {
    "matrix": ("camera_matrix", "cameramatrix", "k", "mtx", "intrinsics", "m1"),
    "distortion": ("distortion_coefficients", "distcoeffs", "dist_coeffs", "dist_coeff", "dist", "d", "d1"),
}


def _numbers(node: Any) -> list[float]:
    """The numbers of an OpenCV matrix, a ROS matrix or nested lists."""
    if node.isMap():
        return _numbers(node.getNode("data"))
    if node.isSeq():
        return [number for index in range(node.size()) for number in _numbers(node.at(index))]
    return [node.real()] if node.isReal() or node.isInt() else []


def read_calibration(path: Path) -> dict[str, Any]:
    """The `[camera]` keys that a calibration file gives."""
    import cv2

    text = read_text(path).lstrip().expandtabs()
    if not text.startswith(("<", "{")):
        text = "%YAML:1.0\n---\n" + re.sub(r"(?m)^(%YAML.*|---\s*)$", "", text)
    try:
        storage = cv2.FileStorage(text, cv2.FILE_STORAGE_READ | cv2.FILE_STORAGE_MEMORY)
        nodes = {key.lower(): storage.getNode(key) for key in storage.root().keys()}  # noqa: SIM118
        values = {key: _numbers(node) for key, node in nodes.items()}
    except (cv2.error, SystemError):
        raise InputError(
            f"{path}: not an OpenCV calibration in YAML, XML or JSON; it may be cut short."
        ) from None
    matrix, distortion = (
        next((values[name] for name in names if name in values), []) for names in _NAMES.values()
    )
    if len(matrix) != 9 or not np.allclose([matrix[1], matrix[3], *matrix[6:]], [0, 0, 0, 0, 1]):
        raise InputError(f"{path}: needs a camera_matrix of the form [fx 0 cx; 0 fy cy; 0 0 1].")
    model = nodes["distortion_model"].string() if "distortion_model" in nodes else ""
    if any(values.get("fisheye_model", ())) or model in ("equidistant", "fisheye"):
        raise InputError(f"{path}: a fisheye calibration. Only OpenCV's pinhole distortion is supported.")
    table = {
        "fx_px": matrix[0],
        "fy_px": matrix[4],
        "cx_px": matrix[2],
        "cy_px": matrix[5],
        "distortion": distortion,
    }
    return table | {
        side: values[f"image_{side}"][0] for side in ("width", "height") if values.get(f"image_{side}")
    }
