"""Whether a filter's errors are as large as its covariance says."""


def nees_band(states: int, runs: int, confidence: float = 0.95) -> tuple[float, float]:
    """Where the mean over independent runs of `mahalanobis2(error, covariance)` lies for a consistent filter."""
    from scipy.special import chdtri

    low, high = chdtri(states * runs, [(1 + confidence) / 2, (1 - confidence) / 2]) / runs
    return float(low), float(high)
