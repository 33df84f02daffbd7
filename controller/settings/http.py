"""`[http]`: where the pages are served, who may use them, and what drivers read."""

import ipaddress
import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from feeds.section import AnyCase, FilePath, Section
from feeds.sources.config import Secret

Role = Literal["viewer", "dispatcher"]


def split_address(listen: str) -> tuple[str, int]:
    found = re.fullmatch(r"(?:\[(.+)\]|([^:]+)):([0-9]{1,5})", listen.strip())
    if found is None or int(found[3]) > 65_535:
        raise ValueError("write an address and a port, such as 127.0.0.1:8080 or [::1]:8080")
    host = (found[1] or found[2]).lower()
    try:
        # A name could resolve to anything, so nobody could tell whether it is loopback.
        return "127.0.0.1" if host == "localhost" else str(ipaddress.ip_address(host)), int(
            found[3]
        )
    except ValueError:
        raise ValueError(f"{host} is not an IP address; 0.0.0.0 means every address") from None


def _address(listen: str) -> str:
    split_address(listen)
    return listen


def _user_name(name: str) -> str:
    if ":" in name or not name.isprintable():
        raise ValueError("a name cannot hold a colon or a control character")
    return name


def _filled_with(*allowed: str) -> AfterValidator:
    def check(phrase: str) -> str:
        for name in re.findall(r"\{([^{}]*)\}", phrase):
            if name not in allowed:
                known = ", ".join(f"{{{each}}}" for each in allowed) or "nothing"
                raise ValueError(f"{{{name}}} means nothing here; this phrase takes {known}")
        return phrase

    return AfterValidator(check)


Phrase = Annotated[str, Field(min_length=1, max_length=120)]
Plain = Annotated[Phrase, _filled_with()]


class Wording(Section):
    """`[http.wording]`: every word on the driver display."""

    language: str = Field(default="en", pattern=r"^[A-Za-z]{2,3}(-[A-Za-z0-9]{1,8})*$")
    """A language tag such as `es` or `fr-CA`."""
    right_to_left: bool = False
    """For Arabic, Hebrew and other such scripts."""
    hold: Plain = "HOLD"
    """Above the countdown."""
    go: Plain = "GO"
    """When the bus may leave."""
    regularity: Plain = "Evening out the gaps"
    """The reason for a hold that spaces the buses."""
    timetable: Plain = "Ahead of the timetable"
    """The reason for a hold until the published time."""
    layover: Plain = "Layover"
    """The reason for a wait that is all planned."""
    transfer: Annotated[Phrase, _filled_with("route")] = "Connection from route {route}"
    """The reason for a wait for feeders."""
    dispatcher: Plain = "Dispatcher's request"
    """The reason for a dispatcher's hold."""
    acknowledge: Plain = "OK"
    """The button that accepts a hold."""
    acknowledged: Plain = "Confirmed"
    """That button, once the answer has arrived."""
    cannot_hold: Plain = "Cannot hold"
    """The button that declines a hold."""
    declined: Plain = "Dispatch told"
    """That button, once the answer has arrived."""
    not_sent: Plain = "Not sent. Try again"
    """When an answer did not get through."""
    early: Annotated[Phrase, _filled_with("minutes")] = "{minutes} min early"
    """Between checkpoints."""
    late: Annotated[Phrase, _filled_with("minutes")] = "{minutes} min late"
    """Between checkpoints."""
    on_time: Plain = "On time"
    """Between checkpoints, within a minute either way."""
    bar_early: Plain = "Early"
    """One end of the bar."""
    bar_late: Plain = "Late"
    """The other end."""
    against_timetable: Plain = "against the timetable"
    """What early and late mean where the timetable is kept."""
    against_headway: Plain = "for an even gap to the bus ahead"
    """What they mean on frequent service."""
    next_checkpoint: Annotated[Phrase, _filled_with("stop")] = "Next: {stop}"
    """Below the bar."""
    no_advice: Plain = "No advice"
    """In contact, with nothing to say."""
    no_contact: Plain = "No connection"
    """Out of contact."""
    drive_normally: Plain = "Drive as normal"
    """Below either of those."""
    chime: Plain = "Chime"
    """The switch for the sound at GO."""
    night: Plain = "Night"
    """The switch for dark colours."""
    may_sleep: Plain = "Screen may sleep"
    """Where the browser will not keep the screen awake."""


class User(Section):
    """One `[[http.users]]` entry."""

    name: Annotated[str, Field(min_length=1, max_length=64), AfterValidator(_user_name)]
    """Typed to sign in, and recorded with each order."""
    role: Annotated[Role, AnyCase] = "viewer"
    """A viewer sees everything. A dispatcher can also give orders and hand out drivers' links."""
    password: Secret
    """At least 12 characters."""


class HttpSection(Section):
    """`[http]`: the console, the driver display and the JSON API."""

    listen: Annotated[str, AfterValidator(_address)] = "127.0.0.1:8080"
    """An IP address and port. Any address but loopback needs `users`. Port 0 takes a free one."""
    users: tuple[User, ...] = ()
    """Who may sign in. With none, anyone on this machine has every right."""
    driver_key: Secret | None = None
    """At least 12 characters, from which each vehicle's link is derived."""
    reissued_links: dict[str, Annotated[int, Field(ge=0)]] = {}
    """By vehicle, how often its link has been replaced. Raise it when a tablet is lost."""
    public_trip_updates: bool = False
    """Serve the GTFS-Realtime feed to anyone, without a password."""
    cert_file: FilePath | None = None
    """A certificate chain, to serve HTTPS."""
    key_file: FilePath | None = None
    """Its unencrypted key, if that is in a file of its own."""
    notice: str = Field(default="", max_length=300)
    """A line shown across the top of the console."""
    wording: Wording = Wording()
    """The words on the driver display."""

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        names = [user.name for user in self.users]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two users are named {twice[0]}")
        if self.driver_key and not self.users:
            raise ValueError("driver_key needs [[http.users]], or the pages are open without it")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self
