"""`[http]`: where the pages are served, and who may use them."""

import ipaddress
import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from controller.settings.wording import Wording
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


def _network(text: str) -> str:
    try:
        return str(ipaddress.ip_network(text.strip(), strict=False))
    except ValueError:
        raise ValueError(f"{text} is not an IP address, or a network such as 10.0.0.0/8") from None


def _user_name(name: str) -> str:
    if ":" in name or not name.isprintable():
        raise ValueError("a name cannot hold a colon or a control character")
    return name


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
    """Serve the three GTFS-Realtime feeds to anyone, without a password."""
    trusted_proxies: tuple[Annotated[str, AfterValidator(_network)], ...] = ()
    """The addresses or networks of proxies whose `X-Forwarded-For` is believed. Needs a restart."""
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
