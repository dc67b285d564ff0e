import numpy as np
from filterpy.common import Q_continuous_white_noise
from filterpy.kalman import KalmanFilter

from optnav.navigation.neighbors import NeighborFilter


def test_each_axis_of_a_pair_is_filterpys_kalman_filter_through_dropouts():
    rng = np.random.default_rng(3)
    states = rng.normal(size=(3, 6))
    ours, peer = NeighborFilter(states, 0.1, 0.01), KalmanFilter(2, 2)
    peer.x, peer.P = (states[0] - states[2])[[1, 4]], np.diag([0.02, 0.0002])
    peer.F, peer.H, peer.R = np.array([[1, 2.0], [0, 1]]), np.eye(2), np.diag([0.025**2, 0.03**2])
    for step in range(20):
        thrust, lidar = 0.005 * rng.normal(size=(3, 3)), rng.normal(size=(3, 3, 6))
        if blind := 5 < step < 10:
            lidar[2, 0] = np.nan
        ours.predict(2.0, thrust, 1e-9, 0.02)
        ours.update(lidar, 0.025, 0.03)
        noise = Q_continuous_white_noise(2, 2.0, 1e-9 + 0.02 * (thrust[[0, 2]] ** 2).sum())
        peer.predict(thrust[0, 1] - thrust[2, 1], np.array([2.0, 2.0]), Q=noise)
        peer.update(None if blind else lidar[2, 0, [1, 4]])
        np.testing.assert_allclose(ours.relative[2, 0, [1, 4]], peer.x, rtol=1e-9)
