"""A file of observed round trips."""

from pathlib import Path

from feeds.errors import InputError
from feeds.numbers import number
from feeds.text import Text
from feeds.times import is_clock, parse_clock

MAX_BYTES = 16 * 2**20


def read_round_trips(path: Path) -> list[float]:
    """One time on each line, as seconds or H:MM:SS, under an optional heading."""
    times_s: list[float] = []
    for line_number, line in Text.of(path, MAX_BYTES).lines():
        cell = line.strip(' \t;,"')
        if not cell:
            continue
        try:
            time_s = parse_clock(cell) if is_clock(cell) else number(cell)
        except ValueError as error:
            if times_s or line_number > 3:
                raise InputError(f"{path}, line {line_number}: {error}") from None
            continue
        if time_s <= 0:
            raise InputError(f"{path}, line {line_number}: a round trip must take some time")
        times_s.append(time_s)
    if not times_s:
        raise InputError(f"{path}: no round trips; write one on each line, in seconds")
    return times_s
