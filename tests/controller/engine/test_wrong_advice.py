"""Situations of a real street in which a hold would be wrong, or a go."""

import csv
import io
import zipfile
from collections import defaultdict

import pytest

from controller.engine.messages import Clear, Command
from controller.measures.routes import scored_routes
from controller.measures.visits import VisitTable
from controller.settings.policy import Policy
from controller.settings.setup import load
from controller.studies.replay.playback import Replay
from deploy.loopback.machine import data
from feeds.events import Event
from feeds.gtfs.reader import read_gtfs
from feeds.timetable import Stop
from tests.support.gtfs import write_config
from tests.support.street import STOPS, Street, the_line, without_pickup
from tests.support.timetables import Desk, every, timetable, trip

BACK = "H 0, W 10, X 20, A 35"


def everyone(street, skipping=(), **fields):
    for name in street.table.trips:
        if name.startswith("R") and name not in skipping:
            street.start_trip(name, **fields)
    return street


def bunching(trips=None, **policy):
    """R4 catches up with R3, and R5 falls further and further behind."""
    street = everyone(Street(trips or the_line(), **policy), ("R3", "R5"))
    street.start_trip("R3", delays={"B": 300, "D": 100})
    street.start_trip("R5", delays=dict.fromkeys("BCDEF", 100))
    return street


@pytest.fixture(scope="module")
def boston(tmp_path_factory):
    """The last word on each visit."""
    config = tmp_path_factory.mktemp("boston") / "boston.toml"
    config.write_text(f'[timetable]\ngtfs = "{data("mbta/gtfs.zip")}"\n')
    replay = Replay(load(config), [data("mbta/stop_visits.csv")])
    return list({o.id: o for got in replay for o in got.outputs if isinstance(o, Command)}.values())


@pytest.mark.parametrize("headway_s", [480, 1800])
@pytest.mark.parametrize("law", ["adaptive", "simple"])
def test_no_hold_where_nobody_may_board(headway_s, law):
    desk = Desk(
        without_pickup(the_line(headway_s), "D"),
        control={"law": law, "checkpoints": ["D", "E"], "keep_timetable": True},
    )
    assert desk.arrive("R0", "D", "08:10").action == "go"
    assert desk.arrive("R0", "E", "08:15").action == "hold"


@pytest.mark.parametrize("law", ["adaptive", "even"])
def test_no_hold_for_regularity_where_the_rest_of_the_trip_only_sets_down(law):
    def held_at_d(trips):
        return [c for c in bunching(trips, control={"law": law}).run().holds() if c.stop == "D"]

    assert held_at_d(the_line())
    assert not held_at_d(without_pickup(the_line(), *"EFG"))


def test_bostons_tunnel_and_bridge_are_no_checkpoints(boston):
    with zipfile.ZipFile(data("mbta/gtfs.zip")) as archive:
        stops = csv.DictReader(io.TextIOWrapper(archive.open("stops.txt"), "utf-8"))
        barred = [row["stop_id"] for row in stops if "not a stop" in row["stop_name"].lower()]
    assert len(barred) > 10
    assert not [command for command in boston if command.stop in barred]


def test_no_bus_in_boston_is_told_to_leave_over_a_minute_early(boston):
    assert max(command.basis["published_at"] - command.depart_at for command in boston) == 60


def test_a_stop_limits_every_kind_of_hold_but_a_layover():
    trips = [*the_line(1800), trip("F", "F", "08:04", "X 0, Y 5, D 10")]
    table = timetable(trips, stops=[Stop("D", "D", parent="hall"), Stop("hall", "Hall")])
    rules = {"hall": {"max_hold_s": 40}, "A": {"max_hold_s": 0}}
    desk = Desk(table, stops=rules, transfers=[{"stop": "D", "guaranteed": True}])
    assert desk.arrive("R0", "A", "07:50").depart_at == desk.at("08:00")
    desk.depart("F", "X", "08:06")
    command = desk.arrive("R0", "D", "08:10")
    assert (command.hold_s, command.basis["limited_by"]) == (40, "no_standing")


def test_a_dispatchers_hold_passes_over_a_barred_stop():
    desk = Desk(the_line(), stops={"B": {"max_hold_s": 0}})
    desk.depart("R0", "A", "08:00")
    desk.order("hold", "08:01", vehicle="bus-R0", seconds=60)
    assert desk.arrive("R0", "B", "08:05").action == "go"
    assert desk.arrive("R0", "C", "08:10").reason == "dispatcher"


