"""The conclusion for each kind of route."""

from controller.studies.simulate.loop import policy_for
from controller.studies.simulate.observed.findings import Findings
from controller.studies.simulate.observed.report import headline
from controller.studies.simulate.observed.study import compare_days
from tests.support.logged import FOUR_STOPS, reports, study
from tests.support.timetables import every

TRIPS = every(600, "R", "06:00", 60, FOUR_STOPS)
TO_TIME = '[control]\nlaw = "timetable"\nmax_hold_s = 600'


def conclude(tmp_path, late_s, heard=TRIPS, laws=("none", "configured"), toml=TO_TIME, lost=""):
    events = [event for n, made in enumerate(heard) for event in reports(made, late_s(n))]
    events = [event for event in events if event.type != lost or event.stop == "D"]
    days, policy = study(tmp_path, TRIPS, events, toml)
    comparison = compare_days(days, {law: policy_for(law, policy) for law in laws})
    return Findings(comparison, laws, days[0].timetable.routes).conclusion("R")


def test_a_route_whose_every_other_bus_starts_early_should_be_controlled(tmp_path):
    heading, law, text = conclude(tmp_path, lambda n: -240 * (n % 2))
    assert (heading, law) == ("Control", "configured")
    assert text.startswith("Control route R: the configured law saves each rider ")


def test_a_saving_from_one_bad_hour_could_be_luck(tmp_path):
    found = conclude(tmp_path, lambda n: -420 * (n in (13, 15, 17)))
    assert (found.heading, found.verdict) == ("Probably control", "control")
    assert "run more days" in found.text


def test_a_clearly_better_law_is_named_in_place_of_the_configured_one(tmp_path):
    toml = '[control]\nlaw = "off"\nkeep_timetable = false\nmax_hold_s = 600'
    laws = ("none", "timetable", "configured")
    assert (
        conclude(tmp_path, lambda n: [0, *[-240 * (n % 2)] * 3], laws=laws, toml=toml).law
        == "timetable"
    )


def test_a_punctual_route_should_be_left_alone(tmp_path):
    assert conclude(tmp_path, lambda n: 20).text.startswith("Leave route R alone: ")


def test_nothing_is_concluded_from_every_fourth_bus(tmp_path):
    heading, _, text = conclude(tmp_path, lambda n: -240 * (n % 2), TRIPS[::4])
    assert heading == "No conclusion"
    assert "only 15 of its trips, 26% of those in its hours" in text


def test_nothing_is_concluded_from_departures_alone(tmp_path):
    heading, _, text = conclude(tmp_path, lambda n: -240 * (n % 2), lost="arrival")
    assert heading == "No conclusion"
    assert "no arrival before their last stop" in text


def test_a_saving_that_rests_on_riders_who_time_their_arrival_says_so(tmp_path):
    toml = TO_TIME + "\ntimed_share = 0.9"
    heading, _, text = conclude(tmp_path, lambda n: -240 * (0 < n < 59), toml=toml)
    assert heading == "Control"
    assert "It saves next to nothing if no riders time their arrival" in text


def test_the_headline_saving_is_that_of_the_routes_to_be_controlled(tmp_path):
    slow = every(600, "S", "06:00", 60, FOUR_STOPS)
    events = [event for n, made in enumerate(TRIPS) for event in reports(made, -240 * (n % 2))]
    events += [event for made in slow for event in reports(made, [0, 60, 120, 180])]
    days, policy = study(tmp_path, [*TRIPS, *slow], events, TO_TIME)
    laws = {law: policy_for(law, policy) for law in ("none", "configured")}
    found = Findings(compare_days(days, laws), list(laws), days[0].timetable.routes)
    found.to_retime = found.mistimed()
    advice, _, saving = headline(found).partition(" On route R, ")
    assert advice == "Control: R. Re-time first: S."
    assert saving and saving in found.conclusion("R").text
