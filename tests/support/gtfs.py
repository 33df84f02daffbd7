"""Writing out GTFS from a Timetable, or from just a list of trips."""

from deploy.loopback import gtfs
from feeds.timetable import Timetable
from tests.support.timetables import timetable


def write_gtfs(folder, table):
    return gtfs.write_gtfs(folder, _whole(table))


def write_config(folder, table, toml=""):
    return gtfs.write_config(folder, _whole(table), toml)


def _whole(table):
    return table if isinstance(table, Timetable) else timetable(table)
