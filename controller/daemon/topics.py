"""The names of the MQTT topics."""

from urllib.parse import quote

from feeds.native import fits_topic

NO_VEHICLE = "-"
"""Stands in a topic for news of a trip whose bus is not known."""


def level(vehicle: str) -> str:
    """A vehicle's id as one level of a topic. An id made from a trip's can hold anything."""
    return vehicle if fits_topic(vehicle) else quote(vehicle, safe="")


class Topics:
    def __init__(self, prefix: str, name: str | None = None, rehearsal: bool = False) -> None:
        root, own = f"{prefix}/v1", f"/{name}" if name else ""
        self.name = name or ""
        self._vehicles = f"{root}/vehicles/"
        self.everything = f"{root}/#"
        self.all_events = f"{self._vehicles}+/events"
        self.all_commands = f"{self._vehicles}+/command"
        self.all_displays = f"{self._vehicles}+/display"
        self.status = f"{root}/status{own}"
        self._status = f"{root}/status"
        self.statuses = f"{root}/status/#"
        # An ACL keeps all under claim/ to daemons. No name can be "~".
        self._private = f"{root}/claim"
        self.echo = f"{self._private}{own}"
        self.position = (
            f"{self._private}/{name or '~'}/{'rehearsal' if rehearsal else 'journal'}-at"
        )
        self.clock = f"{root}/clock"
        self.clock_reached = f"{root}/clock/reached"

    def events(self, vehicle: str) -> str:
        return f"{self._vehicles}{level(vehicle) or NO_VEHICLE}/events"

    def command(self, vehicle: str) -> str:
        return f"{self._vehicles}{level(vehicle)}/command"

    def display(self, vehicle: str) -> str:
        return f"{self._vehicles}{level(vehicle)}/display"

    def is_private(self, topic: str) -> bool:
        return f"{topic}/".startswith(f"{self._private}/")

    def daemon_of(self, topic: str) -> str | None:
        """The name of the daemon whose status topic this is, if it is one. It may be empty."""
        if topic == self._status or topic.startswith(f"{self._status}/"):
            return topic[len(self._status) + 1 :]
        return None

    def split(self, topic: str) -> tuple[str, str]:
        """The vehicle and the rest of a vehicle's topic. Both are empty for any other."""
        if not topic.startswith(self._vehicles):
            return "", ""
        vehicle, _, rest = topic[len(self._vehicles) :].partition("/")
        return vehicle, rest

    def sender(self, topic: str) -> str | None:
        """The vehicle whose events topic this is, if it is one."""
        vehicle, rest = self.split(topic)
        return vehicle if rest == "events" else None
