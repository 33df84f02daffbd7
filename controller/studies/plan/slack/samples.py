"""A file of observed round trips."""

from pathlib import Path

from feeds.errors import InputError
from feeds.numbers import large_number
from feeds.text import Text
from feeds.times import parse_clock

MAX_BYTES = 16 * 2**20


def read_round_trips(path: Path) -> list[float]:
    """One time on each line, as seconds or H:MM:SS, under an optional heading."""
    times_s: list[float] = []
    cells = ((n, line.strip(' \t;,"')) for n, line in Text.of(path, MAX_BYTES).lines())
    for place, (line_number, cell) in enumerate(pair for pair in cells if pair[1]):
        try:
            # 58:30 could be hours or minutes, so only the full form is taken for a clock time.
            time_s = parse_clock(cell) if cell.count(":") == 2 else large_number(cell)
        except ValueError as error:
            if not place and not cell[0].isdigit():
                continue
            raise InputError(
                f"{path}, line {line_number}: {error}; write seconds or H:MM:SS"
            ) from None
        if time_s <= 0:
            raise InputError(f"{path}, line {line_number}: a round trip must take some time")
        times_s.append(time_s)
    if not times_s:
        raise InputError(f"{path}: no round trips; write one on each line, in seconds")
    return times_s
