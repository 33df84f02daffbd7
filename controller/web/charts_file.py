"""Keeping the charts' history in the state folder, so that it survives a restart."""

import asyncio
import time
from array import array
from pathlib import Path

import msgspec
from msgspec import Raw, Struct

from controller.engine.messages import Compliance
from controller.engine.network.schedule import Key
from controller.web import stored
from controller.web.history import ChartHistory, Minute
from controller.web.pacing import LIFE_PER_COST, SharedViews, Steps

EVERY_S = 10
"""A crash loses at most this much of the charts, or a little more in a city."""
USUAL_HEADWAY_S = 600


class _Route(Struct):
    trails: list[tuple[Key, str, list[float]]]
    answers: list[Compliance]


class _Saved(Struct):
    minutes: list[Minute]
    routes: dict[str, _Route]
    latest: list[tuple[tuple[str, str], tuple[float, str]]]
    held: set[str]


def load(path: Path) -> ChartHistory:
    history = ChartHistory()
    if (saved := stored.read(path, _Saved)) is not None:
        for minute in saved.minutes:
            if minute.gaps and not minute.planned_s:
                # 0.2.0 kept each error as a share of its planned gap, so any one gap will do.
                minute.planned_s = USUAL_HEADWAY_S * minute.gaps
                minute.squared_errors *= USUAL_HEADWAY_S**2
        history.minutes.extend(saved.minutes)
        history.latest.update(saved.latest)
        history.held.update(saved.held)
        for route, kept in saved.routes.items():
            history.trails[route] = {(key, bus): array("d", seen) for key, bus, seen in kept.trails}
            history.answers[route].extend(kept.answers)
    return history


async def keep_saved(path: Path, history: ChartHistory) -> None:
    """Until it is cancelled, when it saves for the last time."""
    pacer, saved_changes, rest_s = SharedViews(), history.changes, 0.0
    try:
        while True:
            await asyncio.sleep(max(EVERY_S, rest_s))
            if history.changes != saved_changes:
                saved_changes, began = history.changes, time.monotonic()
                await _write(path, await pacer.once(lambda: _gather(history)))
                rest_s = LIFE_PER_COST * (time.monotonic() - began)
    finally:
        await _write(path, await pacer.once(lambda: _gather(history)))


async def _write(path: Path, content: object) -> None:
    writing = asyncio.ensure_future(asyncio.to_thread(stored.write, path, content))
    try:
        await asyncio.shield(writing)
    finally:
        # A thread cannot be cancelled, and two must not write the one file.
        await writing


def _gather(history: ChartHistory) -> Steps[dict[str, object]]:
    """As `_Saved` has it, but encoded a route at a time."""
    pack, routes = msgspec.msgpack.encode, {}
    for route in {*history.trails, *history.answers}:
        trails = [(*run, seen.tolist()) for run, seen in history.trails[route].items()]
        routes[route] = Raw(pack(_Route(trails, list(history.answers[route]))))
        yield
    latest = []
    for passed in history.latest.copy().items():
        latest.append(Raw(pack(passed)))
        yield
    minutes, held = Raw(pack(list(history.minutes))), Raw(pack(history.held))
    return {"routes": routes, "latest": latest, "minutes": minutes, "held": held}
