import math

import numpy as np
import pytest
from scipy.spatial.distance import mahalanobis

from optnav.core.statistics import mahalanobis2, nees, rms


@pytest.mark.parametrize("size", [1, 2, 3, 6])
def test_distances_are_scipys_and_a_singular_covariance_spoils_only_its_own(size):
    rng = np.random.default_rng(size)
    roots, errors = rng.normal(size=(4, size, size + 2)), rng.normal(size=(3, 4, size))
    covariances = roots @ roots.swapaxes(1, 2)
    expected = np.array(
        [
            [mahalanobis(e, 0 * e, np.linalg.inv(c)) ** 2 for e, c in zip(row, covariances, strict=True)]
            for row in errors
        ]
    )
    assert mahalanobis2(errors, covariances) == pytest.approx(expected)
    assert nees(errors[0, 0], covariances[0]) == pytest.approx(expected[0, 0])
    covariances[1], expected[:, 1] = 0, math.nan
    assert mahalanobis2(errors, covariances) == pytest.approx(expected, nan_ok=True)
    assert math.isnan(nees(errors[0, 1], covariances[1]))


def test_rms_takes_rows_by_their_length_and_leaves_out_what_is_missing():
    assert rms([1, -7, math.nan]) == 5
    assert rms([[3, 4], [0, -5], [1, math.nan]]) == 5
    assert math.isnan(rms([]))
    assert math.isnan(rms(np.empty((0, 3))))
