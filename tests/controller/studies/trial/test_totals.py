from controller.settings.trial import Period
from controller.studies.trial.totals import Ledger
from tests.support.timetables import every, trip
from tests.support.visits import VisitDesk


def totals(desk, *spells):
    ledger = Ledger({"R": [Period("R", *map(desk.at, spell), "live") for spell in spells]})
    ledger.add(desk.visits)
    return ledger.totals["R"]


def test_the_first_round_trip_is_left_out_only_if_buses_were_already_out():
    desk = VisitDesk(
        every(600, "R", "08:00", 24, "A 0, B 15, A 30"), control={"checkpoints": ["A"]}
    )
    desk.run({name: [0, 0, 60] for name in desk.table.trips})
    first, second = totals(desk, ("08:00", "10:00"), ("10:00", "12:00"))
    assert (first.visits, second.visits) == (12, 9)
    assert (first.whole_trips, first.total_trip_s - first.published_trip_s) == (12, 12 * 60)


def test_a_connection_counts_by_what_the_bus_did_and_not_by_what_it_was_advised():
    made = []
    for leaves in ("08:10", "08:14:10"):
        trips = [trip("f", "F", "07:50", "X 0, H 18"), *every(1800, "R", "08:10", 2, "H 0, Y 10")]
        desk = VisitDesk(trips, transfers=[{"stop": "H", "riders": 20}], control={"mode": "shadow"})
        desk.depart("f", "X", "07:56")
        assert desk.arrive("R0", "H", "08:08").reason == "transfer"
        for time, kind, name in sorted([(leaves, "departure", "R0"), ("08:14", "arrival", "f")]):
            desk.send(kind, name, "H", time)
        (period,) = totals(desk, ("06:00", "12:00"))
        made.append((period.feeders, period.feeders_met))
    assert made == [(1, 0), (1, 1)]
