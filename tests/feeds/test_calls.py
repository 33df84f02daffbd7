"""One situation, said in GTFS-Realtime, in SIRI and in our own events, brings the same commands.

The hub: f is due at H at 8:08, and b leaves there at 8:10 with a guaranteed wait of ten minutes.
The line: half-hourly, and the bus on L1 is two minutes early.
"""

import json
from dataclasses import dataclass, field

import pytest
from hypothesis import given

from controller.engine.messages import Command
from controller.engine.state.runs import ORDER
from feeds.events import Event
from feeds.native import event_message, parse_event
from feeds.times import format_clock
from tests.support.feeding import Fed
from tests.support.realtime import RealtimeFeed, damaged, poll
from tests.support.roads import mapped
from tests.support.siri import SiriFeed, as_xml, delivery, stamp
from tests.support.timetables import DAY, every, seconds, trip

PLACES = {name: (1000 * n, 0) for n, name in enumerate("PQRHZXABCDE")}
PLACES |= {"far": (3000, 6000), "bay": (3000, 40)}
TABLE = mapped(
    [
        trip("f", "F", "7:53", "P 0, Q 5, R 10, H 15, Z 20"),
        trip("b", "B", "8:10", "H 0, X 10"),
        trip("later", "B", "9:10", "H 0, X 10"),
        *every(1800, "L", "7:30", 4, "A 0, B 5, C 10, D 15, E 20"),
        *every(300, "M", "8:00", 6, "A 0, B 5, C 10, D 15, E 20"),
    ],
    PLACES,
)
POLICY = {
    "transfers": [
        {"stop": "H", "from_route": "F", "to_route": "B", "guaranteed": True, "max_wait_s": 600}
    ],
    "routes": {
        "L": {"checkpoints": list("ABCD")},
        "M": {"checkpoints": list("ABCD"), "law": "forward", "keep_timetable": False},
    },
}
MIDNIGHT = TABLE.day_start(DAY)


def at(time):
    return MIDNIGHT + seconds(time)


@dataclass
class Call:
    stop: str
    says: str = ""
    time: str = ""
    """Expected or, if the call says `arrived` or `departed`, actual."""
    to: str = ""


@dataclass
class Said:
    time: str
    trip: str
    calls: list = field(default_factory=list)
    cancelled: bool = False
    complete: bool = False
    extra: bool = False
    route: str = ""
    start: str = ""


def in_realtime(said, feed):
    stops = []
    for number, call in enumerate(said.calls, 1):
        stop, actual = {"stop_id": call.stop}, call.says in ("arrived", "departed")
        if said.calls[0].stop == "P":
            stop["stop_sequence"] = number
        if call.time:
            end = "departure" if call.says == "departed" else "arrival"
            stop[end] = {"time": at(call.time)} | ({"uncertainty": 0} if actual else {})
        stop |= {
            "dropped": {"schedule_relationship": "SKIPPED"},
            "withdrawn": {"schedule_relationship": "NO_DATA"},
            "no_boarding": {"stop_time_properties": {"pickup_type": "NONE"}},
            "no_alighting": {"stop_time_properties": {"drop_off_type": "NONE"}},
            "moved": {"stop_time_properties": {"assigned_stop_id": call.to}},
        }.get(call.says, {})
        stops.append(stop)
    descriptor = {"trip_id": said.trip, "route_id": said.route}
    descriptor["start_time"] = said.start and format_clock(seconds(said.start))
    if said.cancelled or said.extra or said.complete:
        word = "CANCELED" if said.cancelled else "NEW" if said.extra else "REPLACEMENT"
        descriptor["schedule_relationship"] = word
    update = {"trip": descriptor, "stop_time_update": stops, "vehicle": {"id": f"bus-{said.trip}"}}
    return feed.parse(poll(at(said.time), updates=[update], incrementality="DIFFERENTIAL"))


