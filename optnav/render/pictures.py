"""Frames as image files."""

import numpy as np

from optnav.core.arrays import Array
from optnav.render.sensor import SensorConfig


def encode_png(image: Array) -> bytes:
    """An 8-bit or 16-bit PNG."""
    import cv2

    return cv2.imencode(".png", image)[1].tobytes()


def preview(image_dn: Array, sensor: SensorConfig) -> Array:
    """8 bits for the eye: from the bias to saturation, with a display gamma. The frame's own maximum plays no part."""
    level = (image_dn.astype(np.float32) - sensor.bias_dn) / (sensor.saturation_dn - sensor.bias_dn)
    return np.asarray(255 * np.clip(level, 0, 1) ** (1 / 1.6) + 0.5).astype(np.uint8)
