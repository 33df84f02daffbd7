"""Small simulated days, some with nothing random in them."""

import numpy as np

from controller.settings.policy import Policy
from controller.studies.simulate.demand import Travellers
from controller.studies.simulate.riders import Riders
from controller.studies.simulate.scenario import Scenario, Window
from controller.studies.simulate.stage import Draws, Stage
from feeds.timetable import Timetable
from tests.support.timetables import DAY, every, seconds, timetable, trip

CALM = Scenario(
    boardings_per_h=0, slack=0, noise=0, pace_sd=0, snags_per_h=0, start_delay_s=0,
    door_s=0, board_s=0, alight_s=0,
)  # fmt: skip
LONG_LINE = ", ".join(f"S{n} {4 * n}" for n in range(11))
HUB_TRIPS = [trip("in", "F", "07:50", "X 0, HUB 8"), *every(1800, "R", "08:00", 2, "HUB 0, Y 10")]
HUB_RULE = {"stop": "HUB", "from_route": "F", "riders": 8, "walk_s": 30, "max_wait_s": 600}
HUB_POLICY = Policy(transfers=[HUB_RULE], control={"riders_aboard": 2})


def stage(trips, scenario=CALM, window=None, profile=None, **policy):
    table = trips if isinstance(trips, Timetable) else timetable(trips)
    return Stage(table, Policy.model_validate(policy), scenario, window or Window(day=DAY), profile)


def frequent(scenario=None, **changes):
    """A busy line every five minutes, measured from 07:00 to 09:00."""
    window = Window(day=DAY, from_s=seconds("07:00"), to_s=seconds("09:00"))
    scenario = (scenario or Scenario(boardings_per_h=130)).but(**changes)
    return stage(every(300, "R", "06:00", 50, LONG_LINE), scenario, window)


def run_named(stage, name):
    return next(run for run in stage.roster.runs if run.trip.id == name)


def at(stage, time):
    return stage.roster.day_start + seconds(time)


def with_riders(stage, *riders):
    """A day whose only riders are these: each a trip, two of its calls and a time of coming."""
    chosen = Riders()
    for name, origin, destination, time in riders:
        run = run_named(stage, name)
        values = (run.variant.runs.index(run), origin, destination, float(at(stage, time)))
        chosen.add(run.variant, Travellers(*(np.array([value]) for value in values)))
    chosen.put_in_order()
    draws = stage.draw(0)
    return Draws(stage, chosen, draws.traffic, draws.faults)


def stall(draws, name, call, stall_s):
    draws.faults.stalls_s[run_named(draws.stage, name).first + call] = stall_s
    return draws


def late_feeder(late_s):
    return stall(stage(HUB_TRIPS, transfers=[HUB_RULE]).draw(1), "in", 0, late_s)
