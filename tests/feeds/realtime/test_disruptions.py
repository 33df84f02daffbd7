"""Cancellations, replacements, alerts and detours, from the feed to the advice."""

from datetime import timedelta

import pytest
from google.transit import gtfs_realtime_pb2 as gtfs

from controller.measures.feed_quality import contradicted_alerts
from controller.outputs.trip_updates import parts
from feeds.events import Event
from feeds.sources.config import Source
from feeds.sources.parsers import parser
from feeds.timetable import Frequency
from tests.support.feeding import FEEDER, ONWARD, WAIT, Fed, trip_update
from tests.support.realtime import RealtimeFeed, bus, logged, poll
from tests.support.roads import ON_TIME, STOPS, mapped
from tests.support.timetables import DAY, trip

EXACT = trip("E", "Q", "6:00", STOPS, frequencies=(Frequency(21_600, 90_000, 1800, True),))
TABLE = mapped([trip("T", "R", "8:00", STOPS), trip("U", "R", "9:00", STOPS), EXACT])
CANCELLED = trip_update("T", schedule_relationship="CANCELED")
SKIPPING = trip_update("T", {"stop_id": "B", "schedule_relationship": "SKIPPED"})
OTHER = trip_update("U")
"""A poll with this alone is a full dataset that states nothing."""


@pytest.fixture
def desk():
    return Fed(TABLE, control=ON_TIME)


@pytest.mark.parametrize("entity", [CANCELLED, SKIPPING])
def test_what_a_full_dataset_leaves_out_lapses(desk, entity):
    assert desk.poll("7:00", entity) == []
    assert "T" in desk.dropped()
    assert desk.poll("7:05", OTHER) == []
    assert not gtfs.FeedMessage.FromString(b"".join(parts(desk.engine, desk.engine.now))).entity
    assert desk.arrive("T", "B", "8:01").action == "hold"


def test_an_older_copy_from_a_cache_takes_nothing_back(desk):
    desk.poll("7:00", CANCELLED)
    assert desk.feed.parse(poll(desk.at("6:59"))) == []


def test_a_differential_message_takes_back_only_what_it_deletes(desk):
    desk.poll("7:00", CANCELLED | {"id": "x"}, incrementality="DIFFERENTIAL")
    desk.poll("7:01", incrementality="DIFFERENTIAL")
    assert desk.dropped() == {"T": (0, [])}
    desk.poll("7:02", {"id": "x", "is_deleted": True}, incrementality="DIFFERENTIAL")
    assert desk.dropped() == {}


def test_a_pushed_message_is_not_taken_for_a_full_dataset(desk):
    desk.feed.parse(poll(desk.at("7:00"), entities=[CANCELLED]), "rt", pushed=True)
    assert desk.feed.parse(poll(desk.at("7:01")), "rt", pushed=True) == []


@pytest.mark.parametrize("names", [("tu1", "vp1", "tu2", "vp2"), ("a", "b", "c", "d")])
def test_saved_polls_of_positions_do_not_end_a_cancellation(tmp_path, desk, names):
    times = [desk.at(f"7:0{n}") for n in range(4)]
    held = [
        [CANCELLED],
        [{"vehicle": bus("U", times[1])}],
        [OTHER],
        [{"vehicle": bus("U", times[3])}],
    ]
    for name, time, entities in zip(names, times, held, strict=True):
        (tmp_path / f"{name}.pb").write_bytes(poll(time, entities=entities))
    cancelled = {}
    for event in logged(tmp_path, TABLE).events:
        desk.hear([event], event.time)
        cancelled[event.time] = "T" in desk.dropped()
    assert list(cancelled.values()) == [True, True, False, False]


def test_a_feed_cannot_take_back_a_dispatchers_cancellation(desk):
    desk.order("cancel", "6:50", trip="T")
    assert desk.poll("7:00", CANCELLED) == []
    desk.poll("7:05", OTHER)
    assert desk.dropped() == {"T": (0, [])}


def test_what_ended_during_a_restart_lapses(desk):
    other = trip_update("U", schedule_relationship="CANCELED")
    desk.poll("7:00", CANCELLED, other)
    desk.feed = RealtimeFeed(TABLE, resuming=True)
    desk.poll("7:10", other)
    assert desk.dropped() == {"U": (0, [])}


