import pytest

from controller.engine.decide.transfers import Transfers
from controller.engine.messages import Connection
from feeds.timetable import Stop, Transfer
from tests.support.timetables import Desk, every, timetable, trip

RULE = {"stop": "H", "from_route": "F", "to_route": "R", "riders": 6, "max_wait_s": 600}


def hub(rule=None, feeders=None, control=None, **table):
    """Route R leaves H on the hour and half hour; F is due there two minutes before."""
    trips = every(1800, "R", "09:00", 3, "H 0, P 10, Q 20")
    trips += feeders or every(1800, "F", "08:38", 3, "X 0, Y 10, Z 15, H 20")
    rules = [] if "transfers" in table else [{**RULE, **(rule or {})}]
    return Desk(timetable(trips, **table), transfers=rules, control=control or {})


def held_for_a_feeder(**options):
    desk = hub(**options)
    desk.depart("F0", "Z", "08:57")
    command = desk.arrive("R0", "H", "08:59:30")
    assert (command.action, command.reason, command.feeders) == ("hold", "transfer", ("F",))
    return desk, command


def story(desk):
    return [(r.state, r.why) for r in desk.records if isinstance(r, Connection)]


@pytest.mark.parametrize("policy", ["until-in", "fixed-time"])
def test_a_bus_waits_for_a_late_feeder_and_goes_when_it_is_in(policy):
    desk, hold = held_for_a_feeder(control={"transfer_policy": policy})
    assert desk.at("09:02") <= hold.depart_at <= desk.at("09:10")
    desk.arrive("F0", "H", "09:01:40")
    go = desk.commands("bus-R0")[-1]
    assert (go.action, go.id, go.issued_at) == ("go", hold.id, desk.at("09:01:40"))
    assert go.revision > hold.revision
    assert story(desk) == [("waiting", ""), ("made", "")]


def test_a_feeder_that_is_too_late_is_not_awaited():
    desk = hub()
    desk.depart("F0", "X", "08:59")
    assert desk.arrive("R0", "H", "09:00").action == "go"
    assert story(desk) == [("given_up", "too_late")]


@pytest.mark.parametrize(("stops_away", "action"), [(1, "hold"), (4, "hold"), (6, "go"), (8, "go")])
def test_halls_example_through_the_engine(stops_away, action):
    # The bus is ready 21 minutes after the feeder was due, when the feeder is so many stops off.
    stops = ", ".join(f"S{n} {n * 2.5}" for n in range(8)) + ", H 20"
    desk = Desk(
        [*every(1800, "R", "09:00", 2, "H 0, P 10"), trip("F0", "F", "08:40", stops)],
        transfers=[{**RULE, "riders": 12.5, "max_wait_s": 1500}],
        control={"riders_aboard": 12.5, "transfer_policy": "fixed-time"},
    )
    desk.depart("F0", f"S{8 - stops_away}", "09:00")
    assert desk.arrive("R0", "H", "09:00").action == action


def test_a_punctual_feeder_causes_no_needless_transfer_hold():
    desk = hub()
    desk.depart("F0", "Y", "08:48")
    desk.arrive("R0", "H", "08:50")
    desk.depart("F0", "Z", "08:53")
    desk.arrive("F0", "H", "08:58")
    desk.advance("09:05")
    assert [(c.reason, c.depart_at) for c in desk.commands("bus-R0")] == [
        ("timetable", desk.at("09:00"))
    ]


def test_a_tick_extends_a_layover_for_a_feeder_that_has_not_come():
    desk = hub()
    desk.arrive("R0", "H", "08:50")
    desk.depart("F0", "Z", "08:53")
    desk.advance("08:59:30")
    assert desk.commands("bus-R0")[-1].reason == "transfer"


def test_an_early_feeder_never_releases_the_bus_before_its_time():
    desk = hub()
    desk.depart("F0", "Z", "08:56")
    assert desk.arrive("R0", "H", "08:56:10").reason == "transfer"
    desk.arrive("F0", "H", "08:59:20")
    last = desk.commands("bus-R0")[-1]
    assert (last.reason, last.depart_at) == ("timetable", desk.at("09:00"))


def test_the_bus_waits_while_riders_walk():
    desk, _ = held_for_a_feeder(rule={"walk_s": 90})
    desk.arrive("F0", "H", "09:01")
    assert desk.commands("bus-R0")[-1].depart_at == desk.at("09:02:30")


def test_a_full_bus_does_not_wait_for_a_few():
    desk = hub(rule={"riders": 1})
    desk.depart("F0", "Z", "08:58")
    assert desk.arrive("R0", "H", "09:00", load=70).action == "go"


def test_riders_waiting_downstream_count_too():
    desk = hub(rule={"riders": 1}, control={"riders_aboard": 1, "riders_downstream": 70})
    desk.depart("F0", "Z", "08:58")
    assert desk.arrive("R0", "H", "09:00").action == "go"


