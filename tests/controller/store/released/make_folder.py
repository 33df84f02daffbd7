"""How the zips beside this file were made. In a checkout of the release whose folder is wanted:

    PYTHONPATH=. python make_folder.py FOLDER stopped|killed
    PYTHONPATH=. python make_folder.py FOLDER pair mqtt://127.0.0.1:PORT

Each zip has the configuration, the state folder, and what that release's daemon knew at the end.
"""

import asyncio
import json
import os
import signal
import sys
from contextlib import AsyncExitStack
from pathlib import Path

import msgspec
from controller.loading import load

from controller.daemon.app import Daemon
from controller.engine.messages import Action
from feeds.events import Event
from tests.support.gtfs import write_config
from tests.support.timetables import DAY, every, timetable

TRIPS = [
    *every(480, "R", "08:00", 10, "A 0, B 5, C 10, D 15, E 20"),
    *every(3600, "T", "08:20", 2, "X 0, Y 29, Z 40, W 50"),
    *every(1800, "F", "08:00", 3, "P 0, Q 6, H 12"),
    *every(1800, "G", "08:14", 3, "H 0, K 10, L 20"),
    *every(1800, "U", "08:00", 3, "M 0, N 20, O 40"),
]
SETTINGS = """
[mqtt]\nembedded_port = 0\n[clock]\nsource = "feed"\n[routes.T]\ncheckpoints = ["Y"]
[[transfers]]\nstop = "H"\nguaranteed = true\nmax_wait_s = 600"""
EIGHT = timetable(TRIPS).day_start(DAY) + 8 * 3600


def seen(kind, minutes, trip, stop, **fields):
    return Event(kind, EIGHT + round(60 * minutes), f"bus-{trip}", trip, stop, **fields)


def morning():
    events = [
        seen(kind, 8 * n + 5.5 * i + pause, f"R{n}", stop, load=20)
        for n in range(3)
        for i, stop in enumerate("ABCDE")
        for kind, pause in (("arrival", 0), ("departure", 0.3))
    ]
    return sorted(events, key=lambda event: event.time)


def later():
    return [
        seen("position", 39, "U1", "M", at_stop=True),
        seen("arrival", 40, "T0", "Y"),
        seen("departure", 41, "F1", "Q"),
        seen("arrival", 41.5, "U1", "N"),
        seen("arrival", 42, "G1", "H"),
        Action("extend", "desk", "bus-U1", seconds=90),
        seen("departure", 43, "R3", "C"),
        seen("departure", 43.2, "R5", "A"),
        Action("hold", "desk", "bus-R5", seconds=60),
        Action("cancel", "desk", trip="R8"),
        seen("cancellation", 43.3, "R7", "C", skipped=True),
        Action("pause", "desk", route="F"),
        seen("arrival", 43.5, "R4", "C"),
    ]


async def shift(config, items, kill):
    async with Daemon(load(config), http=False) as daemon:
        await daemon.wait_ready()
        for item in items:
            await daemon.submit(item)
        state = daemon.engine.state
        holds = [v.command for v in state.visits.values() if v.command.depart_at > state.now]
        known = {
            "holds": holds,
            "fits": state.fits,
            "modes": state.modes,
            "promised": state.promised,
        }
        config.with_name("known.json").write_text(json.dumps(msgspec.to_builtins(known)))
        if kill:
            os.kill(os.getpid(), signal.SIGKILL)


async def pair(folder, url):
    """A leads alone, then with B as its standby. B then takes over, and gives the last order."""
    settings = SETTINGS.replace("embedded_port = 0", f'url = "{url}"')
    a, b = (load(write_config(folder / name, TRIPS, settings)) for name in "ab")
    events = morning()

    async def give(daemon, items):
        for item in items:
            assert (await daemon.submit(item)).rejected is None

    async with AsyncExitStack() as leading:
        first = await leading.enter_async_context(Daemon(a, http=False))
        await first.wait_ready()
        await give(first, [*events[:10], Action("cancel", "ana", trip="R8")])
        async with Daemon(b, http=False, standby=True) as second:
            while second.health().alarms or first.health().alarms or not second.engine.now:
                await asyncio.sleep(0.1)
            await give(first, [*events[10:20], Action("cancel", "ben", trip="R9")])
            await leading.aclose()
            await second.wait_ready()
            await give(second, [*events[20:], Action("off", "cai", route="F")])


if __name__ == "__main__":
    if sys.argv[2] == "pair":
        sys.exit(asyncio.run(pair(Path(sys.argv[1]), sys.argv[3])))
    made = write_config(Path(sys.argv[1]), TRIPS, SETTINGS)
    asyncio.run(shift(made, morning(), False))
    asyncio.run(shift(made, later(), sys.argv[2] == "killed"))
