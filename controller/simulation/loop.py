"""The closed loop: simulated buses report to the real engine, and do as it says."""

import math
from collections.abc import Callable, Container, Mapping
from typing import Any

from controller.engine.core import Engine
from controller.engine.messages import Command, Outcome
from controller.engine.network.lines import Network
from controller.settings.control import Control
from controller.settings.policy import Policy
from controller.settings.profile import Profile
from controller.simulation.measures import Measures
from controller.simulation.roster import Way
from controller.simulation.stage import Draws, Stage
from controller.simulation.trace import Trace
from controller.simulation.world import World
from feeds.events import Event

Listener = Callable[[Event | None, Outcome], None]
"""Hears each report with its outcome, and each tick's outcome with no report."""


def with_settings(policy: Policy, **settings: Any) -> Policy:
    """The policy with these `[control]` settings on every route, whatever it had there."""

    def changed(control: Control) -> Control:
        return Control.model_validate(control.model_dump(exclude_unset=True) | settings)

    routes = {route: changed(control) for route, control in policy.routes.items()}
    return policy.model_copy(update={"control": changed(policy.control), "routes": routes})


def reported_calls(stage: Stage, network: Network) -> dict[Way, Container[int]]:
    reported: dict[Way, Container[int]] = {}
    for way in stage.roster.ways:
        course = network.course(way.runs[0].trip)
        wanted = {0, course.last, *course.points, *course.feeds}
        reported[way] = {
            call
            for call, row in enumerate(way.first_rows)
            if stage.scenario.every_stop or row in wanted
        }
    return reported


def run(
    draws: Draws,
    policy: Policy | None,
    profile: Profile | None = None,
    *,
    listener: Listener | None = None,
    not_before: Mapping[int, float] | None = None,
) -> Trace:
    """Run one day to its last bus. With no policy there is no engine, and so no control."""
    roster = draws.stage.roster
    if policy is None:
        world = World(draws, dict.fromkeys(roster.ways, ()), not_before)
        while world.next_at < math.inf:
            world.step()
        return world.trace
    engine = Engine(roster.timetable, policy, profile)
    world = World(draws, reported_calls(draws.stage, engine.network), not_before)
    while (next_at := world.next_at) < math.inf:
        event = None
        if engine.state.holding and engine.next_due <= next_at:
            outcome = engine.advance(engine.next_due)
        elif (event := world.step()) is not None:
            outcome = engine.handle(event, next_at)
        else:
            continue
        for command in outcome.outputs:
            if isinstance(command, Command) and not command.shadow:
                until = command.depart_at if command.action == "hold" else 0
                world.tell(
                    command.vehicle,
                    command.trip,
                    command.stop_sequence,
                    command.revision,
                    until,
                    engine.now,
                )
        if listener is not None:
            listener(event, outcome)
    return world.trace


def simulate(
    draws: Draws,
    policy: Policy | None,
    profile: Profile | None = None,
    listener: Listener | None = None,
) -> Measures:
    return draws.stage.gauge.measure(run(draws, policy, profile, listener=listener))