def test_it_lapses_even_if_the_feed_then_holds_only_positions(desk):
    desk.poll("7:00", CANCELLED)
    desk.feed = RealtimeFeed(TABLE, resuming=True)
    desk.poll("7:10", vehicles=[bus("U", desk.at("7:10"))])
    assert desk.dropped() == {}


@pytest.mark.parametrize(
    ("name", "start", "days", "key"),
    [
        ("E", "20:00:00", 0, (0, "E", 72_000)),
        ("E", "20:00:00", None, (0, "E", 72_000)),
        ("E", "00:30:00", 0, (0, "E", 88_200)),
        ("E", "06:30:00", 10, (10, "E", 23_400)),
        ("T", "", 10, (10, "T", 28_800)),
    ],
)
def test_a_cancellation_may_come_long_before_its_trip(desk, name, start, days, key):
    day = "" if days is None else f"{DAY + timedelta(days):%Y%m%d}"
    entity = trip_update(name, schedule_relationship="CANCELED", start_time=start, start_date=day)
    assert desk.poll("7:00", entity) == []
    desk.advance(desk.at("7:30") + 86_400 * (days or 0) - 3600 * bool(days))
    assert list(desk.engine.state.cancellations) == [(DAY.toordinal() + key[0], *key[1:])]


def test_an_update_for_an_unknown_id_is_matched_on_its_route_and_start(desk):
    named = {"route_id": "R", "direction_id": 0, "start_date": "20250604", "start_time": "09:00:00"}
    assert desk.poll("7:00", trip_update("old", schedule_relationship="CANCELED", **named)) == []
    assert desk.dropped() == {"U": (0, [])}


def test_a_replaced_trip_is_not_held_to_its_old_times(desk):
    stops = [
        {"stop_sequence": n, "stop_id": stop, "arrival": {"time": desk.at("7:55") + 180 * n}}
        for n, stop in enumerate("ABD")
    ]
    assert desk.poll("7:50", trip_update("T", *stops, schedule_relationship="REPLACEMENT")) == []
    assert desk.dropped() == {"T": (None, [2])}
    assert desk.arrive("T", "A", "7:54").action == "go"
    assert desk.arrive("T", "B", "7:58").action == "go"


def alert(*selectors, effect="NO_SERVICE", period=None):
    periods = [{"start": period[0], "end": period[1]}] if period else []
    return {"alert": {"effect": effect, "informed_entity": selectors, "active_period": periods}}


@pytest.mark.parametrize(
    ("selector", "period", "dropped"),
    [
        ({"trip": {"trip_id": "T"}}, None, {"T": (0, [])}),
        ({"trip": {"trip_id": "T"}, "stop_id": "C"}, None, {"T": (None, [2])}),
        ({"trip": {"trip_id": "U", "start_date": "20250604"}}, ("7:00", "7:30"), {"U": (0, [])}),
        ({"route_id": "R"}, ("8:30", "9:30"), {"U": (0, [])}),
        ({"route_id": "R", "direction_id": 1}, None, {}),
        ({"route_id": "R", "stop_id": "B"}, None, {"T": (None, [1]), "U": (None, [1])}),
        ({"stop_id": "B"}, ("9:01", "9:05"), {"U": (None, [1]), "E": (None, [1])}),
        ({"agency_id": "all"}, None, {}),
        ({"trip": {"trip_id": "gone"}}, None, {}),
    ],
)
def test_an_alert_of_no_service_drops_what_it_selects_until_it_goes(
    desk, selector, period, dropped
):
    desk.poll("7:00", alert(selector, effect="DETOUR"))
    assert desk.dropped() == {}
    assert desk.poll("7:01", alert(selector, period=period and [*map(desk.at, period)])) == []
    assert desk.dropped() == dropped
    desk.poll("7:02", OTHER)
    assert desk.dropped() == {}


def test_a_stop_stays_closed_while_either_an_alert_or_an_update_says_so(desk):
    closed = alert({"trip": {"trip_id": "T"}, "stop_id": "B"})
    desk.poll("7:00", closed, SKIPPING)
    desk.poll("7:01", SKIPPING)
    assert desk.dropped() == {"T": (None, [1])}


def detour(name, first, last, **change):
    ends = {"start_stop_selector": {"stop_id": first}, "end_stop_selector": {"stop_id": last}}
    return {
        "trip_modifications": {
            "selected_trips": [{"trip_ids": [name]}],
            "service_dates": ["20250604"],
            "modifications": [ends | change],
        }
    }


