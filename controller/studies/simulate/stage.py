"""A timetable made ready for simulation, and the random draws of each seed.

Riders, roads and faults are drawn without sight of any law, so every law meets the same day.
"""

from collections import defaultdict

import numpy as np
from msgspec import Struct

from controller.engine.network.lines import Network
from controller.engine.network.schedule import Schedule
from controller.settings.policy import Policy
from controller.settings.profile import Profile
from controller.studies.simulate.connections import plan_connections
from controller.studies.simulate.demand import VariantDemand
from controller.studies.simulate.faults import Faults, draw_faults, usual_start_delays
from controller.studies.simulate.gauge import Gauge
from controller.studies.simulate.riders import Riders, draw_riders, expected_riders
from controller.studies.simulate.roads import Roads, Traffic
from controller.studies.simulate.roster import Calibrated, Roster, Variant
from controller.studies.simulate.scenario import Scenario, Window
from feeds.timetable import Timetable


class Stage:
    """The policy gives the agency's facts: transfers, checkpoints, rests and the on-time window."""

    def __init__(
        self,
        timetable: Timetable,
        policy: Policy,
        scenario: Scenario,
        window: Window,
        profile: Profile | None = None,
    ) -> None:
        self.scenario, self.policy = scenario, policy
        self.schedule = Schedule(Network(timetable, policy))
        self.roster = roster = Roster(timetable, window)
        self.connections = plan_connections(roster, policy)
        calibrated = Calibrated(profile)
        self.demands = {
            variant: VariantDemand(variant, others, scenario, calibrated, self.schedule)
            for variant, others in _sharing_stops(roster.variants).items()
        }
        on, off = expected_riders(roster, self.demands, self.connections)
        self.roads = Roads(roster, on, off, scenario, calibrated)
        self._start_delays_s = usual_start_delays(roster, scenario, calibrated)
        self.gauge = Gauge(roster, policy, self.schedule, scenario, self.connections)

    def draw(self, seed: int) -> "Draws":
        riders, roads, faults = np.random.default_rng(seed).spawn(3)
        return Draws(
            self,
            draw_riders(self.demands, self.connections, riders),
            self.roads.draw(roads),
            draw_faults(self.roster, self.scenario, self._start_delays_s, faults),
        )


class Draws(Struct, frozen=True):
    """One seed's day. Running it changes nothing here, so it serves for every law."""

    stage: Stage
    riders: Riders
    traffic: Traffic
    faults: Faults


def _sharing_stops(variants: list[Variant]) -> dict[Variant, list[Variant]]:
    at_stop: dict[str, list[Variant]] = defaultdict(list)
    for variant in variants:
        for stop in variant.stops:
            at_stop[stop].append(variant)
    return {
        w: list(dict.fromkeys(other for stop in w.stops for other in at_stop[stop]))
        for w in variants
    }
