"""Tables of longitude, latitude and radius."""

import numpy as np

from optnav.core.errors import InputError
from optnav.shapes.formats.contents import Contents, check_size
from optnav.shapes.formats.labels import longitude_sense
from optnav.shapes.formats.rows import Rows


def read_grid(rows: Rows) -> Contents | None:
    """The surface through a full grid of radii, if the rows are one. Either angle may come first."""
    if len(rows) < 12 or rows.count[0] < 3:
        return None
    table = rows.columns(0, 3, "a row of longitude, latitude and radius")
    if np.ptp(table[:, 1]) > np.ptp(table[:, 0]):
        table = table[:, [1, 0, 2]]
    longitudes, column = np.unique(np.round(table[:, 0] % 360, 6) % 360, return_inverse=True)
    latitudes, row = np.unique(table[:, 1], return_inverse=True)
    if len(longitudes) * len(latitudes) > 4 * len(rows) or np.ptp(table[:, 0]) < 90:
        return None
    check_size(rows.path, 2 * len(rows))
    rows.refuse(np.abs(table[:, 1]) > 90, "a latitude past ±90°. Give degrees from the equator.")
    rows.refuse(table[:, 2] <= 0, "a radius must be above zero. Fill the gap in the grid.")

    radii = np.full((len(latitudes), len(longitudes)), np.nan)
    radii[row, column] = table[:, 2]
    inner = np.abs(latitudes) < 90
    gaps = np.diff(longitudes, append=longitudes[0] + 360), np.diff([-90, *latitudes, 90])
    if not inner.any() or np.isnan(radii[inner]).any() or any(g.max() > 2.5 * np.median(g) for g in gaps):
        raise InputError(
            f"{rows.path}, line {rows.line[-1]}: the grid of longitudes and latitudes ends before it covers "
            "the globe. The file is cut short, or rows are missing."
        )

    sense = longitude_sense(rows.path)
    east = np.radians(longitudes) * (-1 if sense == "west" else 1)
    north = np.radians(latitudes[inner])[:, None]
    ring = radii[inner] * np.cos(north)
    points = np.stack([ring * np.cos(east), ring * np.sin(east), radii[inner] * np.sin(north)], -1)
    poles = [[0, 0, -np.nanmean(radii[0])], [0, 0, np.nanmean(radii[-1])]]
    index = np.arange(ring.size, dtype=np.int32).reshape(ring.shape)
    index = np.pad(index, ((1, 1), (0, 0)), constant_values=(ring.size, ring.size + 1))
    ahead = np.roll(index, -1, axis=1)
    lower = np.stack([index[1:-1], ahead[1:-1], ahead[2:]], -1)
    upper = np.stack([index[:-2], ahead[1:-1], index[1:-1]], -1)
    facets = np.vstack([lower, upper])
    notes = [] if sense else ["longitudes taken as east, since no label says. West ones mirror the body."]
    if inner[0] or inner[-1]:
        notes.append("closed the poles at the mean radius of the nearest row.")
    return Contents(
        np.vstack([points.reshape(-1, 3), poles]),
        (facets[..., ::-1] if sense == "west" else facets).ravel(),
        notes=tuple(notes),
    )
