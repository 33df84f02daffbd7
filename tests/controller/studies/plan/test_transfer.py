import numpy as np
import pytest
from pytest import approx

from controller.laws.transfer import wait_curve
from controller.studies.plan.transfer import TransferQuestion, from_stop, plan_transfer


def ask(**typed):
    return TransferQuestion.ask({"aboard": 12.5, "changing": 12.5, "next_bus_s": 1800}, typed)


@pytest.mark.parametrize(
    ("stops", "mean", "variance", "now", "best", "then"),
    [
        (1, 2.750, 1.500, 335.99, 4.82, 100.45),
        (2, 5.425, 2.235, 307.13, 7.67, 142.52),
        (3, 8.047, 2.595, 274.41, 10.25, 176.83),
        (4, 10.633, 2.772, 242.08, 12.72, 207.77),
        (5, 13.193, 2.858, 210.08, 0, 210.08),
    ],
)
def test_section_4(stops, mean, variance, now, best, then):
    case = from_stop(ask(), stops)
    assert (case.arrival_s / 60, case.variance_s2 / 3600) == approx((mean, variance), abs=1e-3)
    assert case.leave_now_rider_s / 60 == approx(now, abs=0.01)
    assert case.fixed_time.hold_s / 60 == approx(best, abs=0.01)
    assert case.fixed_time.wait_rider_s / 60 == approx(then, abs=0.01)
    assert case.until_in.hold_s >= case.fixed_time.hold_s


def test_four_feeders_five_stops_away_are_a_near_tie():
    case = from_stop(ask(feeders=4), 5)
    assert case.until_in.wait_rider_s / 60 == approx(208.4, abs=0.06)
    assert case.until_in.hold_s > 0


def test_the_curve_still_turns_at_eight_stops_away():
    asked = ask()
    case, times = from_stop(asked, 8), asked.times_s()
    curve = wait_curve(times, 12.5, asked.incoming(case.arrival_s, case.variance_s2), False)
    turns = times[1:-1][np.diff(np.sign(np.diff(curve))) != 0]
    assert turns / 60 == approx([18.5, 21.7], abs=0.06)


def test_the_card_holds_until_waiting_stops_paying():
    card = plan_transfer(ask()).data["card"]
    assert [row["action"] for row in card] == ["hold"] * (len(card) - 1) + ["go"]
    # With equal loads, waiting pays until the feeder is half a headway away.
    assert card[-2]["arrival_s"] < 900 < card[-1]["arrival_s"]
    assert all(row["arrival_s"] >= 0.8 * row["late_s"] for row in card)
    assert len(plan_transfer(ask(aboard=50)).data["card"]) < len(card) / 2


def test_the_card_keeps_to_the_longest_hold_and_starts_after_the_margin():
    card = plan_transfer(ask(max_wait_s=300, margin_s=120)).data["card"]
    assert card[0]["late_s"] == 180
    assert max(row["until_in"]["hold_s"] for row in card) == 300
    assert card[-1]["action"] == "go"


@pytest.mark.parametrize("typed", [{"changing": 0}, {"stops_away": 20}])
def test_no_hold_for_nobody_or_for_a_feeder_behind_the_next_bus(typed):
    found = plan_transfer(ask(**typed)).data
    assert found["until_in"]["hold_s"] == found["fixed_time"]["hold_s"] == 0
