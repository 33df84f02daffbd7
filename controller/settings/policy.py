"""The part of the configuration that the engine reads."""

from collections.abc import Collection

from controller.settings.control import Control, Limits, StopRule, TransferRule
from controller.settings.trial import Calendar, Trial
from feeds.section import Section
from feeds.timetable import Timetable


class Policy(Section):
    control: Control = Control()
    routes: dict[str, Control] = {}
    """Overrides by route id. Only the keys that were set count."""
    stops: dict[str, StopRule] = {}
    transfers: tuple[TransferRule, ...] = ()
    limits: Limits = Limits()
    trial: Trial | None = None

    def control_for(self, route: str) -> Control:
        override = self.routes.get(route)
        if override is None:
            return self.control
        changes = {name: getattr(override, name) for name in override.model_fields_set}
        return self.control.model_copy(update=changes)

    def calendar(self, timetable: Timetable, routes: Collection[str]) -> Calendar | None:
        """The trial's, for those of these routes that it covers."""
        if self.trial is None:
            return None
        return Calendar(self.trial, timetable, {r: self.control_for(r).line for r in routes})
