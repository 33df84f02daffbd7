"""From `[[sources]]` to the things that a daemon subscribes to and polls."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from feeds.errors import InputError
from feeds.sources.config import Source
from feeds.sources.parsers import Parse, parser
from feeds.sources.polling import Poller
from feeds.timetable import Timetable


@dataclass(frozen=True, slots=True)
class BrokerLogin:
    url: str
    username: str | None
    password: str | None = field(repr=False)
    ca_file: Path | None


@dataclass(frozen=True, slots=True)
class Subscription:
    name: str
    topic: str
    broker: BrokerLogin | None
    """None for the daemon's own."""
    matches: Callable[[str], bool]
    parse: Parse


@dataclass(frozen=True, slots=True)
class BuiltSources:
    subscriptions: list[Subscription]
    pollers: list[Poller]


def build_sources(configs: Sequence[Source], timetable: Timetable) -> BuiltSources:
    """Opens no connection. Raises InputError if a secret cannot be read."""
    sources, names = BuiltSources([], []), set()
    for number, source in enumerate(configs, start=1):
        name = source.name or f"source {number}"
        if name in names:
            raise InputError(f"[[sources]]: two are named {name!r}")
        names.add(name)
        if source.url is not None:
            sources.pollers.append(Poller(name, source, partial(parser, name, source, timetable)))
        else:
            pattern, parse = source.pattern, parser(name, source, timetable)
            sources.subscriptions.append(
                Subscription(name, pattern.filter, _broker(name, source), pattern.matches, parse)
            )
    return sources


def _broker(name: str, source: Source) -> BrokerLogin | None:
    if source.broker is None:
        return None
    password = source.password.reveal(f"{name}: password") if source.password else None
    return BrokerLogin(source.broker, source.username, password, source.ca_file)
