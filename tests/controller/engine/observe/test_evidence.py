"""What a bus is seen to do, against what it names and what is hoped of it."""

import random

import pytest
from msgspec.structs import replace

from controller.engine.decide.limits.doubts import LONGEST_WAIT_S
from controller.engine.messages import Command
from feeds.events import CallUpdate, Event, Origin, Selector
from tests.support.roads import STOPS, Road, degrees, mapped
from tests.support.timetables import Desk, every, trip


@pytest.mark.parametrize("named", ["R1", "R2"])
def test_a_punctual_bus_that_names_a_later_trip_is_not_held_on_the_road(named):
    road = Road(mapped(every(1800, "R", "8:00", 3, STOPS)))
    for second in (-60, -30):
        road.report(named, road.at("8:00") + second, 0)
    road.drive(named, "8:00", [(0, 0), (3000, 0)], speed_mps=5.5)
    assert {hold.stop for hold in road.holds()} == {"A"}
    state = road.engine.state
    assert (list(state.flags), state.vehicle_on, state.visits) == (["bus"], {}, {})


def test_a_bus_waits_for_a_loops_second_visit():
    trips = [
        trip("f", "F", "7:48", "P 0, H 5, Q 10, R 15, H 20, Z 25"),
        trip("b", "B", "8:10", "H 0, X 10"),
    ]
    rule = {"stop": "H", "from_route": "F", "guaranteed": True, "max_wait_s": 600}
    desk = Desk(trips, transfers=[rule])
    for stop, time in ((2, "7:58"), (3, "8:03"), (4, "8:08")):
        desk.depart("f", stop, time)
    assert desk.arrive("b", "H", "8:09").reason == "transfer"
    desk.arrive("f", 5, "8:13")
    assert desk.commands("bus-b")[-1].depart_at == desk.at("8:13")


@pytest.mark.parametrize(
    ("late_s", "waits"),
    [([450] * 12, False), ([420] * 12, False), ([360] * 12, True), (range(780, 420, -30), True)],
)
def test_the_last_bus_does_not_wait_for_a_feeder_to_make_up_time_that_it_never_has(late_s, waits):
    """The feeder is due at 8:08, and the bus may wait until 8:15."""
    stops = ", ".join(f"S{n} {2 * n}" for n in range(12))
    trips = [trip("f", "F", "7:38", f"{stops}, H 30"), trip("b", "B", "8:10", "H 0, X 10")]
    desk = Desk(trips, transfers=[{"stop": "H", "from_route": "F", "max_wait_s": 300}])
    for n, each_s in enumerate(late_s):
        desk.depart("f", f"S{n}", desk.at("7:38") + 120 * n + each_s)
    assert (desk.arrive("b", "H", "8:09").reason == "transfer") == waits


@pytest.mark.parametrize(
    ("stops", "time", "leaves"),
    [
        ("A 0, B 30, C 60", "8:10", "8:30"),
        ("A 0, B 35, C 60", "8:09", "8:09"),
        ("A 0, B 10-45, C 60", "8:09", "8:45"),
    ],
)
def test_no_wait_on_the_road_is_over_the_bound_whatever_is_believed(stops, time, leaves):
    desk = Desk(
        [trip("T", "R", "8:00", stops)],
        limits={"max_early_s": 7200},
        control={"keep_timetable": True},
    )
    assert desk.arrive("T", "A", "7:00").depart_at == desk.at("8:00")
    command = desk.arrive("T", "B", time)
    assert command.depart_at == desk.at(leaves)
    assert (command.basis.get("limited_by") == "longest_wait") == (time == leaves)


PLACES = {f"{line}{n}": (1000 * n, 5000 * row) for row, line in enumerate("HFS") for n in range(5)}
ROUTES = {"H": (1800, 3), "F": (300, 12), "S": (900, 5)}
"""The headway and number of trips. F's buses send positions, and the others stop events."""
NETWORK = mapped(
    [
        each
        for route, (headway_s, count) in ROUTES.items()
        for each in every(
            headway_s, route, "8:00", count, ", ".join(f"{route}{n} {4 * n}" for n in range(5))
        )
    ],
    PLACES,
)


