"""Numbers and ids as feeds and spreadsheets spell them. Each function raises ValueError."""

import math
import re
from typing import Any

MAX_ID_CHARS = 256
MAX_EXACT_FLOAT = 2**53

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.' \u00a0\u202f\u2019])\d{3}(\1\d{3})*")


def quoted(value: object) -> str:
    """A user's value, short enough to stand in a message."""
    shown = repr(value)
    return shown if len(shown) <= 60 else shown[:57] + "..."


def number(text: str) -> float:
    """A finite number, with a decimal point or a decimal comma."""
    try:
        value = float(text)
    except ValueError:
        plain = re.sub(r"[\s'\u2019]", "", text).replace("\u2212", "-")
        if "," in plain and "." in plain:
            # Whichever mark comes first groups the thousands.
            plain = plain.replace(min(",.", key=plain.find), "")
        try:
            value = float(plain.replace(",", "."))
        except ValueError:
            value = math.nan
    if not math.isfinite(value) or "_" in text:
        raise ValueError(f"{quoted(text)} is not a number")
    return value


def large_number(text: str) -> float:
    """A count of seconds, in which `21,368` can only have its thousands grouped."""
    grouped = _GROUPED.fullmatch(text.strip())
    return number(text.replace(grouped[1], "") if grouped else text)


def whole(text: str) -> int:
    """A whole number from 0, also when written as `36.0` or `1,200`."""
    try:
        value = number(text) if text.strip().endswith(".000") else large_number(text)
    except ValueError:
        value = -1.0
    if not (0 <= value < 2**31 and value.is_integer()):
        raise ValueError(f"{quoted(text)} is not a whole number from 0")
    return int(value)


def as_id(value: Any) -> str:
    """An id from JSON, where it is often a number. Null is no id."""
    if value is None:
        return ""
    if type(value) is float and value.is_integer() and abs(value) < MAX_EXACT_FLOAT:
        value = int(value)
    if type(value) not in (str, int):
        raise ValueError(f"{quoted(value)} is not an id")
    if len(text := str(value).strip()) > MAX_ID_CHARS:
        raise ValueError(f"an id may have at most {MAX_ID_CHARS} characters")
    return text


def direction_id(text: str) -> int | None:
    """GTFS's 0 or 1. Anything else, such as `Inbound` or a bearing, means what an agency likes."""
    return {"0": 0, "1": 1}.get(text.removesuffix(".0").removesuffix(",0"))


def off_globe(lat: float, lon: float) -> str:
    """Why these are no coordinates. Empty if they are."""
    if abs(lat) <= 90 and abs(lon) <= 180:
        return ""
    hint = "; they look swapped" if abs(lon) <= 90 and abs(lat) <= 180 else ""
    return f"latitude {lat:g} and longitude {lon:g} are not on the globe{hint}"