def test_a_guaranteed_connection_is_kept_whatever_the_load():
    desk = hub(rule={"riders": 1, "guaranteed": True})
    desk.depart("F0", "Z", "08:58")
    assert desk.arrive("R0", "H", "09:00", load=70).reason == "transfer"


@pytest.mark.parametrize(("comes", "leaves"), [("09:03:30", "09:03:30"), ("09:20", "09:05")])
def test_a_guaranteed_feeder_that_is_stuck_close_by_is_awaited_up_to_the_cap(comes, leaves):
    feeders = every(1800, "F", "08:38", 3, "X 0, Z 19, H 20")
    desk = hub(rule={"guaranteed": True, "max_wait_s": 300}, feeders=feeders)
    desk.depart("F0", "Z", "08:57:30")
    desk.arrive("R0", "H", "08:58")
    desk.arrive("F0", "H", comes)
    assert desk.commands("bus-R0")[-1].depart_at == pytest.approx(desk.at(leaves), abs=15)


def test_the_last_trip_of_the_day_waits_where_an_earlier_one_would_not():
    desk = hub(rule={"riders": 2}, control={"riders_aboard": 20})
    desk.depart("F0", "Z", "08:59:50")
    assert desk.arrive("R0", "H", "09:00").action == "go"
    desk.depart("F2", "Z", "09:59:50")
    last = desk.arrive("R2", "H", "10:00")
    assert (last.reason, last.basis["last_trip"]) == ("transfer", True)


def test_a_cancelled_next_bus_makes_a_miss_dearer():
    desk = hub()
    desk.send("cancellation", "R1", "", "08:50")
    desk.depart("F0", "Z", "08:58")
    assert desk.arrive("R0", "H", "09:00").basis["next_bus_s"] == 3600


def test_a_feeder_forever_twenty_seconds_away_is_given_up_by_the_cap():
    desk, _ = held_for_a_feeder()
    for time in range(desk.at("09:00"), desk.at("09:20"), 15):
        desk.send("prediction", "F0", "H", time, expected_at=time + 20)
    commands = desk.commands("bus-R0")
    assert desk.at("09:08") < max(c.depart_at for c in commands) <= desk.at("09:10")


@pytest.mark.parametrize("fields", [{"stop": ""}, {"stop": "H"}, {"stop": "H", "skipped": True}])
def test_a_cancelled_or_short_turned_feeder_releases_the_hold_at_once(fields):
    desk, _ = held_for_a_feeder()
    (go,) = desk.send("cancellation", "F0", time="09:00:10", **fields).outputs
    assert go.action == "go"
    assert story(desk)[-1] == ("given_up", "cancelled")


def test_a_feeder_whose_bus_turns_up_on_another_trip_releases_the_hold():
    desk, _ = held_for_a_feeder()
    desk.arrive("F1", "X", "09:00:30", vehicle="bus-F0")
    assert desk.commands("bus-R0")[-1].action == "go"


def test_unheard_and_silent_feeders_are_not_awaited():
    assert hub().arrive("R0", "H", "09:00").action == "go"
    desk = hub()
    desk.depart("F0", "X", "08:38")
    assert desk.arrive("R0", "H", "09:00").action == "go"


def test_a_bus_told_to_go_is_not_called_back():
    desk = hub()
    assert desk.arrive("R0", "H", "09:00").action == "go"
    desk.depart("F0", "Z", "09:00:05")
    desk.advance("09:01:30")
    assert len(desk.commands("bus-R0")) == 1


def test_a_feeder_still_on_its_previous_trip_is_forecast_through_its_block():
    feeders = [
        trip("E0", "E", "08:40", "V 0, W 10, X 13", block="b"),
        trip("F0", "F", "08:55", "X 0, H 3", block="b"),
    ]
    desk = hub(feeders=feeders)
    desk.depart("E0", "W", "08:57")
    assert desk.arrive("R0", "H", "08:59:30").reason == "transfer"


def test_several_feeders_are_awaited_until_the_last_is_in():
    feeders = [trip(f"{r}0", r, "08:48", "X 0, Z 5, H 10") for r in "FG"]
    desk = hub(rule={"from_route": None}, feeders=feeders)
    desk.depart("F0", "Z", "08:56")
    desk.depart("G0", "Z", "08:58")
    assert desk.arrive("R0", "H", "08:59:30").feeders == ("F", "G")
    desk.arrive("F0", "H", "09:01")
    assert desk.commands("bus-R0")[-1].action == "hold"
    desk.arrive("G0", "H", "09:02:30")
    assert desk.commands("bus-R0")[-1].action == "go"


