"""What the user asked to simulate, checked."""

from collections.abc import Callable, Collection, Iterable
from typing import Any, TypeVar, get_args

from controller.settings.control import Law
from controller.studies.simulate.loop import CONFIGURED, NO_CONTROL
from controller.studies.simulate.scenario import DISTURBANCES, Window
from feeds.errors import InputError
from feeds.numbers import number
from feeds.times import parse_clock, parse_date

T = TypeVar("T")
USUAL_LAWS = (NO_CONTROL, "timetable", "even", CONFIGURED)
STRONGEST = {"slowdown": 3.0, "delay_s": 3600.0}
"""The other strengths are shares."""
RANGES = {
    "boardings_per_h": (0, 1000),
    "capacity": (1, 10_000),
    "slack": (-1, 0.5),
    "noise": (0, 1),
}


def laws(given: Iterable[str]) -> list[str]:
    known = (NO_CONTROL, CONFIGURED, *get_args(Law))
    names = [_one_of(known, name, "--law") for text in given for name in text.split(",")]
    return list(dict.fromkeys(names or USUAL_LAWS))


def disturbances(given: Iterable[str]) -> dict[str, Any]:
    """Changes to the scenario, from names such as `stall` or `slowdown=0.4`."""
    changes: dict[str, Any] = {}
    for text in given:
        name, equals, strength = text.partition("=")
        usual = DISTURBANCES[_one_of(DISTURBANCES, name, "--disturbance")]
        changes |= usual
        if equals and usual:
            field = next(iter(usual))
            value = _read(number, strength, f"--disturbance {name}")
            changes[field] = _within(value, 0, STRONGEST.get(field, 1), f"--disturbance {name}")
    return changes


def window(day: str | None, start: str | None, end: str | None, routes: Iterable[str]) -> Window:
    whole = Window()
    from_s = whole.from_s if start is None else _read(parse_clock, start, "--from")
    to_s = whole.to_s if end is None else _read(parse_clock, end, "--to")
    if to_s <= from_s:
        raise InputError(f"--to: {end} is not after --from; write 25:00 for 01:00 the next morning")
    chosen = None if day is None else _read(parse_date, day, "--date")
    return Window(day=chosen, from_s=from_s, to_s=to_s, routes=tuple(routes))


def figures(**given: float | None) -> dict[str, Any]:
    """Changes to the scenario, from the flags of the same names."""
    return {
        name: _within(value, *RANGES[name], "--" + name.replace("_", "-"))
        for name, value in given.items()
        if value is not None
    }


def _within(value: float, least: float, most: float, flag: str) -> float:
    if not least <= value <= most:
        raise InputError(f"{flag}: {value:g} is not from {least:g} to {most:g}")
    return value


def _one_of(known: Collection[str], name: str, flag: str) -> str:
    if (name := name.strip().lower()) not in known:
        raise InputError(f"{flag}: {name!r} is not one of {', '.join(known)}")
    return name


def _read(parse: Callable[[str], T], text: str, flag: str) -> T:
    try:
        return parse(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
