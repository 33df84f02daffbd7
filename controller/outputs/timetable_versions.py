"""Which version of each timetable is in force and which is next, for the console and `check`."""

from collections.abc import Iterator
from datetime import date

from controller.settings.setup import Setup
from feeds.versions import changeovers


def days_left(setup: Setup, now: float) -> int:
    return (_runs_out_on(setup, "") - setup.timetable.local_date(now)).days


def _runs_out_on(setup: Setup, source: str) -> date:
    """The last date on which any version has its full service."""
    return max(max(version.cover.lasts) for version in setup.library.versions(source))


def versions_in_words(setup: Setup, today: date) -> Iterator[str]:
    library = setup.library
    for source in setup.selection.sources:
        last = _runs_out_on(setup, source)
        (_, (now,)), *coming = changeovers([library.versions(source)], today, last)
        named = f"Timetable {source}" if source else "Timetable"
        state = "is in force" if library.has_day(source, today) else "does not cover today"
        words = [f"{named} version {now.name} {state}."]
        for day, (then,) in coming[:1]:
            words.append(f"Version {then.name} is next, from {max(day, then.cover.span[0])}.")
        yield " ".join([*words, f"Service {'ran' if last < today else 'runs'} out after {last}."])
    for text, day in library.catalogue.orphans.items():
        when = f"From {day}, this setting will have" if day > today else "This setting has"
        yield f"{when} no effect: {text}."
