from datetime import timedelta

import pytest
from msgspec.structs import replace

from controller.engine.messages import Clear, Connection
from feeds.events import Event
from feeds.timetable import Affixes, Frequency, Route
from tests.support.roads import mapped
from tests.support.street import without_pickup
from tests.support.timetables import DAY, every, seconds, trip
from tests.support.unnamed import BACK, OUT, PLACES, SPEED_MPS, Town, shuttle

R = {"route": "R"}


def round_trip(town, gap_s=20, **clues):
    """out1 and back1, on time, and then the layover before out5."""
    return [
        *town.standing("08:11", "08:15", 0, **clues),
        *town.fixes("08:15", 0, 8000, gap_s, **clues),
        *town.standing("08:36", "08:45", 8000, **clues),
        *town.fixes("08:45", 8000, 0, gap_s, **clues),
        *town.standing("09:06", "09:12", 0, **clues),
    ]


@pytest.mark.parametrize("gap_s", [5, 30, 120])
@pytest.mark.parametrize(
    ("clues", "how"),
    [
        (R, "route"),
        ({"block": "K1"}, "block"),
        ({"trip": "from another timetable", **R}, "route"),
        ({"trip": "from another timetable"}, "place"),
        ({"sign": "4630"}, "place"),
        ({"block": "2008_K1"}, "block"),
        ({"block": "no such block", **R}, "route"),
    ],
    ids=str,
)
def test_a_bus_is_followed_from_trip_to_trip(clues, how, gap_s):
    town = Town()
    town.play(round_trip(town, gap_s, **clues))
    assert town.advised() == ["out1", "back1", "out5"]
    assert town.reached("back1") == list("EDCBA")
    assert town.holds()[-1].depart_at == town.at("09:15")
    assert (town.identity().how, town.identity().sure) == (how, True)


def test_a_timetable_without_blocks_is_followed_too():
    town = Town(shuttle(blocks=False))
    town.play(round_trip(town, **R))
    assert town.advised()[:2] == ["out1", "back1"]


def test_the_direction_of_travel_tells_two_trips_that_pass_each_other():
    town = Town()
    east = town.fixes("08:37:30", 3000, 7000, vehicle="east", **R)
    refusals = town.play(east, town.fixes("08:37:30", 5000, 1000, vehicle="west", **R))
    assert (town.advised("east"), town.advised("west")) == (["out2"], ["back0"])
    assert refusals[:2] == ["unmatched"] * 2 and not any(refusals[10:])


def test_a_bus_that_could_be_late_or_early_is_followed_but_not_advised():
    town = Town()
    refusals = town.play(town.fixes("08:33:30", 3000, 7000, **R))
    assert {belief.key[1] for belief in town.identity().beliefs[:2]} == {"out1", "out2"}
    assert set(refusals) == {"unmatched"} and not town.outputs and not town.records
    assert town.engine.state.current["bus"] == town.identity().guess


@pytest.mark.parametrize("other", [{"trip": "out2"}, {"block": "K2"}, R], ids=str)
def test_the_trip_that_another_bus_has_claimed_settles_it(other):
    town = Town()
    punctual = town.standing("08:27", "08:30", 0, vehicle="other", **other)
    punctual += town.fixes("08:30", 0, 7000, vehicle="other", **other)
    town.play(punctual, town.fixes("08:33:30", 3000, 7000, **R))
    assert town.trips_run() == ["out1"] and town.trips_run("other") == ["out2"]


def test_a_whole_frequent_line_is_sorted_out_from_a_cold_start():
    town = Town(every(240, "R", "08:00", 30, OUT))
    out = {f"R{n}": (10 - n) * 240 * SPEED_MPS - 400 for n in range(6, 10)}
    town.play(*(town.fixes("08:40", m, m + 1600, vehicle=v, **R) for v, m in out.items()))
    assert {v: town.identity(v).followed[1] for v in out} == {name: name for name in out}


def test_a_bus_that_is_where_its_block_should_be_is_trusted_at_once():
    town = Town()
    town.play(town.fixes("08:22:40", 3880, 4000, gap_s=3, block="K1"))
    assert town.holds()[-1].depart_at == town.at("08:25")


def test_a_late_bus_keeps_to_its_block_though_the_next_trip_fits_the_clock_better():
    town = Town()
    town.play(
        town.standing("08:11", "08:15", 0, **R),
        town.fixes("08:15", 0, 8000, speed_mps=8000 / 2580, **R),
        town.fixes("09:00", 8000, 3000, **R),
    )
    assert town.trips_run() == ["out1", "back1"]


