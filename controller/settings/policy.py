"""The part of the configuration that the engine reads."""

from collections.abc import Collection
from typing import Any, Self

from controller.settings.control import Control, Limits, StopRule, TransferRule
from controller.settings.rules import Rule, Rulebook
from controller.settings.trial import Calendar, Trial
from feeds.section import Section
from feeds.timetable import Timetable


class Policy(Section):
    control: Control = Control()
    routes: dict[str, Control] = {}
    """Overrides by route id. Only the keys that were set count."""
    rules: tuple[Rule, ...] = ()
    stops: dict[str, StopRule] = {}
    transfers: tuple[TransferRule, ...] = ()
    limits: Limits = Limits()
    trial: Trial | None = None

    def rulebook(self, route: str) -> Rulebook:
        """Keep it: it remembers each day that it has worked out."""
        own = [self.routes[route]] if route in self.routes else []
        return Rulebook(route, self.control.overridden(*own), self.rules)

    def control_for(self, route: str) -> Control:
        """The route's settings where no rule by trip, day or hour fits."""
        return self.rulebook(route).usual.control

    def with_control(self, **settings: Any) -> Self:
        """The policy with these `[control]` settings everywhere, whatever it had there.

        Another law replaces each route's, but leaves alone the rules that switch holding off.
        """
        forced = Control.model_validate(settings)
        values = {name: getattr(forced, name) for name in settings}

        def changed(rule: Rule) -> Rule:
            names = rule.model_fields_set - ({"law"} if rule.law == "off" else set())
            return rule.model_copy(update={name: values[name] for name in names & set(values)})

        return self.model_copy(
            update={
                "control": self.control.overridden(forced),
                "routes": {route: own.overridden(forced) for route, own in self.routes.items()},
                "rules": tuple(map(changed, self.rules)),
                # A trial's periods would overrule the mode.
                "trial": None if "mode" in settings else self.trial,
            }
        )

    def calendar(self, timetable: Timetable, routes: Collection[str]) -> Calendar | None:
        """The trial's, for those of these routes that it covers."""
        if self.trial is None:
            return None
        return Calendar(self.trial, timetable, {r: self.control_for(r).line for r in routes})