def test_a_detour_skips_the_stops_that_it_does_not_put_back(desk):
    assert desk.poll("7:00", detour("T", "B", "C", replacement_stops=[{"stop_id": "C"}])) == []
    assert desk.dropped() == {"T": (None, [1])}
    modified = {"modified_trip": {"modifications_id": "0", "affected_trip_id": "T"}}
    [event] = RealtimeFeed(TABLE).parse(poll(desk.at("8:00"), [bus(modified, desk.at("8:00"))]))
    assert event.trip == "T"


def test_a_bus_that_takes_a_short_cut_is_not_held_to_the_old_times(desk):
    desk.poll("7:00", detour("T", "B", "B", propagated_modification_delay=-120))
    assert desk.arrive("T", "C", "8:04").action == "go"


def test_nobody_waits_for_a_feeder_whose_detour_misses_the_hub():
    desk = Fed([FEEDER, *ONWARD], transfers=[WAIT])
    desk.depart("f", "S", "8:06")
    assert desk.arrive("b", "H", "8:09").reason == "transfer"
    desk.poll("8:09:30", detour("f", "H", "H"))
    assert desk.commands("bus-b")[-1].depart_at == desk.at("8:10")


CLOSED = alert({"trip": {"trip_id": "T"}, "stop_id": "B"})


@pytest.mark.parametrize("entity", [CANCELLED, CLOSED])
def test_one_poll_with_only_a_header_takes_nothing_back_but_a_feed_that_stays_empty_does(
    desk, entity
):
    for time, entities in (("7:00", [entity]), ("7:05", []), ("7:05:10", [entity]), ("7:10", [])):
        desk.poll(time, *entities)
        assert "T" in desk.dropped()
    desk.poll("7:12")
    assert desk.dropped() == {}


def test_what_is_withdrawn_and_said_again_stands_again(desk):
    seen = []
    for second, entity in enumerate([CANCELLED, OTHER, CANCELLED, CANCELLED, OTHER]):
        desk.poll(desk.at("7:00") + second, entity)
        seen.append("T" in desk.dropped())
    assert seen == [True, False, True, True, False]


def test_entities_that_are_numbered_afresh_are_told_apart_by_their_trips(desk):
    desk.poll("7:00", CANCELLED)
    desk.poll("7:01", trip_update("U", schedule_relationship="CANCELED"))
    assert desk.dropped() == {"U": (0, [])}


@pytest.mark.parametrize("said", [CANCELLED, SKIPPING, CLOSED])
@pytest.mark.parametrize(
    ("entities", "incrementality"),
    [([{"id": "0", "is_deleted": True}], "DIFFERENTIAL"), ([], "FULL_DATASET")],
)
def test_a_withdrawal_over_mqtt_acts_after_a_reload(desk, said, entities, incrementality):
    def push(time, entities):
        payload = poll(desk.at(time), entities=entities, incrementality=incrementality)
        assert desk.hear(parser("rt", PUSHED, TABLE)("rt", payload), time) == []

    push("7:00", [said])
    desk.engine.restore(desk.engine.snapshot())
    assert "T" in desk.dropped()
    push("7:01", entities)
    assert desk.dropped() == {}


PUSHED = Source(format="gtfs-realtime", topic="rt")


@pytest.mark.parametrize(
    "entity", [CANCELLED, alert({"trip": {"trip_id": "T", "start_date": "20250604"}})]
)
def test_a_dispatchers_restore_outlasts_a_feed_that_repeats_itself(desk, entity):
    desk.poll("6:00", entity)
    assert desk.order("restore", "6:01", trip="T").rejected is None
    for time in ("6:02", "6:05", "7:30"):
        desk.poll(time, entity)
        assert desk.dropped() == {"T": (None, [])}


@pytest.mark.parametrize("kind", ["alert", "detour"])
def test_what_is_sent_once_days_ahead_is_applied_on_its_day(kind):
    desk = Fed(TABLE, control=ON_TIME)
    closed = alert({"stop_id": "B", "route_id": "R"}, period=(desk.at("7:00"), desk.at("8:30")))
    entity = closed if kind == "alert" else detour("T", "B", "B")
    assert desk.poll(desk.at("7:00") - 3 * 86_400, entity, incrementality="DIFFERENTIAL") == []
    desk.engine.restore(desk.engine.snapshot())
    desk.advance("7:50")
    assert desk.dropped() == {"T": (None, [1])}


