"""An asteroid's elliptic motion about the Sun, from its state at time zero, in closed form."""

import numpy as np
from numpy.typing import ArrayLike

from optnav.core.arrays import Array
from optnav.core.constants import GM_SUN_M3_S2


def heliocentric(state: Array, times_s: ArrayLike) -> Array:
    """States `(times, 6)`, by Lagrange's f and g. Every step is analytic, so `state` may be complex."""
    times = np.atleast_1d(times_s)
    position, velocity = state[:3], state[3:]
    start = np.sqrt(position @ position)
    axis = 1 / (2 / start - velocity @ velocity / GM_SUN_M3_S2)
    if not axis.real > 0:
        raise ValueError("The orbit about the Sun is not an ellipse.")
    motion = np.sqrt(GM_SUN_M3_S2 / axis**3)
    e_cos, e_sin = 1 - start / axis, position @ velocity / (motion * axis**2)
    turn = motion * times  # of the eccentric anomaly
    for _ in range(60):
        cos, sin = np.cos(turn), np.sin(turn)
        ratio = 1 - e_cos * cos + e_sin * sin
        step = (motion * times - turn + e_cos * sin - e_sin * (1 - cos)) / ratio
        size = np.abs(step.real)
        turn = turn + step / np.maximum(size, 1)
        if size.max(initial=0) < 1e-9:  # Newton's method has then left 1e-18
            break
    versine, sin = 2 * np.sin(turn / 2) ** 2, np.sin(turn)
    ratio = start / axis + e_cos * versine + e_sin * sin
    f, g = 1 - axis / start * versine, times - (turn - sin) / motion
    f_rate, g_rate = -motion * axis * sin / (ratio * start), 1 - versine / ratio
    return np.hstack([np.column_stack(pair) @ state.reshape(2, 3) for pair in ((f, g), (f_rate, g_rate))])


def heliocentric_transition(state: Array, times_s: ArrayLike) -> Array:
    """The partials `(times, 6, 6)` of `heliocentric` by `state`, to round-off by a complex step."""
    return np.stack([heliocentric(state + 1e-20j * axis, times_s).imag * 1e20 for axis in np.eye(6)], axis=2)
