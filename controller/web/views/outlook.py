"""Where each bus is expected to be, and where it will be held."""

from controller.engine.core import Engine
from controller.engine.observe.legs import usual_dwell_s
from controller.web.shapes.route import Outlook
from controller.web.views.buses import Sighting, fraction

AHEAD_S = 1800
SHORTEST_HOLD_S = 15
"""Less would not show on the chart."""


def outlook(engine: Engine, bus: Sighting, now: float) -> Outlook:
    """The one forecast, with the hold that the bus has and any that a dispatcher has ordered."""
    state, journey, run = engine.state, bus.journey, bus.run
    places = bus.way.places[journey.trip.pattern]
    found = Outlook(run.vehicle, [(now, fraction(bus.way, bus.along_s))], [])

    def stand(index: int, from_at: float, until: float, held_s: float) -> None:
        place = fraction(bus.way, places[index])
        found.points += [(round(max(at, found.points[-1][0]), 1), place) for at in (from_at, until)]
        if held_s >= SHORTEST_HOLD_S and until > now:
            found.holds.append((round(max(until - held_s, now), 1), round(until, 1), place))

    visit = state.visits.get(run.vehicle)
    if visit and visit.command and not visit.command.shadow and visit.index == run.index:
        command = visit.command
        if command.depart_at > now:
            stand(run.index, now, command.depart_at, command.hold_s - command.layover_s)
    at, last = engine.forecaster.of_run(journey, run).at, state.last_stop(journey)
    ordered_s = state.promised[run.vehicle][0] if run.vehicle in state.promised else 0
    for index in [*(i for i in journey.course.leg_ends if run.index < i < last), last]:
        if state.dropped(run.key, index) or found.points[-1][0] > now + AHEAD_S:
            continue
        expected = at(index)
        leaves_at = expected.leaves_at
        if ordered_s and index < last and journey.course.may_hold(index):
            leaves_at, ordered_s = leaves_at + ordered_s, 0
            at = engine.forecaster.if_leaving(journey, run, index, leaves_at).at
        planned_s = journey.departure(index) - journey.arrival(index)
        free_at = expected.arrives_at + max(usual_dwell_s(state, journey, index), planned_s)
        stand(index, expected.arrives_at, leaves_at, leaves_at - free_at)
    return found