def test_an_earlier_feeder_that_comes_when_expected_is_ticked_off_and_reopens_nothing(monkeypatch):
    feeders = [trip(f"{r}0", r, "08:48", "X 0, Z 5, H 10") for r in "FG"]
    desk = hub(rule={"from_route": None}, feeders=feeders)
    desk.depart("F0", "Z", "08:54")
    desk.depart("G0", "Z", "08:58")
    assert desk.arrive("R0", "H", "08:58:10").feeders == ("F", "G")
    desk.advance("08:59")
    with monkeypatch.context() as patch:
        patch.delattr(Transfers, "decide")
        desk.arrive("F0", "H", "08:59")
    assert story(desk) == [("waiting", ""), ("waiting", ""), ("made", "")]
    desk.arrive("G0", "H", "09:02:30")
    assert desk.commands("bus-R0")[-1].action == "go"


def test_transfers_txt_links_the_bays_of_a_station_with_a_default_cap():
    desk, hold = held_for_a_feeder(
        feeders=[trip("F0", "F", "08:48", "X 0, Z 5, H2 10")],
        stops=[Stop("H", parent="S"), Stop("H2", parent="S"), Stop("S")],
        transfers=(Transfer("S", "S", 1), Transfer("H2", "H", 2, walk_s=45)),
    )
    assert hold.depart_at <= desk.at("09:05")
    desk.arrive("F0", "H2", "09:01")
    assert desk.commands("bus-R0")[-1].depart_at == desk.at("09:01:45")


def test_a_more_specific_row_rules_a_transfer_out():
    desk = hub(transfers=(Transfer("H", "H", 1), Transfer("H", "H", 3, from_route="F")))
    desk.depart("F0", "Z", "08:57")
    assert desk.arrive("R0", "H", "09:00").action == "go"


def test_a_bus_does_not_wait_for_itself_through_its_block():
    trips = [
        trip("F0", "F", "08:48", "X 0, Z 5, H 10", block="b"),
        trip("R0", "R", "09:00", "H 0, P 10", block="b"),
    ]
    desk = Desk(timetable(trips, transfers=(Transfer("H", "H", 1),)))
    desk.depart("F0", "Z", "08:57")
    assert desk.arrive("R0", "H", "09:00").action == "go"


def test_two_buses_at_two_hubs_never_wait_for_each_other():
    trips = [trip("A0", "A", "08:50", "X 0, H 10, K 10, Y 20")]
    trips += [trip("B0", "B", "08:50", "V 0, K 10, H 10, W 20")]
    desk = Desk(timetable(trips, transfers=(Transfer("H", "H", 1), Transfer("K", "K", 1))))
    desk.depart("B0", "V", "08:51")
    assert desk.arrive("A0", "H", "09:00").reason == "transfer"
    assert desk.arrive("B0", "K", "09:00:40").action == "go"


def test_the_later_of_regularity_and_transfer_stands():
    trips = every(1800, "R", "08:50", 2, "O 0, H 5-10, P 20")
    trips += [trip("F0", "F", "08:48", "X 0, Z 4, H 10")]
    desk = Desk(trips, transfers=[RULE], control={"law": "simple"})
    desk.depart("F0", "Z", "08:56:30")
    assert desk.arrive("R0", "H", "08:57").reason == "transfer"
    desk.arrive("F0", "H", "09:00:20")
    last = desk.commands("bus-R0")[-1]
    assert (last.reason, last.depart_at) == ("regularity", desk.at("09:01"))


def test_a_feeder_that_signs_on_to_an_unknown_trip_releases_the_hold():
    desk, _ = held_for_a_feeder()
    outcome = desk.send("arrival", "short-turn", "Z", "09:00:10", vehicle="bus-F0")
    assert (outcome.rejected, [c.action for c in outcome.outputs]) == ("unknown_trip", ["go"])


def test_a_stranger_on_the_feeders_trip_does_not_release_the_hold():
    desk = hub()
    desk.depart("F0", "Z", "08:58:30")
    assert desk.arrive("R0", "H", "08:59:30").reason == "transfer"
    desk.arrive("F0", "H", "08:59:50", vehicle="stranger")
    assert desk.commands("bus-R0")[-1].action == "hold"


def test_a_feeder_that_turns_short_onto_a_later_trip_releases_the_hold():
    desk, _ = held_for_a_feeder()
    outcome = desk.send("arrival", "F1", "Z", "09:00:10", vehicle="bus-F0")
    assert (outcome.rejected, [c.action for c in outcome.outputs]) == ("off_schedule", ["go"])


def test_a_branch_to_somewhere_else_is_not_the_next_bus():
    feeders = [trip("F0", "F", "08:48", "X 0, Z 5, H 10"), trip("depot", "R", "09:05", "H 0, G 9")]
    _, hold = held_for_a_feeder(feeders=feeders)
    assert hold.basis["next_bus_s"] == 1800


def test_a_sparse_feed_is_not_taken_for_a_breakdown():
    desk = hub()
    desk.depart("F0", "Y", "08:53")
    hold = desk.arrive("R0", "H", "08:59:30")
    desk.advance("09:02")
    assert hold.reason == "transfer"
    assert desk.commands("bus-R0")[-1].depart_at > desk.at("09:02")
