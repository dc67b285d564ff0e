import math

import numpy as np
import pytest
import spiceypy

from optnav.dynamics.kepler import Ellipse

ORBIT = Ellipse(4.2828e13, 7398.7e3, 0.5009, *map(math.radians, (93.7, 37.4, 216.0)))


@pytest.mark.parametrize("anomaly", [1.18, 4.0, -0.3])
def test_states_and_flight_times_are_spices(anomaly):
    elements = [
        ORBIT.radius_m(0),
        0.5009,
        ORBIT.inclination,
        ORBIT.node,
        ORBIT.periapsis,
        0,
        0,
        ORBIT.gm_m3_s2,
    ]
    np.testing.assert_allclose(
        ORBIT.state(anomaly), spiceypy.conics(elements, ORBIT.flight_s(0, anomaly)), rtol=1e-10
    )


def test_the_anomaly_at_a_radius_or_nearest_to_it():
    assert ORBIT.radius_m(ORBIT.anomaly_at(9e6)) == pytest.approx(9e6)
    assert (ORBIT.anomaly_at(1e6), ORBIT.anomaly_at(1e9)) == (0, math.pi)