def in_siri(said, feed, words=None):
    calls = []
    for order, call in enumerate(said.calls, 1):
        listed = {"StopPointRef": call.stop} | (
            {"Order": order} if said.calls[0].stop == "P" else {}
        )
        name = {"arrived": "ActualArrivalTime", "departed": "ActualDepartureTime"}
        if call.time:
            listed[name.get(call.says, "ExpectedArrivalTime")] = stamp(at(call.time))
        usual = {
            "dropped": {"Cancellation": True},
            "withdrawn": {"ArrivalStatus": "noReport"},
            "no_boarding": {"DepartureBoardingActivity": "noBoarding"},
            "no_alighting": {"ArrivalBoardingActivity": "noAlighting"},
            "moved": {"ArrivalStopAssignment": {"ExpectedQuayRef": call.to}},
        }
        calls.append(listed | (usual | (words or {})).get(call.says, {}))
    journey = {
        "LineRef": said.route,
        "FramedVehicleJourneyRef": {"DataFrameRef": str(DAY), "DatedVehicleJourneyRef": said.trip},
        "OriginAimedDepartureTime": said.start and stamp(at(said.start)),
        "VehicleRef": f"bus-{said.trip}",
        "Cancellation": said.cancelled,
        "ExtraJourney": said.extra,
        "EstimatedCalls": {"EstimatedCall": calls},
        "IsCompleteStopSequence": said.complete,
    }
    if any(call.says == "withdrawn" for call in said.calls) and words:
        journey["Monitored"] = False
    return feed.parse(as_xml(delivery(at(said.time), (), [journey])))


def in_other_siri(said, feed):
    """With SIRI's other words for the same things."""
    words = {
        "dropped": {"DepartureStatus": "cancelled"},
        "withdrawn": {},
        "no_boarding": {"DepartureBoardingActivity": "passThru"},
        "no_alighting": {"ArrivalStatus": "cancelled", "DepartureStatus": "onTime"},
        "moved": {"DepartureStopAssignment": {"ExpectedQuayRef": said.calls and said.calls[-1].to}},
    }
    return in_siri(said, feed, words)


def in_our_own(said, _):
    about = {
        "trip": said.trip,
        "route": said.route,
        "vehicle": f"bus-{said.trip}",
        "added": said.extra,
    }
    about["start_time"] = said.start and format_clock(seconds(said.start))
    planned = TABLE.trips[said.trip].pattern.stops if not said.extra else "ABCDE"
    messages, calls = [], [{"kind": "cancelled"}] * said.cancelled
    for call in (call for call in said.calls if call.stop in planned):
        if call.says in ("arrived", "departed"):
            kind = "arrival" if call.says == "arrived" else "departure"
            messages.append({"type": kind, "time": at(call.time), "stop": call.stop})
            continue
        if call.says:
            calls.append({"kind": call.says, "stop": call.stop, "moved_to": call.to})
        if call.time:
            calls.append(
                {"kind": "predicted", "stop": call.stop, "expected_at": stamp(at(call.time))}
            )
    if said.complete:
        listed = [call.stop for call in said.calls]
        onward = planned[planned.index(listed[0]) :]
        calls += [{"kind": "dropped", "stop": stop} for stop in onward if stop not in listed]
    messages += [{"type": "update", "time": at(said.time), "calls": calls}] * (not said.extra)
    return [parse_event(json.dumps(about | message), TABLE.zone) for message in messages]


def rehearsed(said, feed):
    """GTFS-Realtime as a rehearsal hands it on."""
    events = (item for item in in_realtime(said, feed) if isinstance(item, Event))
    return [parse_event(json.dumps(event_message(event)), TABLE.zone) for event in events]


FORMATS = [
    (in_realtime, RealtimeFeed),
    (in_siri, SiriFeed),
    (in_other_siri, SiriFeed),
    (in_our_own, RealtimeFeed),
    (rehearsed, RealtimeFeed),
]


def hub(*calls, time="8:09:20", **parts):
    """f is predicted five minutes late, b comes in, and then this is said."""
    late = Said("8:08:30", "f", [Call("H", time="8:13")])
    return [
        late,
        Said("8:09", "b", [Call("H", "arrived", "8:09")]),
        Said(time, "f", list(calls), **parts),
    ]