def test_a_minute_from_the_end_of_a_trip_a_bus_waits_only_for_the_on_time_window():
    trips = every(1800, "R", "08:00", 3, "A 0, B 20, C 21")
    usual = Desk(trips, control={"checkpoints": ["B"]})
    assert usual.arrive("R0", "B", "08:12").depart_at == usual.at("08:19")
    insisted = Desk(trips, control={"checkpoints": ["B"], "keep_timetable": True})
    assert insisted.arrive("R0", "B", "08:12").depart_at == insisted.at("08:20")


@pytest.mark.parametrize(("stop", "time"), [("A", "07:55"), ("D", "08:10")])
@pytest.mark.parametrize("who", ["driver", "desk"])
def test_a_driver_or_a_dispatcher_can_end_a_wait_for_the_timetable(who, stop, time):
    desk = Desk(the_line(1800))
    hold = desk.arrive("R0", stop, time)
    now = desk.at(time) + 20
    if who == "driver":
        outcome = desk.engine.handle(Event("ack", now, "bus-R0", cannot_hold=True), now)
    else:
        outcome = desk.order("release", now, vehicle="bus-R0", override=True)
    [ended] = outcome.outputs
    assert (ended.id, ended.action, ended.basis["ended_by"]) == (hold.id, "go", who)
    assert [type(output) for output in desk.advance("08:30").outputs] == [Clear]


@pytest.mark.parametrize("who", ["driver", "desk"])
@pytest.mark.parametrize("crept", [False, True])
def test_a_layover_that_was_ended_does_not_come_back_with_the_next_report(who, crept):
    desk = Desk([trip("in", "R", "07:00", BACK, block="b"), *the_line(1800, block="b")[:1]])
    hold, now = desk.arrive("in", "A", "07:35", vehicle="7"), desk.at("07:36")
    assert (hold.trip, hold.action) == ("R0", "hold")
    if who == "driver":
        desk.engine.handle(Event("ack", now, "7", cannot_hold=True), now)
    else:
        desk.order("release", now, vehicle="7", override=True)
    if crept:
        desk.arrive("R0", "A", "07:37", vehicle="7")
        desk.depart("R0", "A", "07:38", vehicle="7")
    again = desk.arrive("R0", "A", "07:45", vehicle="7")
    assert (again.id, again.action, again.basis["ended_by"]) == (hold.id, "go", who)


def test_off_is_silent_until_control_resumes():
    desk = Desk(the_line(1800))
    desk.arrive("R0", "B", "08:01")
    assert [output.cause for output in desk.order("off", "08:02", route="R").outputs] == [
        "withdrawn"
    ]
    assert desk.arrive("R0", "C", "08:06") is None
    assert desk.order("hold", "08:07", vehicle="bus-R0", seconds=60).rejected == "route_off"
    desk.order("resume", "08:08", route="R")
    assert desk.arrive("R0", "D", "08:11").action == "hold"


def test_a_feeder_on_a_detour_is_awaited_as_it_would_be_without():
    left = {}
    for skips in ("", "DE"):
        trips = [*every(1800, "F", "08:00", 2, "A 0, B 6, C 12, D 18, E 24, H 30")]
        trips += every(1800, "R", "08:31", 3, "H 0, Z 20")
        street = Street(trips, transfers=[{"stop": "H", "guaranteed": True}])
        for stop in skips:
            street.send("cancellation", "F0", stop, "07:50", skipped=True)
        street.start_trip("F0", 170, skips=skips)
        street.start_trip("R0")
        left[skips] = street.run().left["R0", "H"] - street.reached["F0", "H"]
    assert 0 <= left[""] <= 5 and 0 <= left["DE"] <= 5


def test_a_wait_ends_at_the_second_when_the_feeders_riders_have_walked_over():
    trips = [*every(1800, "R", "09:00", 2, "H 0, P 10"), trip("F0", "F", "08:48", "Y 0, H 10")]
    rule = {"stop": "H", "from_route": "F", "to_route": "R", "walk_s": 120, "max_wait_s": 240}
    desk = Desk(trips, transfers=[rule | {"guaranteed": True}])
    desk.depart("F0", "Y", "08:51")
    assert desk.arrive("R0", "H", "08:59:30").depart_at > desk.at("09:03:45")
    desk.arrive("F0", "H", "09:01:40")
    assert desk.commands("bus-R0")[-1].depart_at == desk.at("09:03:40")