def test_a_bus_that_is_seen_running_outranks_an_alert_until_none_has_been_for_an_hour(desk):
    strike = alert({"route_id": "R"})
    desk.poll("7:00", strike)
    assert desk.dropped() == {"T": (0, []), "U": (0, [])}
    assert desk.arrive("T", "B", "8:01").depart_at == desk.at("8:03")
    assert "bus 'bus-T' of route R" in contradicted_alerts(desk.engine)
    desk.poll("8:02", strike)
    assert desk.dropped() == {}
    desk.arrive("U", "B", "9:00")
    desk.advance("9:59")
    assert desk.dropped() == {}
    desk.advance("11:01")
    assert (desk.dropped(), contradicted_alerts(desk.engine)) == ({"T": (0, []), "U": (0, [])}, "")
    assert {key[0] for key in desk.engine.state.cancellations} == {DAY.toordinal() + 1}


def test_only_the_part_of_an_alert_that_a_bus_contradicts_is_set_aside(desk):
    desk.poll("7:00", alert({"trip": {"trip_id": "T"}}, {"trip": {"trip_id": "U"}}))
    assert desk.report("T", "8:00", 0).rejected is None
    assert desk.dropped() == {"U": (0, [])}


def test_driving_past_a_closed_stop_does_not_open_it_but_calling_there_does(desk):
    desk.poll("7:00", alert({"stop_id": "B", "route_id": "R"}))
    desk.drive("T", "8:00", [(0, 0), (1500, 0)])
    assert set(desk.dropped()) == {"T", "U"}
    assert desk.arrive("U", "B", "9:01").action == "hold"


def test_a_bus_that_names_only_its_route_is_found_under_an_alert(desk):
    desk.poll("7:00", alert({"route_id": "R"}))
    desk.drive("", "8:00", [(0, 0), (1500, 0)], route="R")
    assert (desk.dropped(), desk.reached("T")[-1]) == ({}, "B")


def test_a_bus_does_not_outrank_a_cancellation_of_its_own_trip(desk):
    desk.poll("7:00", CANCELLED)
    assert desk.send("arrival", "T", "B", "8:01").rejected == "cancelled_trip"


@pytest.mark.parametrize(
    "stop",
    [
        {"stop_sequence": 5, "arrival": {"delay": 0}},
        {"stop_id": "H", "arrival": {"delay": 0}},
        {"stop_sequence": 1, "departure": {"delay": 0}},
        {"stop_sequence": 3, "stop_id": "D2", "arrival": {"delay": 0}},
        {"stop_sequence": 5, "arrival": {"time": "8:12"}},
    ],
)
def test_an_update_of_a_modified_trip_is_read_against_the_detour(stop):
    """The detour puts two stops in place of Q, so H is the fifth, and is due at 8:12."""
    desk = Fed([FEEDER, *ONWARD], transfers=[WAIT])
    round_about = [{"stop_id": "D1"}, {"stop_id": "D2"}]
    longer = detour("f", "Q", "Q", propagated_modification_delay=240, replacement_stops=round_about)
    desk.poll("7:00", longer, incrementality="DIFFERENTIAL")
    if "time" in stop.get("arrival", {}):
        stop = stop | {"arrival": {"time": desk.at("8:12")}}
    modified = {"modified_trip": {"modifications_id": "0", "affected_trip_id": "f"}}
    update = {"id": "u", "trip_update": {"trip": modified, "stop_time_update": [stop]}}
    assert desk.poll("8:08:30", update, incrementality="DIFFERENTIAL") == []
    [feeder] = desk.arrive("b", "H", "8:09").basis["feeders"]
    assert feeder["expected_at"] == desk.at("8:12")
    arrived = {"stop_sequence": 5, "arrival": {"time": desk.at("8:11"), "uncertainty": 0}}
    update["trip_update"]["stop_time_update"] = [arrived]
    desk.poll("8:11", update, incrementality="DIFFERENTIAL")
    assert desk.reached("f") == ["H"]


def test_the_events_of_a_0_2_journal_still_withdraw_what_a_restart_missed(desk):
    def old(time, **fields):
        desk.hear([Event("cancellation", desk.at(time), source="rt", **fields)], time)

    old("7:00", trip="T")
    old("7:00", trip="U", service_date=DAY)
    old("7:10", trip="U", service_date=DAY)
    old("7:10", reinstated=True)
    assert desk.dropped() == {"U": (0, [])}
    old("7:11", trip="U", service_date=DAY, reinstated=True)
    assert desk.dropped() == {}
