"""The figures of an impact campaign."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from optnav.core.arrays import Array
from optnav.core.statistics import nees_band
from optnav.missions.impact.scoring import ACROSS
from optnav.missions.results import Results
from optnav.missions.run import History
from optnav.reports.page import Block, Headlines, Plot, Section
from optnav.reports.runs import animation, error_plot, widen_scale

_Table = Mapping[str, Array]
_GRID = 60


def _by_range(axes: Any) -> None:
    axes.set(xscale="log", xlabel="range (km)")
    axes.invert_xaxis()


def _impact_points(results: Results, outlines: Sequence[_Table], close: bool, axes: Any) -> None:
    x, y, hit = results.column("miss_x_m"), results.column("miss_y_m"), results.column("hit") > 0
    for place, outline in enumerate(outlines):
        mask = outline["mask"][0]
        grid = (np.arange(len(mask)) - (len(mask) - 1) / 2) * outline["pixel_m"][0]
        if mask.any():
            axes.contour(grid, grid, mask, [0.5], colors="C7", linewidths=0.8, alpha=0.35 if place else 1)
    axes.plot(x[hit], y[hit], ".", alpha=0.7, label="hit")
    if (~hit & np.isfinite(x)).any():
        axes.plot(x[~hit], y[~hit], "x", label="missed")
        axes.legend()
    axes.plot(0, 0, "k+", markersize=10)
    if close:
        reach = 1.15 * max(np.nanmax(np.hypot(x, y)), 1e-3)
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
    axes.set(aspect="equal", xlabel="x, toward the Sun (m)", ylabel="y (m)")
    axes.invert_yaxis()


def _center_errors(history: History, axes: Any) -> None:
    seen, pictures = history["sightings"], history["pictures"]
    rows = np.searchsorted(pictures["time_s"], seen["time_s"])
    range_km, error, used = (
        pictures["range_m"][rows] / 1000,
        seen["center_px"] - pictures["truth_px"][rows],
        seen["used"],
    )
    for axis, panel in enumerate(axes):
        bound = 3 * seen["sigma_px"][:, axis]
        panel.fill_between(range_km, -bound, bound, alpha=0.2, linewidth=0)
        panel.plot(range_km[used], error[used, axis], ".")
        panel.plot(range_km[~used], error[~used, axis], "x")
        panel.set_ylabel(f"{'xy'[axis]} error (px)")
    _by_range(axes[-1])


def _burns(burns: _Table, axes: Any) -> None:
    places, delta_v = np.arange(len(burns["range_m"])), burns["delta_v_mps"]
    for axis, values in enumerate([*delta_v.T, np.linalg.norm(delta_v, axis=1)]):
        axes.bar(
            places + 0.2 * (axis - 1.5),
            values,
            0.2,
            label=("x", "y", "z", "size")[axis],
            color=f"C{(0, 1, 2, 7)[axis]}",
        )
    axes.set_xticks(places, [f"{range_m / 1000:,.0f} km" for range_m in burns["range_m"]])
    axes.set_ylabel("Δv (m/s)")
    axes.legend()


def _heading(states: _Table, axes: Any) -> None:
    axes.plot(states["range_m"] / 1000, states["heading_deg"])
    axes.set(yscale="log", ylabel="angle (°)")
    _by_range(axes)


def _range(states: _Table, axes: Any) -> None:
    axes.plot(states["time_s"], states["range_m"] / 1000)
    axes.set(xlabel="time (s)", ylabel="range (km)")


def flight_blocks(history: History) -> list[Block]:
    """A run's animation, the errors of its measured centers, and its burns."""
    seen = history.get("sightings", {})
    flight = animation(history, seen.get("time_s"), seen.get("center_px"))
    if seen:
        caption = "Error of the measured center, within the finder's own 3σ. The filter refused the crosses."
        flight.append(Plot(caption, partial(_center_errors, history), rows=2))
    if "burns" in history:
        flight.append(Plot("The burns as flown, in inertial axes.", partial(_burns, history["burns"])))
    return flight


