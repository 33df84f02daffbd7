"""Taking up new versions of the timetable as addresses offer them, and as their days come."""

import time
from collections.abc import Awaitable, Callable, Iterator
from datetime import date
from functools import partial

import structlog

from controller.outputs.health import Alarm
from controller.settings.library import Library
from controller.settings.model import GtfsSource
from controller.settings.setup import Setup, selected_again
from feeds.errors import InputError
from feeds.gtfs.downloading import download
from feeds.gtfs.packing import downloaded, name_for
from feeds.sources.fetching import FetchFailed
from feeds.timetable import DAY_S

log = structlog.get_logger()

RETRY_S = 300
"""After a failed request, unless `refresh_s` is less."""
UNREACHABLE_S = DAY_S
"""The kept version serves meanwhile, so a publisher's bad night wakes nobody."""

Change = Callable[[Callable[[Setup], Setup]], Awaitable[None]]
"""Works out a new set-up from the one in force, off the loop, and puts it in force."""


class Refresher:
    """Asks each address in its turn, and lets go of a version once its days are over."""

    def __init__(
        self, setup: Callable[[], Setup], now: Callable[[], float], change: Change
    ) -> None:
        self._setup, self._now, self._change = setup, now, change
        self._due_at: dict[str, float] = {}
        self._failing: dict[str, tuple[float, str]] = {}

    def ask_again(self) -> None:
        """After a reload, which may have accepted what was refused."""
        self._due_at.clear()

    async def refresh(self) -> None:
        """Raises what `change` does, but for the InputError of a version that is refused."""
        for source in self._setup().settings.timetable.sources.values():
            due = time.monotonic() >= self._due_at.get(source.prefix, 0)
            if isinstance(source.gtfs, str) and due:
                await self._ask(source, source.gtfs)
        library = self._setup().library
        if library.today(self._now()) != library.catalogue.today:
            await self._change(partial(_updated, now=self._now()))

    def alarms(self) -> Iterator[Alarm]:
        setup, now = self._setup(), self._now()
        library, today = setup.library, setup.library.today(now)
        for source in setup.settings.timetable.sources.values():
            if refusal := library.refusals.get(source.prefix):
                yield Alarm("timetable_refused", f"The earlier timetable still applies. {refusal}")
            since, cause = self._failing.get(source.prefix, (time.monotonic(), ""))
            if source.address and time.monotonic() - since > UNREACHABLE_S:
                yield Alarm("timetable_unreachable", f"{source.address}, for over a day: {cause}")
            if now and today and not library.has_day(source.prefix, today):
                yield Alarm("timetable_expired", f"No version of {source.label} covers {today}.")
        since_when = library.catalogue.orphans
        if orphans := [text for text, day in since_when.items() if today and day <= today]:
            more = f" (and {len(orphans) - 1} more)" if orphans[1:] else ""
            yield Alarm("settings_orphaned", f"No longer has effect: {orphans[0]}{more}.")

    async def _ask(self, source: GtfsSource, url: str) -> None:
        """A refused file is fetched again: it may have been cut short, and keep its date."""
        address, prefix = name_for(url.encode()), source.prefix
        conditions = self._setup().library.catalogue.conditions.get(address, {})
        self._due_at[prefix] = time.monotonic() + min(source.refresh_s, RETRY_S)
        try:
            body, conditions = await download(url, source, conditions)
        except (FetchFailed, InputError) as error:
            if prefix not in self._failing:
                log.warning("timetable_unreachable", address=source.address, cause=str(error))
            self._failing[prefix] = self._failing.get(prefix, (time.monotonic(),))[0], str(error)
            return
        self._failing.pop(prefix, None)

        def add(library: Library, today: date | None) -> None:
            with downloaded(body or b"", source.address) as gtfs:
                library.add(source, gtfs, today, vetted=True)
            library.note(conditions=library.catalogue.conditions | {address: conditions})

        if body is None:
            self._setup().library.refusals.pop(prefix, None)
        else:
            try:
                await self._change(partial(_updated, now=self._now(), add=add))
            except InputError as error:
                log.error("timetable_refused", cause=str(error))
                self._setup().library.refusals[prefix] = str(error)
        self._due_at[prefix] = time.monotonic() + source.refresh_s


def _updated(
    setup: Setup, now: float, add: Callable[[Library, date | None], None] = lambda *_: None
) -> Setup:
    library = setup.library.copy()
    library.set_today(today := library.today(now))
    add(library, today)
    return selected_again(setup, library, today)
