"""Numbers as people read them."""

import math
from collections.abc import Sequence

NONE = "\N{EN DASH}"
MOST_LISTED = 8
"""A longer list of names is not read."""


def count(value: float) -> str:
    return f"{value:,.0f}"


def number(value: float | None, digits: int = 0) -> str:
    """A dash for what is unknown, and a word for what has no limit."""
    if value is None:
        return NONE
    return f"{value:z,.{digits}f}" if math.isfinite(value) else "unbounded"


def plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def listed(names: Sequence[str]) -> str:
    """As in "1, 2 and 3", or "1, 2 and 7 more"."""
    more = len(names) - MOST_LISTED
    shown = [*names[:MOST_LISTED], f"{more:,} more"] if more > 0 else names
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."


def routes(names: Sequence[str]) -> str:
    return f"route{'s' * (len(names) > 1)} {listed(names)}"


def percent(share: float | None) -> str:
    return NONE if share is None else f"{share:.0%}"


def ratio(value: float | None) -> str:
    return NONE if value is None else f"{value:.2f}"


def seconds(value_s: float | None) -> str:
    return NONE if value_s is None else f"{round(value_s)} s"


def minutes(value_s: float | None) -> str:
    return NONE if value_s is None else f"{value_s / 60:z,.1f}".removesuffix(".0") + " min"


def min_sec(value_s: float) -> str:
    whole = round(abs(value_s))
    return f"{'-' if value_s <= -0.5 else ''}{whole // 60}:{whole % 60:02}"


def signed_minutes(value_s: float | None) -> str:
    return NONE if value_s is None else f"{value_s / 60:+z.1f}".replace("-", "\N{MINUS SIGN}")


def span(value_s: float) -> str:
    """A length of time within a sentence, whatever its sign."""
    size_s = abs(value_s)
    if size_s < 90:
        return seconds(size_s)
    return minutes(round(size_s / 30) * 30 if size_s < 600 else round(size_s / 60) * 60)


def hour(hour_of_service: int) -> str:
    return f"{hour_of_service % 24:02}:00"
