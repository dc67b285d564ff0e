"""The one plot style, and figures as PNG."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b4c9a", "#7a7a7a")
"""Mostly Okabe and Ito's, which color-blind readers can tell apart. Plots call them "C0", "C1", …"""

_STYLE: Any = {
    "axes.formatter.useoffset": False,
    "axes.axisbelow": True,
    "axes.edgecolor": "#556070",
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "axes.titley": 1.0,
    "font.size": 10,
    "grid.color": "#e5e9ee",
    "legend.edgecolor": "none",
    "legend.fontsize": 9,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "text.parse_math": False,  # labels hold users' text
    "text.usetex": False,
}


def _plain_logarithms(axis: Any) -> None:
    """Matplotlib's own logarithmic labels need mathtext, which is off, and slow."""
    from matplotlib import ticker

    if not isinstance(axis.get_major_formatter(), ticker.LogFormatter):
        return
    axis.set_major_formatter(
        lambda value, _: f"{value:,.0f}" if 1 <= abs(value) < 1e6 and value % 1 == 0 else f"{value:g}"
    )
    axis.set_minor_locator(ticker.NullLocator())
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() == "log" and high < 300 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)) if high > 5 * low else ticker.MaxNLocator(5))


def draw_png(draw: Callable[[Any], object], rows: int = 1, columns: int = 1) -> bytes:
    """What `draw` puts on a grid of axes. pyplot's state and the user's back end are left alone."""
    import matplotlib
    from cycler import cycler
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from PIL import Image

    with matplotlib.rc_context(_STYLE | {"axes.prop_cycle": cycler(color=COLORS)}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Data has no positive|No artists with labels")
        size = 5.2 if columns == 1 else 10.7, max(3.6, 0.6 + 1.7 * rows)
        canvas: Any = FigureCanvasAgg(figure := Figure(size, dpi=150, layout="constrained"))
        draw(figure.subplots(rows, columns, sharex="col"))
        for axes in figure.axes:
            _plain_logarithms(axes.xaxis)
            _plain_logarithms(axes.yaxis)
        canvas.draw()
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    picture.save(buffer := io.BytesIO(), "png", compress_level=3)
    return buffer.getvalue()
