"""Where each bus is expected to be, and where it will be held."""

from collections.abc import Iterator
from typing import NamedTuple

from controller.engine.core import Engine
from controller.engine.decide.decision import Decider
from controller.engine.observe.legs import usual_dwell_s
from controller.engine.state.visits import Visit
from controller.web.responses.route import Outlook
from controller.web.views.buses import LocatedBus, fraction

AHEAD_S = 1800
LAW_ASKED_AT = 2
"""So many checkpoints ahead. Beyond them, a hold depends on too much that has yet to happen."""
SHORTEST_HOLD_S = 15
"""Less would not show on the chart."""


class _Stay(NamedTuple):
    visit: int
    arrives_at: float
    leaves_at: float
    held_s: float


def outlook(engine: Engine, bus: LocatedBus, now: float) -> Outlook:
    places = bus.way.places[bus.journey.trip.pattern]
    found = Outlook(bus.run.vehicle, [(now, fraction(bus.way, bus.along_s))], [])
    for stay in _stays(engine, bus, now):
        place = fraction(bus.way, places[stay.visit])
        for at in (stay.arrives_at, stay.leaves_at):
            found.points.append((max(round(at, 1), found.points[-1][0]), place))
        if stay.held_s >= SHORTEST_HOLD_S and stay.leaves_at > now:
            from_at = max(stay.leaves_at - stay.held_s, now)
            found.holds.append((round(from_at, 1), round(stay.leaves_at, 1), place))
        if stay.leaves_at > now + AHEAD_S:
            break
    return found


def _stays(engine: Engine, bus: LocatedBus, now: float) -> Iterator[_Stay]:
    """The one forecast, set back by each hold that has been given, ordered or foreseen."""
    state, journey, run = engine.state, bus.journey, bus.run
    visit = state.visits.get(run.vehicle)
    command = visit.command if visit and visit.index == run.index else None
    if command and not command.shadow and command.depart_at > now:
        yield _Stay(run.index, now, command.depart_at, command.hold_s - command.layover_s)
    mode = engine.adviser.mode_at(journey, max(run.index, 0))
    advised = mode == "live" and run.vehicle not in state.desk.excluded
    at, last = engine.forecaster.of_run(journey, run).at, state.last_stop(journey)
    ordered_s = state.desk.promised_s(run.vehicle, state.now)
    ahead = [i for i in journey.course.leg_ends if run.index < i < last]
    for count, index in enumerate(i for i in ahead if not state.dropped(run.key, i)):
        expected = at(index)
        leaves_at = expected.leaves_at
        if ordered_s and journey.course.may_hold(index):
            leaves_at, ordered_s = leaves_at + ordered_s, 0
        elif advised and count < LAW_ASKED_AT:
            leaves_at = max(leaves_at, _by_the_law(engine, bus, index, expected.arrives_at))
        if leaves_at > expected.leaves_at:
            at = engine.forecaster.if_leaving(journey, run, index, leaves_at).at
        planned_s = journey.departure(index) - journey.arrival(index)
        free_at = expected.arrives_at + max(usual_dwell_s(state, journey, index), planned_s)
        yield _Stay(index, expected.arrives_at, leaves_at, (leaves_at - free_at) * advised)
    yield _Stay(last, at(last).arrives_at, at(last).arrives_at, 0)


def _by_the_law(engine: Engine, bus: LocatedBus, index: int, arrives_at: float) -> float:
    visit = Visit("", bus.run.vehicle, bus.run.key, index, arrives_at)
    decider = Decider(engine.schedule, engine.state, engine.forecaster)
    return decider.foresee(bus.journey, bus.run, visit).depart_at
