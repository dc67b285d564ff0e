import numpy as np
import pytest

from optnav.evaluate.bound import point_bound_px
from optnav.render import CameraConfig
from optnav.vision import Context, find_center
from optnav.vision.gaussian import profile


def test_the_jacobian_matches_differences():
    def shares(center, sigma):
        profile(center, sigma, values := np.empty((3, 9)))
        return values

    analytic = shares(4.3, 0.6)
    np.testing.assert_allclose(analytic[1], (shares(4.3001, 0.6) - shares(4.2999, 0.6))[0] / 2e-4, atol=1e-7)
    np.testing.assert_allclose(analytic[2], (shares(4.3, 0.6001) - shares(4.3, 0.5999))[0] / 2e-4, atol=1e-7)


def test_the_bound_has_the_photon_limit():
    camera = CameraConfig(psf_sigma_px=2, sensor={"read_noise_e": 0, "gain_e_per_dn": 1})
    assert point_bound_px(camera, 1e8, (5.2, 7.9), 0) == pytest.approx(
        np.sqrt(2 * (4 + 1 / 12) / 1e8), rel=0.01
    )


@pytest.mark.parametrize("calibrated", [True, False])
@pytest.mark.parametrize(("sigma", "electrons"), [(0.45, 800), (1.0, 800), (1.5, 800), (0.7, 50000)])
def test_the_fit_reaches_the_bound_and_knows_it(star, sigma, electrons, calibrated):
    camera, rng = CameraConfig(width=31, height=24, psf_sigma_px=sigma), np.random.default_rng(2)
    truths, context = rng.uniform(11, 13, (600, 2)), Context(camera if calibrated else None)
    centers = [find_center(star((*true, electrons), sigma=sigma, rng=rng), context, "psf") for true in truths]
    error = np.sqrt(np.mean(np.sum(([(c.x_px, c.y_px) for c in centers] - truths) ** 2, axis=1)))
    bound = np.sqrt(np.mean([point_bound_px(camera, electrons, true, 0) ** 2 for true in truths[:50]]))
    assert error == pytest.approx(bound, rel=0.1)
    assert error == pytest.approx(np.sqrt(np.mean([np.trace(c.covariance_px2) for c in centers])), rel=0.1)


def test_the_centroids_covariance_matches_its_scatter(star):
    rng, context = np.random.default_rng(0), Context(CameraConfig(width=31, height=24))
    centers = [find_center(star((11.3, 12.6, 9000), rng=rng), context, "brightness") for _ in range(500)]
    scatter = np.var([(c.x_px, c.y_px) for c in centers], axis=0)
    np.testing.assert_allclose(
        scatter, np.mean([np.diag(c.covariance_px2) for c in centers], axis=0), rtol=0.25
    )


def test_saturated_and_outlying_pixels_are_left_out(star):
    context = Context(CameraConfig(width=31, height=24))
    clipped = np.minimum(star((11.3, 12.6, 2e6), rng=None), context.camera.sensor.saturation_dn)
    struck = star((11.3, 12.6, 1e5), rng=np.random.default_rng(0))
    struck[12, 12] += 2000  # too little to look sharp
    for image, flags in ((clipped, ("saturated",)), (struck, ())):
        center = find_center(image, context, "psf")
        assert (center.x_px, center.y_px) == pytest.approx((11.3, 12.6), abs=0.012) and center.flags == flags