def test_a_punctual_line_on_a_detour_is_left_alone():
    street = Street(the_line())
    for name in street.table.trips:
        for stop in "CD":
            street.send("cancellation", name, stop, "07:50", skipped=True)
    everyone(street, skips="CD").run()
    assert street.holds() == []
    spaced = everyone(Street(the_line(), control={"law": "even"}), skips="CD")
    for name in spaced.table.trips:
        for stop in "CD":
            spaced.send("cancellation", name, stop, "07:50", skipped=True)
    [at_e] = [c for c in spaced.run().commands("bus-R4") if c.stop == "E"]
    assert at_e.basis["gap_behind_s"] == pytest.approx(480, abs=15)


@pytest.mark.parametrize("later", ["end at E", "are cancelled", "are turned short"])
def test_the_last_bus_to_a_place_keeps_its_time(later):
    trips = the_line()
    if later == "end at E":
        trips[5:] = the_line(stops="A 0, B 5, C 10, D 15, E 20")[5:]
    desk = Desk(trips)
    for name in [each.id for each in trips[5:]] if later != "end at E" else ():
        desk.send("cancellation", name, "" if later == "are cancelled" else "F", "08:00")
    assert desk.arrive("R4", "D", "08:42").depart_at >= desk.at("08:47")


def test_a_half_hourly_branch_keeps_its_time_on_a_frequent_trunk():
    trunk, branch = the_line(600), the_line(600, STOPS + ", Z 45")
    desk = Desk([branch[n] if n % 3 == 0 else trunk[n] for n in range(10)])
    assert not desk.arrive("R2", "D", "08:30").basis["keep_timetable"]
    assert desk.arrive("R3", "D", "08:40").depart_at >= desk.at("08:45")


@pytest.mark.parametrize("law", ["adaptive", "even"])
def test_a_hold_does_not_cost_riders_their_last_connection(law):
    def at_c(transfers):
        trips = [*the_line(), trip("L", "L", "08:48", "D 0, Z 30")]
        desk = Desk(trips, control={"law": law}, transfers=transfers)
        desk.depart("R5", "A", "08:46")
        desk.depart("R3", "C", "08:46:30")
        return desk.arrive("R4", "C", "08:47:30")

    assert at_c([]).hold_s > 30
    command = at_c([{"stop": "D", "to_route": "L", "guaranteed": True}])
    assert (command.action, command.basis["limited_by"]) == ("go", "onward_connection")


def with_return_trips(headway_s, layover_s):
    out = [trip(t.id, "R", t.start_s, STOPS, block=t.id) for t in the_line(headway_s)]
    back = [
        trip(f"back-{t.id}", "R", t.start_s + 2100 + layover_s, BACK, block=t.id, direction=1)
        for t in out
    ]
    return out + back


@pytest.mark.parametrize("dies_after", [None, "A", "C"])
def test_a_dead_radio_does_not_cost_the_driver_ahead_a_layover(dies_after):
    street = everyone(Street(with_return_trips(720, 120)), ["R5"])
    if dies_after:
        street.start_trip("R5", until=dies_after)
    assert street.run().reached["R4", "H"] - street.at("09:23") <= 30


def test_a_driver_gets_back_the_layover_that_holds_took():
    street = bunching(with_return_trips(480, 180), control={"law": "even"}).run()
    in_at = street.reached["R4", "H"]
    assert in_at > street.at("09:10")
    start = next(c for c in street.commands("bus-R4") if c.trip == "back-R4")
    assert start.depart_at >= in_at + 120


def test_each_trip_has_a_budget(boston):
    held = defaultdict(int)
    first = {t.id: t.pattern.sequences[0] for t in read_gtfs(data("mbta/gtfs.zip")).trips.values()}
    for command in boston:
        if command.reason == "regularity" and command.stop_sequence > first[command.trip]:
            held[command.trip, command.vehicle] += command.hold_s - command.layover_s
    assert 120 < max(held.values()) <= 302


@pytest.mark.parametrize("budget_s", [0, 100, 200])
def test_the_budget_can_be_set(budget_s):
    street = bunching(control={"law": "even", "max_trip_hold_s": budget_s}).run()
    held_s = sum(hold.hold_s - hold.layover_s for hold in street.holds("R4"))
    assert held_s == pytest.approx(budget_s, abs=5)


@pytest.mark.parametrize("leaves", ["08:32:30", "08:31:40"])
def test_a_bus_that_has_not_been_seen_to_leave_has_not_left(leaves):
    street = everyone(Street(the_line()), ["R3"]).run("08:21")
    street.arrive("R3", "A", "08:21")
    street.run(leaves).depart("R3", "A", leaves)
    assert street.run().left["R4", "A"] >= street.at(leaves) + 60


