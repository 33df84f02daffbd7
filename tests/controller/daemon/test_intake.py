from controller.daemon.intake import FloodLimit


def test_a_flood_is_cut_to_the_rate_and_spares_other_vehicles():
    limit = FloodLimit(10)
    allowed = sum(limit.allows("loud", n / 1000, n / 1000) for n in range(10_000))
    assert allowed in (299, 300)
    assert limit.allows("quiet", 10, 10)


def test_an_hour_of_honest_reports_delivered_at_once_is_no_flood():
    limit = FloodLimit(10)
    assert all(limit.allows("bus", 0, second) for second in range(3600))


def test_timestamps_that_swing_to_and_fro_earn_nothing():
    limit = FloodLimit(10)
    assert sum(limit.allows("loud", 0, 100 * (n % 2)) for n in range(1000)) == 201
