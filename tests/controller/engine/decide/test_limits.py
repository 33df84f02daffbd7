"""Each of an agency's limits changes a hold, and leaves alone a twin to which it does not apply."""

from datetime import date

import pytest
from msgspec.structs import replace

from controller.engine.messages import Connection
from controller.engine.predict.reliefs import next_relief
from controller.outputs.commands import command_message
from controller.settings.control import Control
from feeds.timetable import Frequency, Relief, Service, Stop
from tests.support.street import STOPS
from tests.support.timetables import DAY, EVERY_DAY, Desk, every, timetable, trip

LINE = every(360, "R", "08:00", 10, STOPS)
OTHER = trip("S0", "S", "08:12", "X 0, Y 5, C 11, Z 20")
ANOTHER_DAY = Service(added=frozenset({date(2025, 6, 5)}))


def before_bunching(trips=LINE, places=(), **policy):
    """R1 is five minutes late at C, where R2 is due at 08:22, and the rest run to time."""
    desk = Desk(timetable(trips, stops=places), **policy)
    desk.depart("R3", "A", "08:18")
    desk.arrive("R1", "C", "08:20:50")
    desk.depart("R1", "C", "08:21")
    return desk


def bunched(trips=LINE, load=None, **policy):
    return before_bunching(trips, **policy).arrive("R2", "C", "08:22", load=load)


def held_s(command):
    return command.depart_at - command.issued_at


def changed(name, trips=LINE, **fields):
    return [replace(each, **fields) if each.id == name else each for each in trips]


USUAL = bunched()


def test_the_bunched_bus_is_held_for_spacing_at_a_named_stop():
    command = before_bunching(places=[Stop("C", "Mill Lane")]).arrive("R2", "C", "08:22")
    assert (command.reason, command_message(command)["stop_name"]) == ("regularity", "Mill Lane")
    assert held_s(command) > 90


def test_writing_out_every_default_changes_nothing():
    written = Control().model_dump(exclude_none=True)
    assert bunched(control=written, routes={"R": written}) == USUAL


@pytest.mark.parametrize(
    ("fits", "twin"),
    [
        ({"routes": ["R"]}, {"routes": ["S"]}),
        ({"trips": ["R2"]}, {"trips": ["R9"]}),
        ({"days": ["wed"]}, {"days": ["thu"]}),
        ({"dates": ["2025-06-04"]}, {"dates": ["2025-06-05"]}),
        ({"from": "08:22", "until": "08:23"}, {"from": "08:12", "until": "08:22"}),
    ],
)
def test_a_rule_switches_holding_off_where_it_fits(fits, twin):
    command = bunched(rules=[{"name": "school", "law": "off", **fits}])
    assert (command.action, command.basis["rule"]) == ("go", "school")
    assert bunched(rules=[{"law": "off", **twin}]) == USUAL


def test_a_rule_chooses_checkpoints():
    policy = {"control": {"checkpoints": ["A", "E"]}}
    peak, night = ({"from": time, "checkpoints": ["A", "C"]} for time in ("08:00", "20:00"))
    assert bunched(rules=[peak], **policy).reason == "regularity"
    assert held_s(bunched(rules=[peak], **policy)) > 60
    assert bunched(rules=[night], **policy).action == "go"


def test_the_plan_counts_on_no_later_hold_that_a_rule_bars():
    control = {"max_hold_s": 600, "timed_share": 0}
    later = bunched(control=control, rules=[{"from": "08:23", "law": "off"}])
    assert "rule" not in later.basis
    assert held_s(later) < held_s(bunched(control=control)) - 10


def test_a_hold_keeps_an_on_time_bus_within_the_window():
    window = {"keep_on_time": True, "on_time_late_s": 45}
    command = bunched(control=window)
    assert (held_s(command), command.basis["limited_by"]) == (45, "on_time")
    assert held_s(bunched(control=window | {"keep_on_time": False})) == held_s(USUAL)


def test_a_bus_that_is_late_already_may_be_held():
    window = {"keep_on_time": True, "on_time_late_s": 10, "law": "forward"}
    assert held_s(before_bunching(control=window).arrive("R2", "C", "08:22:15")) > 60