def clean_day(rng):
    events, midnight = [], Desk(NETWORK).start
    for planned in NETWORK.trips.values():
        late_s, about = 0, {"vehicle": f"bus-{planned.id}", "trip": planned.id}
        for stop, offset_s in zip(planned.pattern.stops, planned.arrivals, strict=True):
            late_s += rng.uniform(-60, 50)
            time, (x, y) = midnight + planned.start_s + offset_s + late_s, PLACES[stop]
            if planned.route == "F":
                for after_s, metres in ((0, 0), (20, 0), (110, 500 * (x < 4000))):
                    lat, lon = degrees(x + metres, y)
                    events.append(Event("position", time + after_s, lat=lat, lon=lon, **about))
            else:
                events.append(Event("arrival", time, stop=stop, **about))
                events.append(Event("departure", time + 20, stop=stop, **about))
    return sorted(events, key=lambda event: event.time)


def wrong_record(rng, true):
    """A true record with one thing wrong, or a false statement about its trip or route."""
    route = NETWORK.trips[true.trip].route
    other = rng.choice([each for each in NETWORK.trips.values() if each.route == route])
    stop, shift_s = rng.choice(other.pattern.stops), rng.choice([-1, 1]) * 10 ** rng.uniform(1, 5)
    kind = rng.choice(
        ["dropped", "no_boarding", "no_alighting", "cancelled", "retimed", "predicted"]
    )
    call = CallUpdate(kind, stop=stop, delay_s=shift_s)
    lat, lon = degrees(*rng.choice(list(PLACES.values())))
    news = Event("update", true.time, trip=true.trip, source="feed", origin=Origin())
    return rng.choice(
        [
            replace(true, trip=other.id),
            replace(true, trip=other.id, stop=stop, type="arrival"),
            replace(true, trip=rng.choice(list(NETWORK.trips)), route=route, start_s=other.start_s),
            replace(true, trip="nonesuch", route=route),
            replace(true, route=rng.choice(list(ROUTES))),
            replace(true, stop=stop),
            replace(true, time=true.time + shift_s),
            replace(true, vehicle=f"bus-{other.id}"),
            replace(true, vehicle="stranger", load=9000),
            replace(true, type="position", lat=lat, lon=lon),
            replace(true, type="departure", stop=stop, added=True, route=route),
            replace(true, on_detour=True, stop="", stop_sequence=rng.randrange(9)),
            replace(news, calls=(call,), made_at=true.time),
            replace(news, type="cancellation", stop=stop, skipped=rng.random() < 0.5),
            replace(
                news, type="notice", selectors=(Selector((route,), stop=rng.choice(["", stop])),)
            ),
            replace(news, type="withdrawal", trip=""),
        ]
    )


def commands_of(steps):
    engine = Road(NETWORK, control={"checkpoints": list(PLACES)}).engine
    outputs = (output for now, event in steps for output in engine.handle(event, now).outputs)
    return [output for output in outputs if isinstance(output, Command)]


@pytest.mark.parametrize("seed", range(4))
def test_one_wrong_record_brings_no_long_hold_and_leaves_other_routes_alone(seed):
    rng = random.Random(seed)
    steps = [(event.time, event) for event in clean_day(rng)]
    clean, changed = commands_of(steps), 0
    for _ in range(40):
        now, true = steps[at := rng.randrange(len(steps))]
        wrong, route = wrong_record(rng, true), NETWORK.trips[true.trip].route
        told = commands_of([*steps[:at], (now, wrong), *steps[at:]])
        on_the_road = (command for command in told if command.stop_sequence > 1)
        assert all(c.depart_at - c.issued_at <= LONGEST_WAIT_S for c in on_the_road), wrong
        assert [c for c in told if c.route != route] == [c for c in clean if c.route != route], (
            wrong
        )
        changed += told != clean
    assert changed