def _one_run(index: int, history: History) -> list[Section]:
    flight, states = flight_blocks(history), history["states"]
    flight.append(Plot("The angle between the velocity and the line of sight.", partial(_heading, states)))
    flight.append(Plot("The range.", partial(_range, states)))
    errors: list[Block] = [
        "The line of sight tells nothing of position and velocity along it (z), so the filter leaves them "
        "uncorrected. In J2000 axes that error spreads over all three. Shading is 3σ."
    ]
    for frame, name in ((1, "the line-of-sight frame"), (0, "J2000 axes")):
        for part, what, unit in ((slice(3), "Position", "m"), (slice(3, 6), "Velocity", "m/s")):
            error, sigma = states["error"][:, frame, part], states["sigma"][:, frame, part]
            labels = [f"{axis} ({unit})" for axis in "xyz"]
            errors.append(
                error_plot(
                    f"{what} error in {name}.", states["range_m"] / 1000, error, sigma, labels, _by_range
                )
            )
    return [Section(f"Run {index}", flight), Section(f"Run {index}: navigation errors", errors)]


def _all_errors(flights: Sequence[_Table], columns: Sequence[int], unit: str, axes: Any) -> None:
    from matplotlib.collections import LineCollection

    for panel, column, name in zip(axes, columns, "xy", strict=True):
        lines = [
            np.column_stack([states["range_m"] / 1000, states["error"][:, 1, column]]) for states in flights
        ]
        panel.add_collection(LineCollection(lines, linewidths=0.5, alpha=max(len(lines) ** -0.5, 0.1)))
        bound = 3 * flights[0]["sigma"][:, 1, column]
        panel.plot(lines[0][:, 0], np.column_stack([bound, -bound]), "C1")
        panel.set_ylabel(f"{name} ({unit})")
        widen_scale(panel, bound)
    _by_range(axes[-1])


def mean_nees(flights: Sequence[_Table]) -> tuple[Array, Array]:
    """Ranges in meters that all these flights passed, and the mean of their NEES nearest each."""
    near, far = max(states["range_m"].min() for states in flights), flights[0]["range_m"][0]
    ranges, total = np.geomspace(far, near, _GRID), np.zeros(_GRID)
    for states in flights:
        total += states["nees"][np.abs(states["range_m"] - ranges[:, None]).argmin(axis=1)]
    return ranges, total / len(flights)


def _consistency(flights: Sequence[_Table], axes: Any) -> None:
    ranges, nees = mean_nees(flights)
    axes.axhspan(*nees_band(len(ACROSS), len(flights)), alpha=0.2, linewidth=0)
    axes.plot(ranges / 1000, nees)
    axes.set(ylabel="mean NEES", **({"yscale": "log"} if nees.max() > 40 else {"ylim": (0, None)}))
    _by_range(axes)


def _ensemble(results: Results, flights: Sequence[_Table]) -> Section:
    count, summary = f"{len(flights):,} run{'s' * (len(flights) > 1)}", results.summary
    text = (
        "NEES is the squared error of the four states across the line of sight over their covariance: "
        "4 on average if the filter is consistent, and less if it is cautious."
    )
    if results.measurements == "images":
        text += " The covariance allows for a slowly changing bias of the measured center."
    if summary["nees_band"]:
        low, high = summary["nees_band"]
        text += (
            f" After the last burn it is {summary['nees_mean']:.2f}; the 95% band is {low:.2f} to {high:.2f}."
        )
    blocks: list[Block] = [
        text,
        Plot(f"NEES over {count}, and its 95% band.", partial(_consistency, flights)),
    ]
    for what, columns, unit in (("Position", (0, 1), "m"), ("Velocity", (3, 4), "m/s")):
        caption = f"{what} errors across the line of sight in {count}, with the first one's 3σ."
        blocks.append(Plot(caption, partial(_all_errors, flights, columns, unit), rows=2))
    return Section("Filter consistency", blocks)


def impact_points(results: Results, outlines: Sequence[_Table]) -> list[Section]:
    """Where the runs arrived, over the `outline` tables of their histories. Empty if none arrived."""
    if not (miss := results.summary["columns"].get("miss_m")):
        return []
    caption = (
        "Impact points as the craft sees them, over the first runs' outlines. The cross is the aim point."
    )
    blocks: list[Block] = [
        Headlines({"median miss (m)": miss["median"], "worst miss (m)": miss["max"]}),
        Plot(caption, partial(_impact_points, results, outlines, False)),
        Plot("The same, closer.", partial(_impact_points, results, outlines, True)),
    ]
    return [Section("Impact points", blocks)]


def sections(results: Results) -> list[Section]:
    """Impact points, the first run in detail, and all runs' navigation errors."""
    found: list[Section] = []
    flights, outlines = [], []
    for index, history in results.histories():
        if "states" in history:
            found = found or _one_run(index, history)
        if "burns" in history:
            flights.append(history["states"])
        if "outline" in history:
            outlines.append(history["outline"])
    found = [*impact_points(results, outlines), *found]
    return [*found, _ensemble(results, flights)] if flights else found