RUNS_LATE = [
    Said(t, "f", [Call(s, "departed", t)])
    for s, t in zip("PQR", ("7:58", "8:03", "8:08"), strict=True)
]
L1_AT_C = Said("8:08", "L1", [Call("C", "arrived", "8:08")])
M1_AT_B = Said("8:10", "M1", [Call("B", "arrived", "8:10")])
M0_LEFT_B = Said("8:05", "M0", [Call("B", "departed", "8:05")])
WAITS, LEAVES = ("bus-b", "8:13", "8:20"), ("bus-b", "8:10", "8:10")
HELD, GOES = ("bus-L1", "8:10", "8:10"), ("bus-L1", "8:08", "8:08")
SITUATIONS = {
    "a late feeder": (hub(Call("H", time="8:13")), WAITS),
    "it arrives": (hub(Call("H", "arrived", "8:11"), time="8:11"), ("bus-b", "8:11", "8:11")),
    "a point that the timetable lacks": (
        hub(
            Call("P"),
            Call("Q"),
            Call("R"),
            Call("junction", "arrived", "8:09:10"),
            Call("H", time="8:13"),
        ),
        WAITS,
    ),
    "70 minutes late": (hub(Call("H", time="9:18")), LEAVES),
    "70 minutes late, though it reports": ([*RUNS_LATE, *hub(Call("H", time="9:18"))], LEAVES),
    "30 minutes late, though it reports": ([*RUNS_LATE, *hub(Call("H", time="8:38"))], LEAVES),
    "the prediction is withdrawn": (hub(Call("H", "withdrawn")), LEAVES),
    "the feeder is cancelled": (hub(cancelled=True), LEAVES),
    "it skips the hub": (hub(Call("H", "dropped")), LEAVES),
    "nobody may alight": (hub(Call("H", "no_alighting", "8:13")), LEAVES),
    "it is moved far": (hub(Call("H", "moved", "8:13", "far")), LEAVES),
    "it is moved to the next bay": (hub(Call("H", "moved", "8:13", "bay")), WAITS),
    "it is moved and moved back": (
        [Said("8:00", "f", [Call("H", "moved", "8:13", "far")]), *hub(Call("H", time="8:13"))],
        WAITS,
    ),
    "its stops omit the hub": (
        hub(Call("R", time="8:09:30"), Call("Z", time="8:18"), complete=True),
        LEAVES,
    ),
    "its stops end early": (
        hub(Call("Q", time="8:04"), Call("R", time="8:09:30"), complete=True),
        LEAVES,
    ),
    "an early bus": ([L1_AT_C], HELD),
    "nobody may board": ([Said("8:00", "L1", [Call("C", "no_boarding")]), L1_AT_C], GOES),
    "nobody may board, said during the hold": (
        [L1_AT_C, Said("8:08:30", "L1", [Call("C", "no_boarding")])],
        ("bus-L1", "8:08:30", "8:08:30"),
    ),
    "its stop is moved far": ([Said("8:00", "L1", [Call("C", "moved", to="far")]), L1_AT_C], GOES),
    "another bus's clock is fast": (
        [Said("7:44", "L0", [Call("D", "arrived", "7:44:30")]), L1_AT_C],
        HELD,
    ),
    "a cancellation with its id and another's start": (
        [Said("7:50", "L1", cancelled=True, route="L", start="8:30"), L1_AT_C],
        HELD,
    ),
    "a cancellation with its id and another's route": (
        [Said("7:50", "L1", cancelled=True, route="F"), L1_AT_C],
        HELD,
    ),
    "an arrival with its start and another's id": (
        [Said("8:08", "L2", [Call("C", "arrived", "8:08")], route="L", start="8:00")],
        ("bus-L2", "8:10", "8:10"),
    ),
    "an arrival with its id and another's route and start": (
        [Said("8:08", "M2", [Call("C", "arrived", "8:08")], route="L", start="8:00")],
        ("bus-M2", "8:10", "8:10"),
    ),
    "an even gap": ([M0_LEFT_B, M1_AT_B], ("bus-M1", "8:10", "8:10:50")),
    "an extra bus just ahead": (
        [
            M0_LEFT_B,
            Said("8:09:30", "x", [Call("B", "departed", "8:09:30")], extra=True, route="M"),
            M1_AT_B,
        ],
        ("bus-M1", "8:11", "8:13"),
    ),
}


