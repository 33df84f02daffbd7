"""A control room whose timetable, laid around the present, has one of every kind of trouble."""

import time

from msgspec.structs import replace

from feeds.timetable import Stop
from tests.support.depot import events_of
from tests.support.gtfs import write_config
from tests.support.roads import degrees, mapped
from tests.support.room import Room
from tests.support.timetables import trip

LINE = "A 0, B 10, C 20, D 30, E 40"
PLACES = {"A": (0, 0), "B": (2000, 0), "C": (4000, 0), "D": (6000, 900), "E": (7000, 2500)}
PLACES |= {"X": (0, 4000), "Y": (2000, 4000), "H": (4000, 4000), "Z": (6000, 4000)}
NAMES = {"A": "Harbour", "B": "Library", "C": "Guildhall", "D": "Ropewalk", "E": "University"}
TRIPS = [
    # Trip, route, minutes from now to its start, and stops.
    ("silent", "1", -30, LINE),
    ("lost", "1", -15, LINE),
    ("early", "1", 0, LINE),
    ("later", "1", 8, LINE),
    ("stuck", "2", -10, LINE),
    ("astray", "2", -7, LINE),
    ("ahead", "3", -35, LINE),
    ("behind", "3", -30, LINE),
    ("feeder", "7", -22, "X 0, Y 10, H 30"),
    ("onward", "8", 10, "H 0, Z 10"),
]


class Town(Room):
    """A bus is named as its trip, and block "b-<trip>" has that trip alone."""

    def __init__(self, folder, broker_url, http=""):
        super().__init__(folder, broker_url, http)
        self.began, zone = int(time.time()), self.table.zone.key
        now_s = self.began - self.table.day_start(self.table.local_date(self.began))
        trips = [
            trip(
                name,
                route,
                now_s + 60 * start,
                stops,
                block=f"b-{name}",
                shape="line" * (stops == LINE),
            )
            for name, route, start, stops in TRIPS
        ]
        shape = [PLACES["A"], (3000, 0), PLACES["C"], (5500, 100), PLACES["D"], PLACES["E"]]
        table = mapped(trips, PLACES, {"line": shape}, zone=zone)
        named = {s: Stop(s, name, *degrees(*PLACES[s])) for s, name in NAMES.items()}
        toml = f"""
            [mqtt]\nurl = "{broker_url}"\nvehicle_rate_per_s = 100
            [control]\nlaw = "off"\nkeep_timetable = true
            [[transfers]]\nstop = "H"\nriders = 6\nmax_wait_s = 300\nguaranteed = true
            [http]\nlisten = "127.0.0.1:{self.port}"\n{http}"""
        self.config = write_config(folder, replace(table, stops=table.stops | named), toml)

    def tell(self, bus, kind, ago_s=0, **fields):
        event = {"type": kind, "vehicle": bus, "trip": bus, "time": time.time() - ago_s}
        self.mqtt.publish(events_of(bus), event | fields)

    def drive(self, bus, fixes):
        """Reports half a minute apart, the last of them now."""
        for ago, point in zip(reversed(range(len(fixes))), fixes, strict=True):
            lat, lon = degrees(*point)
            self.tell(bus, "position", 30 * ago, lat=lat, lon=lon)

    def make_trouble(self):
        self.tell("silent", "departure", 1800, stop="A")
        self.tell("early", "departure", stop="A")
        self.tell("ahead", "departure", 1500, stop="B")
        self.tell("ahead", "departure", 300, stop="D")
        self.tell("behind", "departure", stop="B")
        self.tell("feeder", "departure", stop="Y")
        self.drive("stuck", [(min(150 * n, 900), 0) for n in range(20)])
        self.drive(
            "astray", [(0, 0), (150, 0), (300, 0), *((300, -n) for n in range(300, 1500, 300))]
        )
        # Fresh reports, so that the feed as a whole does not seem to be running behind.
        for _ in range(30):
            self.tell("later", "arrival", stop="A")
