import pytest

from controller.measures.comparison import Comparison, Estimate, ScoreCell, estimate
from controller.measures.scores import Score


def days(*costs_s, riders=1):
    return {
        ScoreCell(n): Score(riders=riders, total_cost_s=riders * s) for n, s in enumerate(costs_s)
    }


def test_the_interval_is_students():
    found = estimate([1, 2, 3, None, 4, 5])
    assert (found.mean, found.margin) == pytest.approx((3, 2.7764 * (2.5 / 5) ** 0.5), rel=1e-4)
    alike = Comparison({"a": days(1, 2, 3, 4, 5, riders=7)}).mean("a", "cost_s")
    assert (alike.mean, alike.margin) == pytest.approx((found.mean, found.margin))


def test_pairing_cancels_what_the_days_share():
    comparison = Comparison({"a": days(101, 501, 901), "b": days(100, 500, 900)})
    assert comparison.saving("b") == Estimate(1, 0)
    assert comparison.saving("a", baseline="b") == Estimate(-1, 0)


def test_a_busy_day_counts_for_more_and_a_count_is_for_each_day():
    cells = {ScoreCell(1): Score(riders=30, total_cost_s=3000), ScoreCell(2): Score(riders=10)}
    comparison = Comparison({"a": cells}, seeded=True)
    assert (comparison.mean("a", "cost_s").mean, comparison.mean("a", "riders").mean) == (75, 20)


def test_the_unit_is_the_longest_thing_that_there_are_three_of():
    cells = {ScoreCell(day, route): Score() for day in (1, 2) for route in "ABC"}
    comparison = Comparison({"a": cells | {ScoreCell(3, "A"): Score()}})
    assert [comparison.unit(routes) for routes in ("ABC", "BC")] == ["days", "periods"]
    assert Comparison({"a": cells}).unit() == "routes"


def test_too_few_days_give_no_interval():
    assert estimate([None]) is None
    assert Comparison({"a": days(2)}, seeded=True).mean("a", "cost_s").text() == "2.0"
    assert Estimate(-0.5, 0.25).text(0, -100) == "50 ± 25"
