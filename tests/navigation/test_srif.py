from fractions import Fraction

import numpy as np
import pytest

from optnav.navigation.srif import Srif

NOISES, STATES, CONSTANTS, BATCHES = 2, 3, 4, 6
MOVING, SIZE = NOISES + STATES, NOISES + STATES + CONSTANTS


def fly(decay, considered=0):
    """A random linear problem, filtered; and the same as one system in the priors and the process noises."""
    rng = np.random.default_rng(1)
    mean, sigma = rng.normal(size=SIZE), rng.uniform(0.5, 3, SIZE)
    srif = Srif(mean, sigma, considered)
    unknowns = SIZE + NOISES * (BATCHES - 1)
    maps, rows, values = [np.eye(SIZE, unknowns)], [np.eye(SIZE, unknowns) / sigma[:, None]], [mean / sigma]
    for batch in range(BATCHES):
        partials = rng.normal(size=(batch % 4, SIZE))
        values.append(rng.normal(size=len(partials)))
        rows.append(partials @ maps[-1])
        srif.update(partials, values[-1])
        if batch < BATCHES - 1:
            push, drift = rng.normal(size=(STATES, NOISES)), rng.normal(size=NOISES)
            srif.advance(push, decay, 0.3, drift)
            noise, ahead = np.eye(NOISES, unknowns, SIZE + NOISES * batch), maps[-1].copy()
            ahead[NOISES:MOVING] += push @ ahead[:NOISES]
            ahead[:NOISES] = decay * ahead[:NOISES] + noise
            maps.append(ahead)
            rows.append(noise / 0.3)
            values.append(drift / 0.3)
    return srif, maps, np.vstack(rows), np.concatenate(values), mean, sigma


@pytest.mark.parametrize("decay", [0.0, 0.8, 1.0])
def test_filter_and_smoother_equal_batch_least_squares(decay):
    srif, maps, rows, values, *_ = fly(decay)
    best, covariance = np.linalg.lstsq(rows, values)[0], np.linalg.inv(rows.T @ rows)
    np.testing.assert_allclose(srif.estimate().mean, maps[-1] @ best, atol=1e-12)
    batches, constants = srif.smooth()
    for batch, mapping in zip(batches, maps, strict=True):
        np.testing.assert_allclose(np.append(batch.mean, constants.mean), mapping @ best, atol=1e-12)
        root = np.vstack([batch.root, constants.root])
        np.testing.assert_allclose(root @ root.T, mapping @ covariance @ mapping.T, atol=1e-12)
    across = batches[1].root @ batches[4].root.T
    np.testing.assert_allclose(across, (maps[1] @ covariance @ maps[4].T)[:MOVING, :MOVING], atol=1e-12)


def test_considered_parameters_widen_the_covariance_and_stay_put():
    srif, _, rows, values, mean, sigma = fly(0.8, considered=2)
    held, free = rows[:, SIZE - 2 : SIZE], np.delete(rows, [SIZE - 2, SIZE - 1], axis=1)
    gain = np.linalg.pinv(free)
    sensitivity = gain @ held * sigma[-2:]
    batches, constants = srif.smooth()
    np.testing.assert_allclose(constants.mean[-2:], mean[-2:])
    np.testing.assert_allclose(batches[0].mean, (gain @ (values - held @ mean[-2:]))[:MOVING], atol=1e-12)
    expected = gain @ gain.T + sensitivity @ sensitivity.T
    np.testing.assert_allclose(batches[0].covariance, expected[:MOVING, :MOVING], atol=1e-12)


def test_it_holds_where_the_covariance_form_fails():
    """Bierman's example: a prior of 1 / ε, and ε² lost beside 1."""
    tiny = 2.0**-30
    partials, values = np.array([[1, tiny], [1, 1]]), np.array([1.0, 3.0])
    exact = np.vectorize(Fraction)(partials)
    (a, b), (_, d) = exact.T @ exact + np.diag([Fraction(tiny) ** 2] * 2)
    covariance = np.array([[d, -b], [-b, a]]) / (a * d - b * b)
    mean = (covariance @ exact.T @ np.array([1, 3])).astype(float)
    covariance = covariance.astype(float)

    srif, plain = Srif([0, 0], [1 / tiny] * 2), np.eye(2) / tiny**2
    for row, value in zip(partials[:, None], values[:, None], strict=True):
        srif.update(row, value)
        plain = plain - plain @ row.T @ row @ plain / (row @ plain @ row.T + 1)
    np.testing.assert_allclose(srif.estimate().mean, mean, rtol=1e-13)
    np.testing.assert_allclose(srif.estimate().covariance, covariance, rtol=1e-13)
    assert np.linalg.eigvalsh(plain).min() <= 0


def test_no_prior_is_needed():
    srif = Srif([0, 0], [np.inf, np.inf])
    srif.update(np.array([[1.0, 0], [1, 1], [1, 2]]), np.array([1.0, 3, 5]))
    np.testing.assert_allclose(srif.estimate().mean, [1, 2])
