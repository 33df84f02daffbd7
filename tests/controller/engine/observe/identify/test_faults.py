"""Seeded nonsense among sound reports. The seed is in the test's name."""

import os
import random

import pytest
from msgspec.structs import replace

from controller.engine.messages import Command
from feeds.events import Event
from feeds.timetable import Frequency
from tests.support.timetables import given, seconds, trip
from tests.support.unnamed import Town, shuttle

HOURS = (Frequency(seconds("07:00"), seconds("11:00"), 600),)
TIMETABLES = [
    [*shuttle(), trip("loop", "L", "07:00", "A 0, C 10, B 15, A 20", frequencies=HOURS, block="F")],
    [*shuttle(blocks=False)],
    [replace(t, start_s=t.start_s + 120) for t in shuttle()[::2]],
    [trip(t.id, "R", t.start_s, "B 0, D 10", block=t.block) for t in shuttle()],
]
CLUES = [
    *({"route": route} for route in "RRRL"),
    *({"block": block} for block in ("K0", "K1", "F")),
    {"route": "R", "direction": 1, "sign": "7"},
    {"route": "R", "direction": 0, "start_s": seconds("08:15")},
    {"route": "L", "start_s": seconds("08:13")},
    {"trip": "x_out1"},
    {"trip": "out2"},
    {"sign": "West Gate"},
    {},
]


def reports(town, rng, vehicle):
    clues, start = rng.choice(CLUES), town.at("08:00") + rng.randrange(1800)
    fixes = town.fixes(start, 0, 8000, 45) + town.fixes(start + 1500, 8000, 0, 45)
    for fix in fixes:
        luck, event = rng.random(), replace(fix, vehicle=vehicle)
        if luck < 0.03:
            clues = rng.choice(CLUES)
        elif luck < 0.06:
            event = replace(event, lat=rng.choice([0.0, 89.9, event.lat + 0.01]))
        elif luck < 0.09:
            event = replace(event, time=event.time - rng.choice([1, 200, 5000]))
        elif luck < 0.17:
            kind = rng.choice(["arrival", "departure", "position", "cancellation", "prediction"])
            place = rng.choice(
                [{"stop": rng.choice("ABCDEZ")}, {"stop_sequence": rng.randrange(7)}]
            )
            event = Event(kind, fix.time, vehicle, delay_s=60, **place)
        elif luck < 0.19:
            work = rng.choice([{"trip": "back1"}, {"trip": "loop"}, {"block": "K2"}, {}])
            yield fix.time, given("assign", vehicle=vehicle, **work)
        yield fix.time, replace(event, **clues)


@pytest.mark.parametrize("seed", range(int(os.environ.get("BUSHOLD_SEEDS", 20))))
def test_nothing_breaks_no_bus_in_doubt_is_held_and_nothing_is_left_behind(seed):
    rng, town = random.Random(seed), Town(TIMETABLES[0])
    inputs = [item for n in range(4) for item in reports(town, rng, f"bus{n}")]
    for now, item in sorted(inputs, key=lambda pair: pair[0]):
        if rng.random() < 0.01:
            saved, town.engine = town.engine.snapshot(), Town(rng.choice(TIMETABLES)).engine
            town.engine.restore(saved)
        town.engine.advance(now)
        outputs, state = town.engine.handle(item, now).outputs, town.engine.state
        vehicle = getattr(item, "order", item).vehicle
        identity = state.identities.get(vehicle)
        for output in outputs:
            if isinstance(output, Command) and output.vehicle == vehicle and identity:
                assert output.action == "go" or identity.sure
    town.engine.advance(town.at("23:59"))
    assert not (state.runs or state.current or state.visits)
    assert all(identity.assignment for identity in state.identities.values())
    town.engine.advance(town.at("200:00"))
    assert not state.identities
