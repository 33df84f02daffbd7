import pytest

from controller.studies.simulate.intervals import Estimate, estimate, paired


def test_the_interval_is_students():
    found = estimate([1, 2, 3, None, 4, 5])
    assert (found.mean, found.margin) == pytest.approx((3, 2.7764 * (2.5 / 5) ** 0.5), rel=1e-4)


def test_pairing_cancels_what_the_days_share():
    assert paired([101, 501, 901], [100, 500, 900]) == Estimate(1, 0)


def test_too_few_seeds_give_no_interval():
    assert estimate([None]) is None
    assert estimate([2.0]).text() == "2.0"
    assert Estimate(-0.5, 0.25).text(0, -100) == "50 ± 25"
