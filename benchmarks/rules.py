"""Replay of Boston's day under a hundred rules, against none, in processor time.

    python -m benchmarks.rules

The rules set nothing that changes a hold, so both runs make the same decisions.
"""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.lines import DATA
from controller.settings.setup import load
from controller.studies.replay.playback import Replay
from feeds.times import format_minute

RULES, PASSES = 100, 3


def rule(number: int, trips: list[str]) -> str:
    start_s = 5 * 3600 + 600 * number
    hours = f'from = "{format_minute(start_s)}"\nuntil = "{format_minute(start_s + 3600)}"'
    conditions = [hours, f'{hours}\ndays = ["sun"]', f'trips = ["{trips[7 * number]}"]']
    return f"[[rules]]\n{conditions[number % 3]}\nmax_wait_s = {400 + number}\n"


def replay_s(config: Path) -> float:
    began = time.process_time()
    for _ in Replay(load(config), [DATA / "mbta" / "stop_visits.csv"]):
        pass
    return time.process_time() - began


def main() -> None:
    with TemporaryDirectory() as folder:
        plain, ruled = Path(folder) / "plain.toml", Path(folder) / "ruled.toml"
        plain.write_text(f"[timetable]\ngtfs = '{(DATA / 'mbta' / 'gtfs.zip').resolve()}'\n")
        trips = list(load(plain).timetable.trips)
        ruled.write_text(plain.read_text() + "".join(rule(n, trips) for n in range(RULES)))
        passes = [(replay_s(plain), replay_s(ruled)) for _ in range(PASSES)]
    plain_s, ruled_s = map(min, zip(*passes, strict=True))
    print(f"{ruled_s / plain_s:.2f} times: {ruled_s:.2f} s against {plain_s:.2f} s (at most 1.10)")


if __name__ == "__main__":
    main()
