"""The names of the MQTT topics."""

from urllib.parse import quote

from feeds.native import fits_topic

NO_VEHICLE = "-"
"""Stands in a topic for news of a trip whose bus is not known."""


def level(vehicle: str) -> str:
    """A vehicle's id as one level of a topic. An id made from a trip's can hold anything."""
    return vehicle if fits_topic(vehicle) else quote(vehicle, safe="")


class Topics:
    def __init__(self, prefix: str, name: str | None = None) -> None:
        root, own = f"{prefix}/v1", f"/{name}" if name else ""
        self.name = name or ""
        self._vehicles = f"{root}/vehicles/"
        self.everything = f"{root}/#"
        self.all_events = f"{self._vehicles}+/events"
        self.commands = f"{self._vehicles}+/command"
        self.status = f"{root}/status{own}"
        self._status = f"{root}/status"
        self.statuses = f"{root}/status/#"
        self.claim = f"{root}/claim{own}"
        # Under claim/, which an ACL already keeps to daemons. No name can be "~".
        private = f"{root}/claim/{name or '~'}"
        self.private = f"{private}/+"
        self.beat, self.journal = f"{private}/beat", f"{private}/journal"
        self.memo = f"{private}/memo"
        self.clock = f"{root}/clock"
        self.clock_reached = f"{root}/clock/reached"

    def events(self, vehicle: str) -> str:
        return f"{self._vehicles}{level(vehicle) or NO_VEHICLE}/events"

    def command(self, vehicle: str) -> str:
        return f"{self._vehicles}{level(vehicle)}/command"

    def is_own(self, topic: str) -> bool:
        """Whether it is daemons that publish here."""
        if topic.startswith(self._vehicles):
            return topic.endswith("/command")
        own = topic in (self.claim, self.beat, self.memo, self.clock_reached)
        return own or self.daemon_of(topic) is not None

    def daemon_of(self, topic: str) -> str | None:
        """The name of the daemon whose status topic this is, if it is one. It may be empty."""
        if topic == self._status or topic.startswith(f"{self._status}/"):
            return topic[len(self._status) + 1 :]
        return None

    def sender(self, topic: str) -> str | None:
        """The vehicle whose events topic this is, if it is one."""
        if topic.startswith(self._vehicles):
            vehicle, _, rest = topic[len(self._vehicles) :].partition("/")
            if rest == "events":
                return vehicle
        return None