def test_a_match_in_doubt_brings_no_timetable_hold():
    def held(**clues):
        town = Town()
        town.call("arrival", "C", "08:23", **clues)
        (command,) = town.commands("bus")
        assert command.trip == "out1"
        return command.action == "hold", town.identity().sure

    assert held(route="R", direction=0) == (False, False)
    assert held(block="K1") == (True, True)


@pytest.mark.parametrize(("clues", "waits"), [({"block": "K1"}, True), (R, False)], ids=str)
def test_no_bus_waits_at_a_hub_for_a_match_in_doubt(clues, waits):
    onward = [trip(f"S{n}", "S", f"{8 + n:02}:35", "E 0, X 10") for n in range(2)]
    transfer = {"stop": "E", "from_route": "R", "to_route": "S", "riders": 20, "max_wait_s": 600}
    town = Town([*shuttle(), *onward], transfers=[transfer])
    town.call("departure", "D", "08:36", direction=0, **clues)
    assert town.identity().key[1] == "out1" and town.identity().sure == waits
    command = town.arrive("S0", "E", "08:36:10")
    assert (command.reason == "transfer") == waits
    awaited = [r for r in town.records if isinstance(r, Connection) and r.state == "waiting"]
    assert [record.feeder_trip for record in awaited] == ["out1"] * waits


def test_a_parked_bus_is_never_advised():
    town = Town()
    refusals = town.play(
        town.standing("08:00", "10:00", 4000, **R),
        town.standing("08:00", "10:00", 4000, 1900, vehicle="garaged", **R),
    )
    assert not town.outputs and None not in refusals
    assert town.identity().status == town.identity("garaged").status == "parked"


def test_a_bus_left_at_a_terminal_is_not_taken_for_trip_after_trip():
    town = Town()
    town.play(town.standing("07:00", "10:00", 0, **R))
    assert not town.outputs


def test_a_deadhead_along_the_route_is_not_taken_for_a_trip():
    town = Town()
    town.play(
        town.fixes("08:30", 7000, 6000, north_m=1600, **R),
        town.fixes("08:34", 6000, 0, speed_mps=14, **R),
        town.standing("08:42", "08:45", 0, **R),
    )
    assert town.trips_run() == ["out3"]


@pytest.mark.parametrize("clues", [R, {"block": "K1"}], ids=str)
def test_a_sign_that_says_so_is_not_in_service(clues):
    town = Town()
    assert None not in town.play(round_trip(town, sign="Sorry, NOT IN SERVICE", **clues))


def test_a_bus_that_leaves_its_route_for_good_leaves_its_trip_and_its_hold():
    town = Town()
    town.play(town.standing("08:10", "08:12", 0, block="K1"))
    assert town.holds()
    town.play([town.fix(town.at("08:12") + 10 * n, 0, 150 * n, block="K1") for n in range(50)])
    assert isinstance(town.outputs[-1], Clear) and town.identity().status == "off_route"
    assert not town.engine.state.current and not town.engine.state.vehicle_on


def test_a_detour_keeps_the_match():
    town = Town()
    town.play(
        town.standing("08:11", "08:15", 0, **R),
        town.fixes("08:15", 0, 4400, **R),
        town.fixes("08:26:20", 4500, 5400, north_m=1200, **R),
        town.fixes("08:29", 5500, 8000, **R),
    )
    assert town.advised() == ["out1", "back1"] and town.reached("out1") == list("ABCDE")


def test_a_headsign_tells_two_branches_that_leave_together():
    branch = trip("north", "R", "08:15", "A 0, B 5, N 10", headsign="North Park")
    for sign, expected in [("R NORTH PARK", "north"), ("east end", "out1")]:
        town = Town([*shuttle(), branch], {**PLACES, "N": (2000, 2000)})
        town.play(town.standing("08:13", "08:15", 0, sign=sign, **R))
        town.play(town.fixes("08:15", 0, 2000, sign=sign, **R))
        assert town.advised() == [expected]


def test_a_sign_code_is_learned_from_where_its_buses_go():
    town = Town()
    town.play(town.fixes("08:00", 0, 8000, vehicle="first", sign="41", **R))
    town.play(town.fixes("08:21", 0, 30_000, 20, 30, 3000, vehicle="empty", sign="6", **R))
    town.call("arrival", "C", "08:40:20", sign="41", **R)
    town.play(town.standing("08:42", "08:45", 0, vehicle="spare", sign="6", **R))
    assert town.advised() == ["out2"] and not town.advised("spare")


