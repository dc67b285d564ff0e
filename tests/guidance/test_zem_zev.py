import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicHermiteSpline

from optnav.guidance.zem_zev import Descent, limited, zem_zev

GRAVITY = np.array([1e-3, 0, -5e-3])
START = np.array([-80.0, 30, 500, 0.3, 0, -0.5])


def test_the_law_asks_for_the_cubic_of_least_effort():
    target = np.array([1.0, 2, 5, 0, 0.01, -0.05])
    cubic = CubicHermiteSpline([0, 400], [START[:3], target[:3]], [START[3:], target[3:]])
    assert zem_zev(START, target, 400, GRAVITY) + GRAVITY == pytest.approx(cubic(0, 2))


def test_a_descent_passes_the_gate_and_sinks_on_steadily():
    descent = Descent(np.array([0, 0, 5.0]), 400, np.array([0, 0, -0.05]), 12)
    flight = solve_ivp(
        lambda t, y: [*y[3:], *(GRAVITY + descent.thrust(y, t, GRAVITY))],
        (0, 480),
        START,
        t_eval=[400, 480],
        rtol=1e-8,
    )
    assert flight.y[:3, 0] == pytest.approx([0, 0, 5], abs=0.2)
    assert flight.y[:, 1] == pytest.approx([0, 0, 1, 0, 0, -0.05], abs=1e-4)


def test_the_limit_keeps_the_direction():
    assert limited(np.array([3.0, 0, 4]), 1).tolist() == pytest.approx([0.6, 0, 0.8])
    assert limited(np.array([3.0, 0, 4]), 6).tolist() == [3, 0, 4]


def test_a_law_that_returns_nonsense_is_named():
    with pytest.raises(ValueError, match="three finite numbers"):
        Descent(np.zeros(3), 400, np.zeros(3), 12, lambda *_: [np.nan] * 3).thrust(START, 0, GRAVITY)
