"""The re-timed GTFS, and the configuration that goes with it."""

import csv
import io
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import tomli_w

from controller.settings.model import GtfsSource, Settings
from controller.studies.plan.retiming.routes import Retimed, RoutePlan
from feeds.gtfs.archive import Feed, open_feed
from feeds.numbers import whole
from feeds.tables import column_key
from feeds.times import format_clock

GTFS, PROFILE, CONFIG = "gtfs.zip", "profile.json", "bushold.toml"
KEYS = ("trip_id", "stop_sequence", "arrival_time", "departure_time")
CARRIED_OVER = {"control", "routes", "rules", "stops", "transfers", "limits", "logs"}
"""The other tables hold paths and secrets that belong to where the old file stands."""


def write_gtfs(source: Path, target: Path, trips: Sequence[Retimed]) -> None:
    """Every table is copied. Only the times of these trips change."""
    with open_feed(source) as feed, zipfile.ZipFile(target, "w") as archive:
        for name in sorted(feed.names):
            if not name.endswith((".txt", ".geojson")):
                continue
            # A member with no date keeps the zip the same from run to run.
            member = zipfile.ZipInfo(name)
            member.compress_type, member.external_attr = zipfile.ZIP_DEFLATED, 0o644 << 16
            packed = archive.open(member, "w", force_zip64=name == "stop_times.txt")
            with io.TextIOWrapper(packed, encoding="utf-8", newline="") as file:
                if name == "stop_times.txt":
                    _write_stop_times(feed, file, {new.trip.id: new for new in trips})
                else:
                    file.writelines(feed.text(name).blocks())


def _write_stop_times(feed: Feed, file: IO[str], trips: dict[str, Retimed]) -> None:
    table = feed.table("stop_times.txt", KEYS[:2], KEYS)
    spelled = {column_key(name): name for name in table.header if column_key(name)}
    names = list((spelled | {column_key(name): name for name in KEYS}).values())
    trip_id, sequence, arrival, departure = map(names.index, KEYS)
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(names)
    for _, cells in table.rows(names):
        row, new = list(cells), trips.get(cells[trip_id])
        # Times that were blank stay blank.
        if new is not None and (row[arrival] or row[departure]):
            place = new.trip.pattern.sequences.index(whole(row[sequence]))
            row[arrival] = format_clock(max(new.trip.start_s + new.arrivals[place], 0))
            row[departure] = format_clock(new.trip.start_s + new.departures[place])
        writer.writerow(row)


def configuration(settings: Settings, plans: Sequence[RoutePlan]) -> str:
    """The old control settings, with each re-timed route's f0 and checkpoints."""
    tables = settings.model_dump(
        mode="json", include=CARRIED_OVER, exclude_unset=True, exclude_none=True, by_alias=True
    )
    for plan in plans:
        # Checkpoints are named, since bushold would choose others from the new times.
        route = tables.setdefault("routes", {}).setdefault(plan.route, {})
        route |= {"f0": plan.f0, "checkpoints": list(plan.checkpoints)}
    timetable = settings.timetable.model_dump(
        mode="json", exclude=set(GtfsSource.model_fields), exclude_unset=True, exclude_none=True
    )
    timetable |= {"gtfs": GTFS, "profile": PROFILE}
    for other, source in zip(timetable.get("others", ()), settings.timetable.others, strict=True):
        other.pop("earlier", None)
        if isinstance(source.gtfs, Path):
            other["gtfs"] = str(source.gtfs.resolve())
    return (
        "# Written by `bushold plan timetable`, to go with the re-timed GTFS beside it.\n"
        "# Before `bushold run`, copy in the old file's broker, HTTP, state and source tables.\n\n"
    ) + tomli_w.dumps({"timetable": timetable, **tables})
