import math
from datetime import datetime
from functools import partial

import numpy as np
import pytest
from scipy.optimize import brentq

from optnav.core.constants import AU_M, LIGHT_SPEED_MPS
from optnav.dynamics.earth import Stations, seconds_past_j2000
from optnav.dynamics.heliocentric import heliocentric
from optnav.navigation.radio import Samples, Schedule, plan_passes, predict_radio

PLACES = np.array([[-116.88954, 35.4259, 1002], [148.98127, -35.40242, 689], [-4.24801, 40.43121, 865]])
STATIONS = Stations.at(
    PLACES * [math.pi / 180, math.pi / 180, 1], seconds_past_j2000(datetime(2012, 12, 28)), 3e5
)
CRAFT = np.array([1.3 * AU_M, 0.2 * AU_M, 0.1 * AU_M, -3e3, 2.6e4, 4e3])
PATH, NO_BIAS = partial(heliocentric, CRAFT), np.zeros((3, 3))
SAMPLES = Samples(np.array([5e3, 4e4, 2e5]), np.array([0, 1, 2]), np.array([1, 0, 0]))


def test_stations_are_where_astropy_and_the_dsn_handbook_put_them():
    from astropy import units
    from astropy.coordinates import EarthLocation
    from astropy.time import Time
    from astropy.utils import iers

    assert math.dist(STATIONS.position_m[0], (-2353621.420, -4641341.472, 3677052.318)) < 2
    with iers.conf.set_temp("auto_download", False), iers.earth_orientation_table.set(iers.IERS_B.open()):
        when = Time("2012-12-28", scale="tdb") + 4e4 * units.s
        position, velocity = EarthLocation.from_geodetic(*PLACES[1]).get_gcrs_posvel(when)
    ours = (STATIONS.state(np.array([1]), np.array([4e4])) - STATIONS.earth.at(4e4))[0]
    assert math.dist(ours[:3], position.xyz.to_value("m")) < 1000  # the Earth turns that far in 2.6 s
    assert math.dist(ours[3:], velocity.xyz.to_value("m/s")) < 0.1


def test_range_and_vlbi_solve_the_light_time_equations():
    def station(number, time):
        return STATIONS.state(np.array([number]), np.array([time]))[0, :3]

    def light_s(fixed, moving):
        return brentq(lambda lag: math.dist(fixed, moving(lag)) / LIGHT_SPEED_MPS - lag, 0, 1e4, xtol=1e-13)

    down = light_s(station(0, 5e3), lambda lag: PATH(5e3 - lag)[0, :3])
    craft = PATH(5e3 - down)[0, :3]
    up = light_s(craft, lambda lag: station(0, 5e3 - down - lag))
    across = light_s(craft, lambda lag: station(1, 5e3 - down + lag))
    values = predict_radio(STATIONS, SAMPLES, PATH, NO_BIAS).values[0]
    assert values[0] == pytest.approx((down + up) / 2 * LIGHT_SPEED_MPS, abs=1e-3)
    angle = (across - down) * LIGHT_SPEED_MPS / math.dist(*STATIONS.position_m[:2])
    assert values[2] == pytest.approx(angle, abs=1e-10)


def test_range_rate_is_the_rate_of_the_range():
    here, ahead, behind = (
        predict_radio(STATIONS, SAMPLES._replace(time_s=SAMPLES.time_s + lag), PATH, NO_BIAS).values
        for lag in (0, 2, -2)
    )
    np.testing.assert_allclose((ahead - behind)[:, 0] / 4, here[:, 1], atol=1e-4)


def test_partials_by_the_state_and_the_biases():
    here = predict_radio(STATIONS, SAMPLES, PATH, NO_BIAS)

    def moved(step):
        def path(times):
            return PATH(times) + step + np.outer(times - here.bounce_s, [*step[3:], 0, 0, 0])

        return predict_radio(STATIONS, SAMPLES, path, NO_BIAS).values

    slopes = np.stack([(moved(s) - moved(-s)) / (2 * s.sum()) for s in np.diag([1e6] * 3 + [1] * 3)], axis=2)
    for kind, part, tolerance in ((0, 0, 1e-8), (1, 0, 3e-4), (1, 3, 3e-4), (2, 0, 1e-5)):
        numeric = slopes[:, kind, part : part + 3]
        np.testing.assert_allclose(
            here.by_state[:, kind, part : part + 3], numeric, atol=tolerance * abs(numeric).max()
        )
    biases = np.arange(9.0).reshape(3, 3) ** 2
    shift = predict_radio(STATIONS, SAMPLES, PATH, biases).values - here.values
    np.testing.assert_allclose(shift[1], [1, 16, 36 - 49])


def test_passes_keep_to_their_length_and_the_elevation_limit():
    limit = math.radians(15)
    plan = plan_passes(STATIONS, PATH, 3 * 86_400, Schedule(86_400, 7200, 60, 1800, limit))
    assert np.bincount((plan.time_s // 86_400).astype(int)).tolist() == [120] * 3
    assert 0 < (plan.partner != plan.station).sum() <= 12
    read = predict_radio(STATIONS, plan, PATH, NO_BIAS)
    craft, sent_s = PATH(read.bounce_s)[:, :3], 2 * read.bounce_s - plan.time_s
    for station, time_s in ((plan.station, plan.time_s), (plan.station, sent_s), (plan.partner, plan.time_s)):
        assert STATIONS.elevation(station, time_s, craft).min() > limit - 1e-4
    assert not len(plan_passes(STATIONS, PATH, 86_400, Schedule(86_400, 7200, 60, 1800, 1.57)).time_s)
