"""transfers.txt: where riders change, and which trips one vehicle runs in turn."""

from collections import defaultdict
from collections.abc import Collection

from msgspec.structs import astuple, replace

from feeds.gtfs.archive import Feed
from feeds.gtfs.faults import FeedFaults, cell, choice
from feeds.numbers import quoted, whole
from feeds.timetable import RECOMMENDED, Transfer, Trip


def read_transfers(
    feed: Feed,
    faults: FeedFaults,
    stops: Collection[str],
    routes: Collection[str],
    trips: Collection[str],
) -> tuple[Transfer, ...]:
    if not feed.has_rows("transfers.txt"):
        return ()
    known = {
        f"{side}_{kind}_id": ids
        for kind, ids in (("stop", stops), ("route", routes), ("trip", trips))
        for side in ("from", "to")
    }
    names = ("transfer_type", "min_transfer_time", *known)
    table, kinds = feed.table("transfers.txt", names[:1], names), choice(*range(6), blank=0)
    transfers = []
    for line, (kind_text, walk, *ids) in table.rows(names):
        kind = cell(table, line, "transfer_type", kinds, kind_text)
        walk_s = cell(table, line, "min_transfer_time", whole, walk or "0")
        row = Transfer(ids[0], ids[1], kind, walk_s, ids[2], ids[3], ids[4], ids[5])
        needed = trips if row.links_trips else stops
        for (column, among), name in zip(known.items(), ids, strict=True):
            if name not in among and (name or among is needed):
                cause = f"{column} {quoted(name)} is not in the timetable, so the row is left out"
                # A recommendation that names nothing of ours could not have changed a hold.
                if kind != RECOMMENDED:
                    faults.warn("transfer", table, line, cause)
                break
        else:
            transfers.append(row)
    return tuple(sorted(set(transfers), key=astuple))


def with_linked_blocks(trips: dict[str, Trip], transfers: Collection[Transfer]) -> dict[str, Trip]:
    """A linked trip that has no block joins that of its neighbours, or starts one."""
    linked: dict[str, list[str]] = defaultdict(list)
    for row in transfers:
        if row.links_trips:
            linked[row.from_trip].append(row.to_trip)
            linked[row.to_trip].append(row.from_trip)
    trips = dict(trips)
    blocks: dict[str, list[Trip]] = defaultdict(list)
    for trip in trips.values() if linked else ():
        blocks[trip.block].append(trip)
    for first in sorted(linked, key=lambda name: (not trips[name].block, trips[name].start_s)):
        block = trips[first].block or f"linked {first}"
        waiting = list(linked[first]) if trips[first].block else [first]
        while waiting:
            trip = trips[waiting.pop()]
            # Where a train divides, only one part can go on as the same vehicle.
            if not trip.block and not any(_overlap(trip, other) for other in blocks[block]):
                trips[trip.id] = replace(trip, block=block)
                blocks[block].append(trip)
                waiting += linked[trip.id]
    return trips


def _overlap(one: Trip, other: Trip) -> bool:
    ends_s = min(trip.start_s + trip.arrivals[-1] for trip in (one, other))
    return one.service == other.service and max(one.start_s, other.start_s) < ends_s