def test_a_code_that_has_been_learned_stands_for_its_route():
    def trips_run(learned):
        town = Town()
        for n in range(learned):
            town.play(town.fixes(f"08:{15 * n:02}", 0, 8000, vehicle=f"early{n}", sign="41", **R))
        town.play(town.fixes("08:52:30", 3000, 4400, sign="41"))
        return town.trips_run()

    assert (trips_run(0), trips_run(2)) == ([], ["out3"])


@pytest.mark.parametrize("clues", [R, {"block": "K1"}], ids=str)
def test_stop_events_alone_are_followed(clues):
    town = Town()
    for start, stops in [("08:15", "ABCDE"), ("08:45", "EDCBA")]:
        for n, stop in enumerate(stops):
            due = town.at(start) + 300 * n
            assert town.call("arrival", stop, due - 40, **clues) is None
            assert n == 4 or town.call("departure", stop, due, **clues) is None
    assert town.reached("out1") + town.reached("back1") == list("ABCDEEDCBA")
    assert town.advised() == ["out1", "back1", "out5"]


def test_a_straggler_from_the_trip_before_does_not_move_the_bus():
    town = Town()
    for stop, time in [("A", "08:14"), ("B", "08:20"), ("E", "08:35"), ("E", "08:44")]:
        town.call("arrival", stop, time, block="K1")
    assert town.call("arrival", "D", "08:30", block="K1") == "out_of_order"
    assert town.call("arrival", "Z", "08:45", block="K1") == "unknown_stop"
    assert town.reached("back1") == ["E"] and town.identity().sure


def test_laps_of_a_loop():
    square = {"A": (0, 0), "B": (2000, 0), "C": (2000, 2000), "D": (0, 2000)}
    stops = "A 0, B 5, C 10, D 15, A 20"
    laps = [trip(f"lap{n}", "R", seconds("08:00") + 1500 * n, stops, block="K") for n in range(3)]
    town = Town(laps, square)
    for start in ("08:00", "08:25"):
        town.play(town.standing(town.at(start) - 240, start, 0, **R))
        town.drive("", start, [*square.values(), (0, 0)], speed_mps=2000 / 300, **R)
    assert town.reached("lap0") == town.reached("lap1") == list("ABCDA")


@pytest.mark.parametrize("exact", [True, False])
def test_frequency_based_service(exact):
    hours = (Frequency(seconds("07:00"), seconds("10:00"), 900, exact),)
    ways = [("out", OUT, 0), ("back", BACK, 1)]
    town = Town([trip(n, "R", "07:00", s, direction=d, frequencies=hours) for n, s, d in ways])
    town.play(round_trip(town, **R)[:-12])
    assert town.reached("out") == list("ABCDE") and town.reached("back")[-4:] == list("DCBA")


def test_trips_that_differ_only_in_where_riders_may_board_are_all_found():
    trips = [*without_pickup(shuttle()[:1], "D"), *shuttle()[2::2]]
    town = Town(trips)
    town.call("arrival", "A", "08:00", "first", **R)
    town.call("arrival", "A", "08:15", "second", **R)
    assert town.trips_run("first") + town.trips_run("second") == ["out0", "out1"]


def test_a_trip_past_midnight_belongs_to_the_day_before():
    town = Town([trip("owl", "R", "24:30", OUT, block="N")])
    town.play(town.fixes("24:32", 800, 4400, **R))
    assert {(p.trip, p.service_date) for p in town.stop_events()} == {("owl", DAY)}


def test_an_unknown_trip_id_is_matched_on_route_direction_date_and_start():
    town, start = Town(), {"trip": "?", "start_s": seconds("08:30"), "service_date": DAY, **R}
    assert town.call("arrival", "C", "08:37", direction=0, **start) is None
    assert town.commands("bus")[0].depart_at == town.at("08:40")
    assert (town.advised(), town.identity().how) == (["out2"], "start")
    tomorrow = {**start, "service_date": DAY + timedelta(1)}
    assert town.call("cancellation", "", "08:38", "", direction=1, **tomorrow) is None
    assert list(town.engine.state.cancellations) == [(DAY.toordinal() + 1, "back0", 30_600)]
    # Two trips start then, so without a direction neither may be cancelled.
    assert town.call("cancellation", "", "08:39", "", **start) == "unknown_trip"


