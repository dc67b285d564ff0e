import numpy as np
import pytest
from scipy.special import ndtr

from optnav.render import Scene


@pytest.fixture
def star():
    """Makes a 31 × 24 frame in the default sensor's DN, with points at `(x, y, electrons)`."""

    def make(*points, sigma=0.7, rng=None):
        light = np.zeros((24, 31))
        for x, y, electrons in points:
            along_y, along_x = (
                np.diff(ndtr((np.arange(n + 1) - 0.5 - at) / sigma)) for n, at in ((24, y), (31, x))
            )
            light += electrons * np.outer(along_y, along_x)
        if rng is None:
            return light / 4 + 100
        return np.rint((rng.poisson(light) + rng.normal(0, 10, light.shape)) / 4 + 100).astype(np.uint16)

    return make


@pytest.fixture
def scene():
    """Makes a scene of a 50 m sphere, a given number of pixels across."""

    def make(diameter_px, phase_deg, **settings):
        base = {
            "body": {"shape": "sphere", "mean_diameter_m": 50, "facets": 5120},
            "camera": {"width": 150, "height": 120, "fx_px": 1e5, "aperture_m": 0.1},
            "view": {"range_km": 5000 / diameter_px, "phase_deg": phase_deg, "sun_azimuth_deg": 125},
        }
        offsets = {"view.offset_x_px": 4.3, "view.offset_y_px": -2.2}
        return Scene(**base).changed(
            offsets | {key.replace("__", "."): value for key, value in settings.items()}
        )

    return make
