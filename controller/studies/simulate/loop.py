"""The closed loop: simulated buses report to the real engine, and do as it says."""

import math
from collections.abc import Callable, Container, Mapping, Sequence
from typing import Protocol

from controller.engine.core import Engine
from controller.engine.messages import Command, Outcome
from controller.engine.network.lines import Network
from controller.measures.comparison import Comparison, ScoreCell
from controller.measures.scores import Score
from controller.settings.policy import Policy
from controller.settings.profile import Profile
from controller.studies.parallel import Progress, in_parallel, quietly
from controller.studies.replay.playback import WatchingEngine
from controller.studies.simulate.riders import Trace
from controller.studies.simulate.roster import Variant
from controller.studies.simulate.stage import Draws, Stage
from controller.studies.simulate.world import World
from feeds.events import Event

NO_CONTROL, CONFIGURED = "none", "configured"
Listener = Callable[[Event | None, Outcome], None]
"""Hears each report with its outcome, and each tick's outcome with no report."""


class Buses(Protocol):
    """A day of buses, invented or logged."""

    @property
    def next_at(self) -> float:
        """Infinite once the day is over."""

    def step(self) -> Event | None:
        """Do the next thing, and return the report that reaches the controller just then."""

    def tell(
        self, vehicle: str, trip: str, stop_sequence: int, revision: int, until: float, now: float
    ) -> None:
        """Have the driver hold at a stop `until` a time, or go if that is zero."""


def policy_for(law: str, policy: Policy) -> Policy | None:
    """Simulated drivers hear the advice even where the configuration says shadow."""
    if law == NO_CONTROL:
        return None
    return policy.with_control(mode="live", **({} if law == CONFIGURED else {"law": law}))


def reported_calls(stage: Stage, network: Network) -> dict[Variant, Container[int]]:
    reported: dict[Variant, Container[int]] = {}
    for variant in stage.roster.variants:
        course = network.course(variant.runs[0].trip)
        wanted = {0, course.last, *course.points, *course.feeds}
        reported[variant] = {
            call
            for call, row in enumerate(variant.first_rows)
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
    """Run one day to its last bus. With no policy there is no control."""
    roster = draws.stage.roster
    engine = Engine(roster.timetable, policy, profile) if policy else None
    if listener and not policy:
        engine = WatchingEngine(roster.timetable, draws.stage.policy, profile)
    reported = reported_calls(draws.stage, engine.network) if engine else {}
    world = World(
        draws, {variant: reported.get(variant, ()) for variant in roster.variants}, not_before
    )
    drive(world, engine, listener)
    return world.trace


def drive(buses: Buses, engine: Engine | None, listener: Listener | None = None) -> None:
    """Pass reports and commands between the buses and the engine until the day is over."""
    told: dict[str, Command] = {}
    while (next_at := buses.next_at) < math.inf:
        event = None
        if engine and engine.now and engine.next_due <= next_at:
            outcome = engine.advance(engine.next_due)
        elif (event := buses.step()) is not None and engine:
            outcome = engine.handle(event, next_at)
        else:
            continue
        for output in outcome.outputs:
            if output.shadow:
                continue
            if type(output) is Command:
                until = output.depart_at if output.action == "hold" else 0
                told[output.id] = command = output
            elif output.id in told and (command := told.pop(output.id)).depart_at > engine.now:
                # A driver whose display goes blank does not sit the hold out.
                until = 0
            else:
                continue
            place = command.vehicle, command.trip, command.stop_sequence
            buses.tell(*place, command.revision, until, engine.now)
        if listener is not None:
            listener(event, outcome)


def simulate(
    draws: Draws,
    policy: Policy | None,
    profile: Profile | None = None,
    listener: Listener | None = None,
) -> Score:
    return draws.stage.gauge.measure(run(draws, policy, profile, listener=listener))


def compare(
    stage: Stage,
    policies: Mapping[str, Policy | None],
    seeds: Sequence[int],
    profile: Profile | None = None,
    show: Progress = quietly,
) -> Comparison:
    def day(seed: int) -> dict[str, Score]:
        draws = stage.draw(seed)
        return {law: simulate(draws, policy, profile) for law, policy in policies.items()}

    days = dict(zip(map(ScoreCell, seeds), in_parallel(day, seeds, show), strict=True))
    return Comparison({law: {cell: days[cell][law] for cell in days} for law in policies}, True)
