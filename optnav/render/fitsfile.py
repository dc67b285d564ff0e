"""Frames as FITS, with a world coordinate system."""

import io
import itertools
import math
from typing import Any

import numpy as np

from optnav.core.arrays import Array
from optnav.geometry.camera import Camera
from optnav.render.frame import Frame

_SIP_ORDER = 9


def _polynomial(name: str, start: Array, end: Array) -> dict[str, float]:
    """SIP cards of the polynomials that take offsets from the reference pixel `start` to `end`."""
    powers = [
        (p, q) for p, q in itertools.product(range(_SIP_ORDER + 1), repeat=2) if 2 <= p + q <= _SIP_ORDER
    ]
    scale = np.abs(start).max(initial=1)
    x, y = start.T / scale
    fitted = np.linalg.lstsq(np.column_stack([x**p * y**q for p, q in powers]), end - start)[0]
    cards: dict[str, float] = {}
    for letter, values in zip("AB", fitted.T, strict=True):
        cards[f"{letter}{name}_ORDER"] = _SIP_ORDER
        cards |= {
            f"{letter}{name}_{p}_{q}": value / scale ** (p + q)
            for (p, q), value in zip(powers, values, strict=True)
        }
    return cards


def _sip(camera: Camera) -> dict[str, float]:
    """The lens as SIP polynomials, both ways, fitted over the detector."""
    sides = (np.linspace(-0.5, size - 0.5, 41) for size in (camera.width, camera.height))
    pixels = np.stack(np.meshgrid(*sides), axis=-1).reshape(-1, 2)
    straight = camera.ideal(pixels) * (camera.fx_px, camera.fy_px)
    known = np.isfinite(straight[:, 0])
    bent = pixels[known] - (camera.cx_px, camera.cy_px)
    return _polynomial("", bent, straight[known]) | _polynomial("P", straight[known], bent)


def wcs_cards(frame: Frame) -> dict[str, Any]:
    """A gnomonic projection that gives each pixel's J2000 direction."""
    camera, attitude = frame.config.geometry, frame.camera_from_inertial
    x, y, z = attitude[2]
    ra, dec = math.atan2(y, x) % math.tau, math.atan2(z, math.hypot(x, y))
    east = np.array([-math.sin(ra), math.cos(ra), 0])
    scales = np.degrees(
        np.array([east, np.cross(attitude[2], east)]) @ attitude[:2].T / (camera.fx_px, camera.fy_px)
    )
    suffix = "-SIP" if camera.distortion else ""
    return {
        "CTYPE1": f"RA---TAN{suffix}",
        "CTYPE2": f"DEC--TAN{suffix}",
        "RADESYS": "ICRS",
        "CRVAL1": math.degrees(ra),
        "CRVAL2": math.degrees(dec),
        "LONPOLE": 180.0,
        "CRPIX1": camera.cx_px - frame.window.x + 1,
        "CRPIX2": camera.cy_px - frame.window.y + 1,
        **{f"CD{row + 1}_{column + 1}": scales[row, column] for row in range(2) for column in range(2)},
        **(_sip(camera) if camera.distortion else {}),
    }


def encode_fits(frame: Frame, name: str = "") -> bytes:
    """The frame's DN, with row 0 first as in the array. `name` becomes OBJECT, escaped where it is not ASCII."""
    from astropy.io import fits

    sensor = frame.config.sensor
    unit = fits.PrimaryHDU(frame.image)
    unit.header.update(
        OBJECT=name.encode("unicode_escape").decode(),
        BUNIT="DN",
        EXPTIME=(frame.exposure_s, "[s]"),
        GAIN=(sensor.gain_e_per_dn, "[electron/DN]"),
        RDNOISE=(sensor.read_noise_e, "[electron]"),
        BIASLEV=(sensor.bias_dn, "[DN]"),
        SATURATE=(sensor.saturation_dn, "[DN]"),
        **wcs_cards(frame),
    )
    unit.writeto(buffer := io.BytesIO())
    return buffer.getvalue()
