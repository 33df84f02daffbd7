"""Simulated days on which the riders' feed is read after every step of the engine."""

import random
from collections import defaultdict
from typing import NamedTuple

from controller.engine.core import Engine
from controller.engine.messages import Command, StopEvent
from controller.outputs.trip_updates import predictions
from controller.settings.setup import load
from controller.studies.simulate.loop import drive, reported_calls
from controller.studies.simulate.scenario import Scenario, Window
from controller.studies.simulate.stage import Stage
from controller.studies.simulate.world import World
from deploy.loopback.machine import ROOT
from tests.support.timetables import DAY, given, seconds

TURNED_SHORT = 0.1
SCENARIO = Scenario(stalled=0.1, stall_s=300)


class Held(NamedTuple):
    reasons: set[str]
    early_s: float
    """How long before the latest time that the feed ever gave the bus left."""
    unexplained_s: float
    """The same, of the times that no later revision of its hold took back."""
    turned_short: bool


def held_buses(seed, until="9:00"):
    """Every hold of a morning in the demo town, whose drivers all obey."""
    setup = load(ROOT / "config/demo/bushold.toml")
    window = Window(day=DAY, from_s=seconds("7:00"), to_s=seconds(until))
    stage = Stage(setup.timetable, setup.settings, SCENARIO, window)
    engine = Engine(stage.roster.timetable, setup.settings)
    state, draw = engine.state, random.Random(seed)
    reasons, given_at, standing_at = defaultdict(set), defaultdict(int), defaultdict(int)
    depart_at, turned, holds = {}, set(), []

    def listen(event, outcome):
        for command in (each for each in outcome.outputs if isinstance(each, Command)):
            place = command.vehicle, command.trip, command.stop_sequence
            if command.action == "hold":
                reasons[place].add(command.reason)
            # A wait for a feeder is published at its earliest, so its end excuses nothing.
            if command.depart_at < depart_at.get(place, 0) and "transfer" not in reasons[place]:
                standing_at[place] = 0
            depart_at[place] = command.depart_at
        for left in outcome.records:
            if isinstance(left, StopEvent) and left.type == "departure":
                trip = setup.timetable.trips[left.trip]
                place = left.vehicle, left.trip, trip.pattern.sequences[left.index]
                held_for, key = reasons.pop(place, ()), (left.trip, left.start_s)
                early = [
                    max(times.pop(place, 0) - left.time, 0) for times in (given_at, standing_at)
                ]
                depart_at.pop(place, None)
                if held_for:
                    holds.append(Held(held_for, *early, key in turned))
                if left.index == 0 and draw.random() < TURNED_SHORT:
                    last = trip.pattern.sequences[len(trip.arrivals) * 3 // 4]
                    order = given(
                        "turn_short", trip=left.trip, start_s=left.start_s, stop_sequence=last
                    )
                    assert (refusal := engine.handle(order, engine.now).rejected) is None, refusal
                    turned.add(key)
        for journey, run, times in predictions(engine, engine.now) if state.holding else ():
            visit = state.visits[run.vehicle] if run and run.vehicle in state.holding else None
            if visit and visit.key == journey.key:
                place = run.vehicle, journey.trip.id, visit.command.stop_sequence
                # The feed writes "now" as the next second, which apps do not hide.
                leaves_at = times[visit.index][1]
                leaves_at = engine.now if leaves_at <= engine.now + 1 else leaves_at
                given_at[place] = max(given_at[place], leaves_at)
                standing_at[place] = max(standing_at[place], leaves_at)

    drive(World(stage.draw(seed), reported_calls(stage, engine.network), None), engine, listen)
    return holds
