"""`[stops]`, bay by bay."""

from msgspec import Struct

from controller.settings.control import StopRule
from feeds.stations import Stations


class Berths(Struct, frozen=True):
    """A stop, or a station's bays, with room for only so many buses."""

    bays: tuple[str, ...]
    count: int


class StopRules:
    def __init__(self, rules: dict[str, StopRule], stations: Stations) -> None:
        self.longest_hold_s: dict[str, float] = {}
        self.layover_s: dict[str, float] = {}
        self.berths: dict[str, Berths] = {}
        # A bay's own rule comes last, and so outranks its station's.
        for place in sorted(rules, key=lambda place: -len(stations.within(place))):
            rule, bays = rules[place], tuple(sorted(stations.within(place)))
            if rule.max_hold_s is not None:
                self.longest_hold_s |= dict.fromkeys(bays, rule.max_hold_s)
            if rule.guaranteed_layover_s is not None:
                self.layover_s |= dict.fromkeys(bays, rule.guaranteed_layover_s)
            if rule.berths is not None:
                self.berths |= dict.fromkeys(bays, Berths(bays, rule.berths))