def commands(script, say, feed):
    desk = Fed(TABLE, **POLICY)
    for said in script:
        desk.hear(say(said, feed), said.time)
    found = (output for output in desk.outputs if isinstance(output, Command))
    return [(c.vehicle, c.trip, c.stop, c.action, c.reason, c.depart_at) for c in found]


@pytest.mark.parametrize("name", SITUATIONS)
def test_a_situation_brings_the_same_commands_in_every_format(name):
    script, (vehicle, earliest, latest) = SITUATIONS[name]
    told = {say.__name__: commands(script, say, feed(TABLE)) for say, feed in FORMATS}
    own = [[c for c in each if c[0] == vehicle] for each in told.values()]
    assert own == [own[0]] * len(FORMATS)
    assert at(earliest) <= own[0][-1][-1] <= at(latest)


@pytest.mark.parametrize(("say", "feed"), FORMATS[:2])
def test_an_actual_time_ahead_of_its_delivery_is_counted_and_believed_when_it_has_come(say, feed):
    desk, feed = Fed(TABLE, **POLICY), feed(TABLE)
    calls = [Call("B", "departed", "8:06"), Call("C", "arrived", "8:08")]
    assert desk.hear(say(Said("8:07:30", "L1", calls), feed), "8:07:30") == ["future"]
    assert [(e.type, e.stop) for e in desk.records] == [("departure", "B")]
    assert desk.hear(say(Said("8:08", "L1", calls), feed), "8:08") == []
    assert desk.commands("bus-L1")[-1].depart_at == at("8:10")


def test_a_complete_list_drops_a_stop_before_its_first_only_while_that_is_still_to_come():
    calls = [
        Call(stop, time=f"8:{minute}") for stop, minute in zip("CDE", (10, 15, 20), strict=True)
    ]
    for time, dropped in (("7:50", {"L1": (None, [0, 1])}), ("8:06", {})):
        desk = Fed(TABLE, **POLICY)
        desk.hear(in_siri(Said(time, "L1", calls, complete=True), SiriFeed(TABLE)), time)
        assert desk.dropped() == dropped


NEWS = [
    {"type": "update", "trip": "f", "listed": [4], "on_detour": True, "origin": ["", "1", "f"],
     "calls": [{"kind": "predicted", "stop_sequence": 4, "delay_s": 60},
               {"kind": "dropped", "stop": "Q"}]},
    {"type": "notice", "periods": [[1, 0]], "selectors": [
        {"routes": ["L"], "direction": 0, "stop": "B"},
        {"trips": ["f"], "starts_s": [1], "detour": [["P", 1, 0], ["x", None, 0], ["H", 4, 60]]}]},
    {"type": "withdrawal", "origin": ["", "", ""], "keeps": [["", "1", "f"]]},
]  # fmt: skip


@given(*(damaged(json.dumps(news | {"time": at("8:00")}).encode()) for news in NEWS))
def test_damaged_news_of_our_own_is_counted_or_can_be_stored(update, notice, withdrawal):
    desk = Fed(TABLE, **POLICY)
    items = [parse_event(payload, TABLE.zone) for payload in (notice, update, withdrawal)]
    assert all(reason.isidentifier() for reason in desk.hear(items, "8:00"))
    desk.engine.restore(desk.engine.snapshot())


def test_a_vehicle_cannot_send_a_notice_or_speak_as_a_dispatcher():
    notice = json.dumps(NEWS[1] | {"time": at("8:00")})
    assert parse_event(notice, TABLE.zone, "bus").reason == "unknown_type"
    update = json.dumps(NEWS[0] | {"time": at("8:00"), "source": ORDER})
    assert parse_event(update, TABLE.zone, "bus").reason == "malformed"
