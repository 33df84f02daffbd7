"""A small network and a day of faulty input for it, both made from one seed."""

import random
from typing import get_args

from msgspec.structs import replace

from controller.engine.orders import KINDS
from controller.settings.control import Law
from controller.settings.policy import Policy
from feeds.events import Event
from feeds.timetable import Frequency, Relief, Transfer
from tests.support.street import without_pickup
from tests.support.timetables import DAY, EVERY_DAY, every, given, timetable, trip

ORDERS = (
    "release",
    "extend",
    "hold",
    "cancel",
    "restore",
    "off",
    "shadow",
    "live",
    "resume",
)
DESK_ORDERS = ("exclude", "include", "turn_short", "protect", "drop", "reset", "close", "message")
NO_PICKUP, BARRED = "C", "M"


def network(rng):
    trips = every(
        rng.choice([180, 300]), "R", "08:00", 8, "A 0, B 4, H 8-9, C 14, C 15, D 20, E 21"
    )
    if rng.random() < 0.5:
        trips = without_pickup(trips, NO_PICKUP)
    trips += [
        trip(f"{route}{n}", route, 28_800 + n * 1500 + start, stops, block=route if n else "shared")
        for route, start, stops in [
            ("F", 0, "X 0, Y 5, K 9, H 12"),
            ("G", 780, "H 0, K 4-9, Z 15, H 22"),
        ]
        for n in range(3)
    ]
    window = Frequency(28_800, 31_200, 480, rng.random() < 0.3)
    trips.append(trip("loop", "L", "08:00", "H 0, M 5, N 10, H 15", frequencies=(window,)))
    return timetable(trips, transfers=(Transfer("H", "H", 1), Transfer("K", "K", 1)))


def policy(rng):
    return Policy.model_validate(
        {
            "control": {
                "law": rng.choice([*get_args(Law), "adaptive", "adaptive"]),
                "max_hold_s": rng.choice([0, 45, 120]),
                "max_wait_s": rng.choice([0, 200, 400]),
                "keep_timetable": rng.choice([None, True, False]),
                "transfer_riders": rng.choice([1, 20]),
                "transfer_policy": rng.choice(["until-in", "fixed-time"]),
                "checkpoint_spacing_s": 120,
                "checkpoints": rng.choice([None, list("ABHCDXYKZMN")]),
                "max_trip_hold_s": rng.choice([None, 60, 200]),
            },
            "stops": {BARRED: {"max_hold_s": 0}, "B": {"max_hold_s": rng.choice([20, 600])}},
            "transfers": [
                {"stop": "H", "from_route": "F", "walk_s": 40, "guaranteed": rng.random() < 0.5}
            ],
        }
    )


def inputs(rng, table):
    """Pairs of delivery time and input, in order of delivery."""
    midnight, items = table.day_start(DAY), []
    for planned in table.trips.values():
        for start_s in range(28_800, 31_200, 480) if planned.frequencies else [planned.start_s]:
            vehicle = planned.block or f"{planned.id}-{start_s}"
            named_start = start_s if planned.frequencies and rng.random() < 0.5 else None
            late_s = rng.choice([-200, 0, 0, 100, 400])
            skipped, ends, silent, notices = _mishaps(rng, planned)
            items += [
                (at, Event("cancellation", at, trip=planned.id, start_s=start_s, **where))
                for where in notices
                for at in [midnight + start_s + rng.uniform(-300, 600)]
            ]
            for i, stop in enumerate(planned.pattern.stops[:ends]):
                late_s += rng.gauss(0, 50) + (rng.random() < 0.04) * rng.expovariate(1 / 900)
                if rng.random() < 0.03:
                    vehicle = rng.choice(["spare", "F", "G", ""])
                place = rng.choice([{"stop": stop}, {"stop_sequence": i + 1}])
                time = midnight + start_s + planned.arrivals[i] + late_s
                about = {"vehicle": vehicle, "trip": planned.id, "start_s": named_start}
                for kind in ("arrival", "departure") if i not in skipped | silent else ():
                    named = about | {"trip": _signed_on(rng, table, planned)}
                    event = Event(kind, time, load=rng.choice([None, 0, 30]), **named, **place)
                    items += _delivered(rng, event)
                    items += _interference(rng, time, about, place, planned.route)
                    time += rng.expovariate(1 / 90)
    return sorted(items, key=lambda item: item[0])