@pytest.mark.parametrize(
    ("clues", "reason"),
    [
        ({}, "not_in_service"),
        ({"route": "Q"}, "unknown_route"),
        ({"route": "R-express"}, "unknown_route"),
        ({"block": "Q"}, "unknown_block"),
        ({"route": "Q", "trip": "q1"}, "unknown_trip"),
        ({"route": "Q", "trip": "q1", "block": "K1"}, "unknown_trip"),
    ],
    ids=str,
)
def test_clues_to_nothing_are_refused_and_leave_no_state(clues, reason):
    town = Town()
    assert set(town.play(round_trip(town, **clues))) == {reason}
    assert not town.engine.state.identities


def test_a_route_may_go_by_its_name():
    table = mapped(shuttle(route="r-17"), PLACES)
    town = Town(table=replace(table, routes={"r-17": Route("r-17", "X5")}))
    town.call("departure", "A", "08:15:10", route="x5")
    assert town.identity().key[1] == "out1"


def test_configured_affixes_make_ids_known():
    town = Town(table=mapped(shuttle(), PLACES, affixes=Affixes(strip_prefix="MTA")))
    assert town.call("arrival", "MTAC", "08:18", trip="MTAout1") is None
    assert town.call("arrival", "MTAD", "08:24", trip="out1") is None
    assert [hold.stop for hold in town.holds()] == ["C", "D"]
    assert not town.engine.state.identities


def test_a_bus_that_names_its_trip_at_last_is_believed():
    town = Town()
    town.call("arrival", "C", "08:23", direction=0, **R)
    town.call("arrival", "D", "08:27", trip="out1")
    assert [hold.stop for hold in town.holds()] == ["D"] and not town.engine.state.identities


def test_silent_buses_are_forgotten_and_their_number_is_bounded():
    town = Town(limits={"max_runs": 3})
    refusals = town.play([town.fix("08:00", 500, 1900, f"bus{n}", **R) for n in range(4)])
    assert refusals == ["off_route"] * 3 + ["too_many_vehicles"]
    town.play([town.fix("09:30", 500, 1900, "bus0", **R)])
    town.advance("10:30")
    assert list(town.engine.state.identities) == ["bus0"]
    town.advance("12:00")
    assert not town.engine.state.identities and not town.engine.state.due


def two_buses(town):
    early = round_trip(town, 60, sign="41", **R)
    late = [replace(event, vehicle="other", time=event.time + 1100) for event in early]
    return sorted(early + late, key=lambda event: event.time)


def test_a_restart_after_every_event_changes_nothing():
    steady, restarted = Town(), Town()
    steady.play(two_buses(steady))
    for event in two_buses(restarted):
        restarted.play([event])
        saved, restarted.engine = restarted.engine.snapshot(), Town().engine
        restarted.engine.restore(saved)
    assert restarted.outputs == steady.outputs and steady.advised("other")
    assert restarted.engine.state == steady.engine.state


@pytest.mark.parametrize(
    ("change", "then"),
    [
        (lambda t: replace(t, id=f"new-{t.id}"), "new-back1"),
        (lambda t: replace(t, start_s=t.start_s + 60), "back1"),
        (lambda t: trip(t.id, "R", t.start_s, "A 0, E 20") if "out" in t.id else t, "back1"),
        (lambda t: replace(t, route="S"), "out1"),
    ],
    ids=["renamed", "retimed", "shortened", "withdrawn"],
)
def test_a_reload_with_another_timetable(change, then):
    town = Town()
    events = round_trip(town, **R)[:-20]
    town.play(events[:55])
    saved, town.engine = town.engine.snapshot(), Town(list(map(change, shuttle()))).engine
    town.engine.restore(saved)
    town.play(events[55:])
    assert town.advised()[-1] == then


def test_news_from_a_bus_is_of_the_trip_that_it_is_surely_on():
    town = Town()
    turn_short = Event("cancellation", town.at("08:21"), "bus", stop="D", block="K1")
    assert town.play([replace(turn_short, time=town.at("08:10"))]) == ["unknown_trip"]
    town.call("arrival", "B", "08:20", block="K1")
    assert town.play([turn_short]) == [None]
    assert [key[1] for key in town.engine.state.cancellations] == ["out1"]
