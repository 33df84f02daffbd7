import pytest

from controller.measures.summary import summarise
from controller.report.text import print_blocks
from controller.studies.replay.playback import EventCounts
from controller.studies.replay.report.overview import grounds, overview
from feeds.timetable import Frequency
from tests.support.timetables import every, trip
from tests.support.visits import VisitDesk

STOPS = "A 0, B 10, C 20"
OFF = {"law": "off", "keep_timetable": False, "checkpoints": ["B"]}


def measured(lates_at_b, headway_s=600):
    desk = VisitDesk(every(headway_s, "R", "08:00", len(lates_at_b), STOPS), control=OFF)
    visits = desk.run({f"R{n}": [None, late] for n, late in enumerate(lates_at_b)})
    return summarise(visits).routes[0]


def test_gaps_of_fifteen_and_five_minutes_on_a_ten_minute_line():
    route = measured([0, 300, 0, 300, 0])
    assert route.headway_s == 600
    assert route.headway_cv == 0.5
    assert route.excess_wait_s == (900**2 + 300**2) / (2 * 1200) - 300


def test_a_line_that_is_evenly_late_is_regular_but_not_punctual():
    route = measured([400] * 4)
    assert (route.headway_cv, route.excess_wait_s, route.late_share) == (0, 0, 1)


def test_on_time_runs_from_a_minute_early_to_five_late():
    route = measured([-61, -60, 300, 301])
    assert (route.early_share, route.on_time_share, route.late_share) == (0.25, 0.5, 0.25)


def test_the_on_time_window_is_the_agencys_at_that_hour():
    window = {"on_time_early_s": 0, "on_time_late_s": 120}
    rule = {"from": "08:35", "on_time_late_s": 600}
    desk = VisitDesk(every(600, "R", "08:00", 4, STOPS), control=OFF | window, rules=[rule])
    lates = {f"R{n}": [None, late] for n, late in enumerate([-10, 100, 200, 500])}
    route = summarise(desk.run(lates)).routes[0]
    assert (route.early_share, route.on_time_share, route.late_share) == (0.25, 0.5, 0.25)


def test_a_bus_that_the_feed_missed_is_not_a_gap():
    route = measured([0, 0, None, 0, 0])
    assert (route.visits, route.headway_cv, route.excess_wait_s) == (4, 0, 0)


def test_overtaking_gives_a_bunch_and_no_negative_gap():
    route = measured([0, 660, 0, 0])
    assert route.bunched_share == pytest.approx(1 / 3, abs=0.001)
    assert route.excess_wait_s == (1200**2 + 60**2 + 540**2) / 3600 - 300


def test_a_break_in_service_is_not_a_headway():
    assert measured([0, 500], headway_s=3 * 3600).headway_cv is None


def test_the_two_calls_of_a_lollipop_at_one_stop_are_measured_apart():
    stops = "A 0, B 5, C 8, B 11, A 16"
    desk = VisitDesk(every(600, "R", "08:00", 3, stops), control=OFF)
    summary = summarise(desk.run({f"R{n}": [0] * 5 for n in range(3)}))
    assert [place.stop for place in summary.scored["R"].directions[0].checkpoints] == ["B", "B"]
    assert summary.routes[0].headway_s == 600


def test_branches_are_one_line_on_their_trunk():
    trips = every(1200, "R", "08:00", 2, "X 0, B 10, C 20")
    trips += [trip(f"Y{n}", "R", 29700 + n * 1200, "Y 0, B 5, C 15") for n in range(2)]
    desk = VisitDesk(trips, control=OFF)
    assert summarise(desk.run({t.id: [0] * 3 for t in trips})).routes[0].headway_s == 600


def test_frequency_based_runs_are_judged_by_headway_and_never_late():
    loop = trip("F", "R", "08:00", STOPS, frequencies=(Frequency(28800, 36000, 600),))
    desk = VisitDesk([loop], control=OFF)
    for bus, start_s in enumerate((28800, 29100, 30000)):
        desk.arrive("F", "B", desk.start + start_s + 600, vehicle=str(bus), start_s=start_s)
    route = summarise(desk.visits).routes[0]
    assert (route.headway_cv, route.on_time_share) == (0.5, None)


def test_a_hold_counts_once_at_its_last_revision_and_layover_not_at_all():
    control = {"law": "timetable", "keep_timetable": False, "beta": 0, "checkpoints": ["A", "B"]}
    desk = VisitDesk(every(600, "R", "08:00", 2, STOPS), control=control)
    assert desk.arrive("R0", "A", "07:55").action == "hold"
    desk.depart("R0", "A", "08:00")
    assert desk.arrive("R0", "B", "08:09").hold_s == 60
    desk.order("extend", "08:09:10", vehicle="bus-R0", seconds=30)
    desk.depart("R0", "B", "08:09:40")
    route = summarise(desk.visits).routes[0]
    assert (route.holds, route.mean_hold_s, route.obeyed_share) == (1, 90, 0)
    assert desk.visits.commands == {"hold": 3, "go": 0}


def test_the_terminal_table_keeps_names_as_text_and_makes_no_claim_about_obeying(capsys):
    desk = VisitDesk(every(600, "[red]\x1b7", "08:00", 2, STOPS), control=OFF)
    summary = summarise(desk.run({name: [0] * 3 for name in desk.table.trips}))
    print_blocks(overview(summary, "log", EventCounts(10, 7, {"duplicate": 3})))
    shown = capsys.readouterr().out
    assert "[red]\\x1b7" in shown
    assert "obey" not in shown and "does not say what drivers were told" in shown
    assert "duplicate 3 already reported" in " ".join(shown.split())


def line_with(lates_at_b, cancelled=(), restored=None):
    desk = VisitDesk(every(480, "R", "08:00", len(lates_at_b), STOPS), control=OFF)
    for name in cancelled:
        desk.order("cancel", "07:00", trip=name)
    if restored == "beforehand":
        desk.order("restore", "07:30", trip=cancelled[0])
    desk.run({f"R{n}": [None, late, late] for n, late in enumerate(lates_at_b)})
    if restored == "afterwards":
        assert desk.order("restore", "09:00", trip=cancelled[0]).rejected is None
    return summarise(desk.visits)


@pytest.mark.parametrize("restored", [None, "afterwards"])
def test_a_cancelled_trip_is_a_gap(restored):
    route = line_with([0, 0, None, 0, 0], ["R2"], restored).routes[0]
    assert (route.headway_s, route.trips_cancelled, route.seen_share) == (480, 1, 1)
    assert route.excess_wait_s == (2 * 480**2 + 960**2) / (2 * 1920) - 240
    assert route.headway_cv == pytest.approx(3**-0.5, abs=0.001)


def test_an_unheard_trip_is_no_gap_but_what_it_would_cost_is_said():
    summary = line_with([0, 0, None, 0, 0], ["R2"], "beforehand")
    route = summary.routes[0]
    assert (route.excess_wait_s, route.excess_wait_at_worst_s, route.gaps) == (0, 120, 2)
    assert "If no unheard bus ran, the excess wait was 120 s." in " ".join(grounds(summary))


def test_a_line_on_which_every_fourth_bus_reports_keeps_its_headway_and_says_so():
    summary = line_with([None if n % 4 else 30 * (n % 8) for n in range(41)])
    route = summary.routes[0]
    assert (route.headway_s, route.trips_due, route.trips_seen) == (480, 40, 11)
    assert route.headway_cv is route.excess_wait_s is None
    assert "No two buses in a row were heard" in " ".join(grounds(summary))