def _mishaps(rng, planned):
    """A detour, a short turn and a dead radio, each now and then, with the notices of them."""
    count = len(planned.pattern.stops)
    first = rng.randrange(1, count)
    skipped = set(range(first, min(first + 2, count - 1))) if rng.random() < 0.15 else set()
    ends = rng.randrange(2, count) if rng.random() < 0.1 else count
    silent = set(range(rng.randrange(count), count)) if rng.random() < 0.1 else set()
    notices = [{"stop_sequence": i + 1, "skipped": True} for i in sorted(skipped)]
    notices += [{"stop_sequence": ends + 1}] * (ends < count)
    return skipped, ends, silent, [notice for notice in notices if rng.random() < 0.8]


def _signed_on(rng, table, planned):
    """Now and then, another trip of the same route."""
    sisters = [each.id for each in table.trips.values() if each.route == planned.route]
    return rng.choice(sisters) if rng.random() < 0.03 else planned.id


def _delivered(rng, event):
    """Lost, repeated, delayed, or stamped by a wrong clock."""
    copies = rng.choices([0, 1, 2], [8, 84, 8])[0]
    delays = rng.choices([0.3, 20, 200, -600, 90_000], [85, 8, 5, 1, 1], k=copies)
    return [(event.time + delay, event) for delay in delays if delay < 90_000 or copies == 2]


def _interference(rng, time, about, place, route):
    time += rng.uniform(0, 60)
    draw = rng.random()
    if draw < 0.01:
        where = rng.choice([{}, place, {**place, "skipped": True}, {"reinstated": True}])
        return [(time, Event("cancellation", time, **about, **where))]
    if draw < 0.04:
        return [(time, Event("ack", time, about["vehicle"], cannot_hold=rng.random() < 0.5))]
    if draw < 0.08:
        return [(time, Event("prediction", time, delay_s=rng.gauss(100, 300), **about, **place))]
    if draw < 0.12:
        return [(time, Event("position", time, at_stop=rng.random() < 0.5, **about, **place))]
    if draw < 0.20:
        kind = rng.choices(ORDERS, [3, 3, 3, 0.4, 0.4, 0.2, 0.4, 0.4, 0.8])[0]
        seconds, scope = rng.choice([30, 400, 5000]), rng.choice(["", route])
        scope = "" if kind == "cancel" else scope
        details = {"seconds": None if kind == "cancel" else seconds, "override": rng.random() < 0.5}
        return _order(time, kind, route=scope, **details, **about)
    if draw < 0.22:
        kind, feeder = rng.choice(DESK_ORDERS), rng.choice(["F0", "F1", "G0", "loop"])
        details = {"feeder": feeder, "stops": (rng.choice("BHKM"),), "seconds": 400, "text": "Hi"}
        return _order(time, kind, **details, **about, **place)
    return []


def _order(time, kind, **fields):
    fields = {name: fields[name] for name in KINDS[kind].__struct_fields__ if name in fields}
    return [(time, given(kind, **fields))] if fields.get("vehicle") != "" else []


def under_agency_rules(rng, table, policy):
    """The same day with rules, a window, berths, reliefs, rests and small buses."""
    trips = dict(table.trips)
    for name in rng.sample([f"R{n}" for n in range(8)], 3):
        relief = Relief(rng.choice([2, 5]), rng.choice(["relief", "break"]), EVERY_DAY, "1")
        trips[name] = replace(trips[name], reliefs=(relief,))
    control = {
        "capacity": rng.choice([25, 80]),
        "on_time_early_s": rng.choice([0, 60]),
        "on_time_late_s": rng.choice([60, 300]),
        "keep_on_time": rng.choice([None, True, False]),
        "max_relief_delay_s": rng.choice([0, 120]),
        "guaranteed_layover_s": rng.choice([0, 240]),
    }
    written = policy.model_dump(exclude_unset=True)
    written["control"] |= control
    written["stops"] |= {"H": {"berths": rng.choice([1, 2])}, "B": {"berths": 1}}
    written["rules"] = [
        {"from": "08:10", "until": "08:25", "max_hold_s": 30, "max_wait_s": 100},
        {"trips": ["R2", "G1"], "law": "off", "mode": rng.choice(["live", "shadow"])},
        {"routes": ["R"], "from": "08:20", "keep_timetable": rng.random() < 0.5},
        {"days": ["sun"], "max_hold_s": 3000},
    ]
    return replace(table, trips=trips), Policy.model_validate(written)


def day(seed):
    rng = random.Random(seed)
    table = network(rng)
    settings, items = policy(rng), inputs(rng, table)
    if seed % 2:
        table, settings = under_agency_rules(rng, table, settings)
    return rng, table, settings, items
