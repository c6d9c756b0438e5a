import numpy as np

from estimation_nodes.filters import Cusum


def ratios(rng, mean, count):
    """The log-likelihood ratio of a unit Gaussian's mean being one rather than zero."""
    return rng.normal(mean, 1, count) - 0.5


def test_a_change_is_found_and_dated_as_wald_predicts():
    rng, delays, dates = np.random.default_rng(0), [], []
    for _ in range(100):
        detector = Cusum(12.0)
        assert not any(map(detector.add, ratios(rng, 0, 200)))
        delays.append(list(map(detector.add, ratios(rng, 1, 100))).index(True) + 1)
        dates.append(detector.run - 100)
        assert not list(map(detector.add, ratios(rng, 0, 150)))[-1]
    assert 0.85 < np.mean(delays) / (12.0 / 0.5) < 1.15
    assert abs(np.median(dates)) <= 2


def test_one_outlier_raises_no_alarm():
    assert not Cusum(5.0, limit=2.0).add(1e6)