@pytest.mark.parametrize(("load", "control"), [(110, {}), (80, {}), (40, {"capacity": 40})])
def test_a_full_bus_is_not_held_for_spacing(load, control):
    control = {"law": "forward", **control}
    full, twin = (bunched(load=each, control=control) for each in (load, load // 2))
    assert (full.action, full.basis["why"], twin.action) == ("go", "full_bus", "hold")


def test_a_full_bus_still_waits_for_its_published_time():
    desk = Desk(LINE, control={"keep_timetable": True})
    assert desk.arrive("R2", "C", "08:20", load=110).depart_at == desk.at("08:22")


@pytest.mark.parametrize(("berths", "action"), [(1, "go"), (2, "hold")])
def test_a_hold_ends_when_a_bus_of_another_route_needs_the_berth(berths, action):
    desk = before_bunching([*LINE, OTHER], stops={"C": {"berths": berths}})
    assert desk.arrive("R2", "C", "08:22") == USUAL
    desk.arrive("S0", "C", "08:22:20")
    assert desk.commands("bus-R2")[-1].action == action


@pytest.mark.parametrize(("left", "action"), [(False, "go"), (True, "hold")])
def test_no_hold_is_given_while_another_bus_has_a_stations_only_berth(left, action):
    places = [Stop("C", parent="hub"), Stop("bay", parent="hub")]
    other = trip("S0", "S", "08:12", "X 0, bay 9, Z 20")
    desk = before_bunching([*LINE, other], places, stops={"hub": {"berths": 1}})
    desk.arrive("S0", "bay", "08:21:10")
    if left:
        desk.depart("S0", "bay", "08:21:50")
    assert desk.arrive("R2", "C", "08:22").action == action


def test_a_hold_is_given_only_until_the_berth_is_expected_to_be_needed():
    desk = before_bunching([*LINE, OTHER], stops={"C": {"berths": 1}})
    desk.send("departure", "S0", "Y", "08:17", now="08:21")
    command = desk.arrive("R2", "C", "08:22")
    assert (command.depart_at, command.basis["limited_by"]) == (desk.at("08:23"), "berths")


def test_a_wait_for_the_timetable_keeps_its_berth():
    desk = Desk([*LINE, OTHER], stops={"C": {"berths": 1}}, control={"keep_timetable": True})
    desk.arrive("R2", "C", "08:20")
    desk.arrive("S0", "C", "08:21")
    assert desk.commands("bus-R2")[-1].depart_at == desk.at("08:22")


def relieved(position, kind="relief", service=EVERY_DAY, after_s=0, name="R2", trips=LINE):
    return changed(name, trips, reliefs=(Relief(position, kind, service, "101", after_s),))


def test_a_hold_makes_a_relief_no_later_than_the_limit():
    control = {"max_relief_delay_s": 40}
    command = bunched(relieved(4), control=control)
    assert (held_s(command), command.basis["limited_by"]) == (40, "relief")
    for twin in (relieved(1), relieved(2), relieved(4, service=ANOTHER_DAY)):
        assert bunched(twin, control=control) == USUAL


def test_a_hold_does_not_eat_a_break():
    command = bunched(relieved(7, "break", after_s=30))
    assert (held_s(command), command.basis["limited_by"]) == (30, "drivers_break")
    assert bunched(relieved(7, "break", after_s=600)) == USUAL


@pytest.mark.parametrize(("start", "limited"), [("08:47", True), ("09:00", False)])
def test_a_relief_on_the_next_trip_counts_unless_the_layover_takes_up_the_hold(start, limited):
    trips = [*changed("R2", block="1"), trip("back", "Q", start, "H 0, D 9, A 20", block="1")]
    control = {"law": "forward", "max_relief_delay_s": 40}
    command = bunched(relieved(1, name="back", trips=trips), control=control)
    assert (held_s(command) == 40) == limited


@pytest.mark.parametrize(("time", "missed"), [("08:23", False), ("08:25", True)])
def test_the_next_relief_is_forecast(time, missed):
    desk = Desk(relieved(4))
    desk.depart("R2", "C", time)
    engine = desk.engine
    (run,) = engine.state.runs.values()
    found = next_relief(engine.schedule, engine.forecaster, engine.schedule.journey(run.key), run)
    assert (found.stop, found.run, found.due_at) == ("E", "101", desk.at("08:32"))
    assert (found.expected_at, found.missed) == (desk.at(time) + 600, missed)


BLOCK = [
    trip("out", "R", "08:00", "A 0, B 10, C 20", block="1"),
    trip("back", "R", "08:30", "C 0, B 10, A 20", block="1", direction=1),
]


@pytest.mark.parametrize(
    ("policy", "leaves"),
    [
        ({"control": {"guaranteed_layover_s": 480}}, "08:36"),
        ({"stops": {"C": {"guaranteed_layover_s": 480}}}, "08:36"),
        ({"control": {"guaranteed_layover_s": 60}}, "08:30"),
        ({"stops": {"A": {"guaranteed_layover_s": 480}}}, "08:30"),
    ],
)
def test_a_late_bus_gets_its_guaranteed_layover_and_is_forecast_to(policy, leaves):
    desk = Desk(BLOCK, **policy)
    desk.depart("out", "B", "08:18", vehicle="7")
    back = desk.engine.schedule.journey((DAY.toordinal(), "back", BLOCK[1].start_s))
    assert desk.engine.forecaster.of(back).at(0).leaves_at == desk.at(leaves)
    assert desk.arrive("out", "C", "08:28", vehicle="7").depart_at == desk.at(leaves)
    assert desk.arrive("back", "C", "08:29", vehicle="7").depart_at == desk.at(leaves)


def test_a_rest_runs_from_the_first_stop_if_the_trip_before_was_unheard_but_not_from_the_garage():
    desk = Desk(BLOCK, control={"guaranteed_layover_s": 480})
    assert desk.arrive("out", "A", "07:59").depart_at == desk.at("08:00")
    assert desk.arrive("back", "C", "08:29").depart_at == desk.at("08:37")


HUB = [
    trip("f", "F", "07:53", "P 0, Q 5, R 10, H 15"),
    *every(3600, "B", "08:00", 2, "G 0, H 10, Y 20, Z 30"),
]


def at_hub(trips=HUB, load=None, guaranteed=False, **policy):
    """The feeder will be in at 08:13, three minutes after B0 is due out."""
    rule = {"stop": "H", "from_route": "F", "riders": 10, "guaranteed": guaranteed}
    desk = Desk(trips, transfers=[rule], **policy)
    desk.depart("f", "R", "08:08")
    return desk, desk.arrive("B0", "H", "08:09", load=load)


@pytest.mark.parametrize("guaranteed", [False, True])
def test_a_bus_does_not_wait_for_riders_whom_it_cannot_take(guaranteed):
    assert at_hub(load=60, guaranteed=guaranteed)[1].reason == "transfer"
    desk, command = at_hub(load=80, guaranteed=guaranteed)
    assert command.depart_at == desk.at("08:10")
    assert [each.why for each in desk.records if isinstance(each, Connection)] == ["full"]


def test_only_the_riders_who_fit_count_towards_a_wait():
    assert at_hub(load=79)[1].reason == "timetable"
    assert at_hub(load=79, control={"capacity": 120})[1].reason == "transfer"


def test_only_a_guaranteed_connection_makes_a_relief_too_late():
    trips, control = relieved(2, name="B0", trips=HUB), {"max_relief_delay_s": 0}
    assert at_hub(trips, control=control)[1].reason == "timetable"
    assert at_hub(trips, control=control, guaranteed=True)[1].reason == "transfer"


@pytest.mark.parametrize(
    ("usual", "rule"),
    [
        ({"max_wait_s": 0}, {"max_wait_s": 600}),
        ({"transfer_policy": "off"}, {"transfer_policy": "until-in"}),
    ],
)
def test_a_rule_lets_a_bus_wait_for_connections_at_some_hours(usual, rule):
    assert at_hub(control=usual, rules=[{"from": "08:05", **rule}])[1].reason == "transfer"
    assert at_hub(control=usual, rules=[{"from": "20:00", **rule}])[1].reason == "timetable"


@pytest.mark.parametrize("law", ["adaptive", "even", "off"])
@pytest.mark.parametrize(
    ("stop", "arrives", "window"), [("C", "08:18", "08:21"), ("G", "08:38", "08:41")]
)
def test_on_frequent_service_an_early_bus_waits_for_the_window(law, stop, arrives, window):
    desk = Desk(every(360, "R", "08:00", 10, "A 0, C 10, G 30, H 32"), control={"law": law})
    assert desk.at(window) <= desk.arrive("R2", stop, arrives).depart_at <= desk.at(window) + 60


def test_it_need_not_where_the_agency_says_so_or_no_time_is_published():
    assert Desk(LINE, control={"law": "off"}).arrive("R2", "C", "08:18").hold_s > 100
    free = Desk(LINE, control={"law": "off", "keep_timetable": False})
    assert free.arrive("R2", "C", "08:18").action == "go"
    runs = trip("R0", "R", "08:00", STOPS, frequencies=(Frequency(28_800, 36_000, 360),))
    unpublished = Desk([runs], control={"law": "off"})
    assert unpublished.arrive("R0", "C", "08:18", start_s=29_520).action == "go"


def test_forecasts_allow_for_the_wait_for_the_window():
    desk = Desk(LINE)
    desk.depart("R2", "B", "08:13")
    (run,) = desk.engine.state.runs.values()
    forecast = desk.engine.forecaster.of(desk.engine.schedule.journey(run.key))
    assert forecast.at(2).leaves_at == desk.at("08:21")


def test_the_window_binds_by_default_only_where_the_timetable_is_kept():
    control = {"on_time_late_s": 45}
    assert held_s(bunched(control=control)) == held_s(USUAL)
    assert held_s(bunched(control=control | {"keep_timetable": True})) == 45


@pytest.mark.parametrize(("name", "advised"), [("Tobin Bridge (Not a Stop)", False), ("Elm", True)])
def test_a_place_that_is_named_as_no_stop_is_no_checkpoint(name, advised):
    command = before_bunching(places=[Stop("C", name)]).arrive("R2", "C", "08:22")
    assert (command is not None) == advised


def test_a_rule_puts_some_hours_in_shadow():
    desk = before_bunching(rules=[{"from": "08:22", "until": "08:23", "mode": "shadow"}])
    assert desk.arrive("R2", "C", "08:22").shadow
    assert desk.engine.adviser.mode("R") == "shadow"
    assert not desk.arrive("R3", "B", "08:22:30").shadow
    assert not desk.order("resume", "08:22:40").outputs