@pytest.mark.parametrize("law", ["adaptive", "even"])
def test_nobody_waits_behind_a_parked_bus_that_a_later_one_has_passed(law):
    desk = Desk(the_line(300, "A 0, B 12, C 24, D 36"), control={"law": law})
    desk.arrive("R3", "A", "08:12")
    desk.arrive("R4", "A", "08:17")
    desk.depart("R4", "A", "08:20")
    told = desk.arrive("R5", "A", "08:24")
    assert (told.depart_at, told.basis["gap_ahead_s"]) == (desk.at("08:25"), 300)


def test_a_feed_of_arrivals_alone_does_not_keep_buses_at_the_terminal():
    desk = Desk(the_line(stops="A 0, B 12, C 24, D 36"))
    times = sorted(
        (n * 480 + i * 720 - 200 * (i == 0), n, s) for n in range(10) for i, s in enumerate("ABCD")
    )
    for time, n, stop in times:
        desk.arrive(f"R{n}", stop, desk.at("08:00") + time)
    assert {c.depart_at for c in desk.commands("bus-R7") if c.stop == "A"} == {desk.at("08:56")}


@pytest.mark.parametrize("headway_s", [180, 240])
def test_a_bus_not_yet_due_at_its_second_stop_is_taken_to_have_left(headway_s):
    desk = Desk(the_line(headway_s))
    desk.arrive("R0", "A", "07:59")
    due = desk.at("08:00") + headway_s
    assert desk.arrive("R1", "A", due - 60).depart_at == due


def test_boarding_that_is_only_assumed_makes_no_punctual_bus_look_late():
    back = "H 0, G 5, F 10, E 15, D 20, C 25, B 30, A 35"
    trips = [
        trip(f"{way}{n}", "R", start_s + n * 480, stops, block=f"k{n}", direction=direction)
        for way, start_s, stops, direction in (("out", 28800, STOPS, 0), ("in", 31020, back, 1))
        for n in range(8)
    ]
    desk = Desk(trips)
    arrivals = sorted(
        (each.start_s + due_s, each.start_s, each.id, stop, each.block)
        for each in trips
        for due_s, stop in zip(each.arrivals, each.pattern.stops, strict=True)
    )
    for time, _, name, stop, block in arrivals:
        desk.send("arrival", name, stop, desk.start + time, vehicle=block)
    commands = [each for each in desk.outputs if isinstance(each, Command)]
    assert commands and not [each for each in commands if each.hold_s > each.layover_s]


def test_a_trip_that_is_turned_short_is_not_held_at_its_new_last_stop():
    desk = Desk(the_line(1800))
    desk.send("cancellation", "R0", "E", "08:00")
    assert desk.arrive("R0", "D", "08:10") is None
    assert desk.arrive("R1", "D", "08:40").action == "hold"
    assert [o.action for o in desk.send("cancellation", "R1", "E", "08:41").outputs] == ["go"]


def test_riders_who_stay_aboard_shorten_a_hold_at_the_start_of_a_trip():
    def hold_s(load):
        street = everyone(Street(the_line(), control={"max_hold_s": 600}), ("R3", "R4", "R5"))
        street.start_trip("R3", 300)
        street.run("08:31:50")
        return street.arrive("R4", "A", "08:31:50", load=load).depart_at - street.at("08:32")

    assert hold_s(60) < hold_s(0) - 20


def test_an_hourly_bus_that_is_in_time_to_leave_goes_on_time():
    desk = Desk(every(3600, "R", "08:00", 4, "A 0, B 10-12, C 30"))
    assert desk.arrive("R1", "B", "09:11:20").depart_at == desk.at("09:12")


def test_a_bus_in_at_its_terminal_is_told_when_its_next_trip_leaves():
    desk = Desk(with_return_trips(1800, 600))
    told = desk.arrive("R0", "H", "08:35")
    assert (told.trip, told.stop, told.depart_at) == ("back-R0", "H", desk.at("08:45"))
    assert desk.depart("R0", "H", "08:36").outputs == []
    again = desk.arrive("back-R0", "H", "08:40", vehicle="bus-R0")
    assert (again.id, again.revision, again.depart_at) == (told.id, 2, told.depart_at)


@pytest.mark.parametrize(("trip_id", "vehicle"), [("back-R0", "spare"), ("back-R1", "bus-R0")])
def test_that_advice_goes_if_the_block_is_not_followed(trip_id, vehicle):
    desk = Desk(with_return_trips(1800, 600))
    told = desk.arrive("R0", "H", "08:35")
    outputs = desk.send("arrival", trip_id, "H", "08:40", vehicle=vehicle).outputs
    assert [(type(o), o.id == told.id) for o in outputs] == [(Clear, True), (Command, False)]


