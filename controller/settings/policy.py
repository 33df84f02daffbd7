"""The part of the configuration that the engine reads."""

from controller.settings.control import Control, Limits, StopRule, TransferRule
from feeds.section import Section


class Policy(Section):
    control: Control = Control()
    routes: dict[str, Control] = {}
    """Overrides by route id. Only the keys that were set count."""
    stops: dict[str, StopRule] = {}
    transfers: tuple[TransferRule, ...] = ()
    limits: Limits = Limits()

    def control_for(self, route: str) -> Control:
        override = self.routes.get(route)
        if override is None:
            return self.control
        changes = {name: getattr(override, name) for name in override.model_fields_set}
        return self.control.model_copy(update=changes)