@pytest.mark.parametrize("law", ["adaptive", "even", "two-way"])
@pytest.mark.parametrize("slip", ["B", "C", "E"])
def test_a_bus_is_not_spaced_from_itself(law, slip):
    desk = Desk(the_line(), control={"law": law})
    visits = VisitTable(desk.table, Policy())
    for i, stop in enumerate("ABCDEFG"):
        time = desk.at("08:24") + 300 * i + 150
        visits.add(desk.send("arrival", "R4" if stop == slip else "R3", stop, time, vehicle="7"))
        visits.add(desk.send("departure", "R3", stop, time + 10, vehicle="7"))
    assert {command.action for command in desk.commands("7")} == {"go"}
    assert {
        len(place.visits) for place in next(scored_routes(visits)).directions[0].checkpoints
    } == {1}


def test_a_corrected_sign_on_is_believed_from_the_second_checkpoint():
    desk = Desk(the_line(), control={"keep_timetable": True})
    desk.depart("R3", "B", "08:35", vehicle="7")
    assert desk.arrive("R4", "C", "08:40", vehicle="7").action == "go"
    assert desk.arrive("R4", "D", "08:45", vehicle="7").depart_at >= desk.at("08:47")


def test_a_sign_on_at_the_terminal_that_is_taken_back_leaves_no_ghost():
    street = everyone(Street(the_line()), ["R4"]).run("08:22")
    street.arrive("R5", "A", "08:22", vehicle="bus-R4")
    street.start_trip("R4")
    assert street.run().holds() == []


def test_brooklyns_bus_7560_is_not_spaced_from_itself(tmp_path):
    with data("b63/positions.csv").open() as file:
        rows = [
            r for r in csv.DictReader(file) if (r["vid"], r["dt"][:10]) == ("7560", "2010-11-23")
        ]
    lines = [
        f"7560,{r['actual_trip_id'].removeprefix('2008_')},{r['dt']},{r['lat']},{r['lon']}\n"
        for r in rows
        if r["actual_trip_id"]
    ]
    (tmp_path / "log.csv").write_text(
        "vehicle_id,trip_id,timestamp,latitude,longitude\n" + "".join(lines)
    )
    (tmp_path / "b63.toml").write_text(f'[timetable]\ngtfs = "{data("b63/gtfs.zip")}"\n')
    replay = Replay(load(tmp_path / "b63.toml"), [tmp_path / "log.csv"])
    commands = [o for outcome in replay for o in outcome.outputs if isinstance(o, Command)]
    assert len(commands) > 20
    # It is the only bus heard that day, so nothing is known of any gap.
    late = [c for c in commands if c.basis["deviation_s"] > 120]
    assert len(late) > 5 and {command.action for command in late} == {"go"}


def test_a_feed_of_departures_alone_is_named_as_the_cause_of_silence(tmp_path):
    config = write_config(tmp_path, the_line())
    rows = [f"departure,7,R0,{s},2025-06-04 08:{5 * i:02}:00\n" for i, s in enumerate("ABCDEFG")]
    (tmp_path / "log.csv").write_text("type,vehicle,trip,stop,time\n" + "".join(rows))
    replay = Replay(load(config), [tmp_path / "log.csv"])
    assert not any(outcome.outputs for outcome in replay)
    assert "route R report departures but no arrivals" in " ".join(replay.notes())


@pytest.mark.parametrize("departs", [True, False])
@pytest.mark.parametrize("headway_s", [720, 900, 1200])
def test_a_punctual_bus_that_names_the_next_trip_is_never_held_on_the_road(headway_s, departs):
    desk = Desk(timetable(every(headway_s, "R", "08:00", 4, "A 0, B 10, C 20, D 35, E 50")))
    desk.arrive("R2", "A", desk.at("07:59") + headway_s)
    if departs:
        desk.depart("R2", "A", desk.at("08:00") + headway_s)
    for stop, time in (("B", "08:10"), ("C", "08:20"), ("D", "08:35")):
        assert (
            desk.send("arrival", "R2", stop, desk.at(time) + headway_s).rejected == "off_schedule"
        )


def test_a_bus_that_has_gained_its_time_bit_by_bit_is_believed():
    desk = Desk(the_line())
    for i, stop in enumerate("ABCDEFG"):
        time = desk.at("08:24") + 160 * i
        assert desk.send("arrival", "R3", stop, time).rejected is None
        assert desk.send("departure", "R3", stop, time).rejected is None
    desk.depart("R9", "A", "08:50")
    assert desk.send("arrival", "R9", "B", "08:55").rejected == "off_schedule"
